"""The whole study, from the files' contents to the figures."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sqm.sisre import figures
from sqm.sisre.comparison import Status, broadcast_status, compare, groups_of
from sqm.sisre.conflicts import settle
from sqm.sisre.figures import Accuracy, ConstellationIntegrity, Integrity
from sqm.sisre.method import CLOCK_SIGNALS, GENERATIONS, GROUPS, Method, generation_of
from sqm.sisre.products import Antenna, Precise
from sqm.sisre.selection import Broadcast, sort_out
from sqm.sisre.series import Series
from sqm.sisre.truth import Truth, stack
from tracking.arrays import Array, Floats
from tracking.timescale import DAY_S

STRAY_M = 1000.0  # a record so far off may be a receiver's logging error


@dataclass(frozen=True)
class Stray:
    message: str
    toe_s: float
    orbit_m: float
    clock_m: float


@dataclass(frozen=True)
class Satellite:
    name: str
    group: int  # if the PRN passed to another satellite, the last one's
    vehicles: list[str]
    status: Array  # for each of the study's epochs
    series: Series
    toe_s: Floats  # of each sample's record
    messages: dict[str, int]  # samples by their record's kind
    from_backup: int
    duplicates: int
    health_changes: int
    conflicts_s: list[float]  # their toes
    strays: list[Stray]
    accuracy: Accuracy
    threshold_m: float
    sweep: dict[float, Integrity]

    @property
    def integrity(self) -> Integrity:
        return self.sweep[self.threshold_m]


@dataclass(frozen=True)
class Constellation:
    threshold_m: float | None  # None where its satellites have different ones
    integrity: ConstellationIntegrity  # with each satellite at its own
    sweep: dict[float, ConstellationIntegrity]


@dataclass(frozen=True)
class Study:
    method: Method
    slots: Array  # the epochs, in steps of GPS time
    satellites: list[Satellite]  # those with a broadcast record
    without_broadcast: list[str]
    groups: dict[str, Accuracy]  # without the samples of stray records
    constellations: dict[str, Constellation]  # each generation, and both together
    clock_signals: list[str]
    bias_slots: Array
    bias_m: Floats  # BDS-2 less BDS-3 clock datum, where both have one


def run_study(
    tables: Mapping[str, Array],
    primary: Sequence[Precise],
    backup: Sequence[Precise],
    antennas: Sequence[Antenna],
    method: Method,
) -> Study:
    """`tables` are the BDS satellites' ephemerides. There must be one of them, and a precise product."""
    by_satellite = defaultdict(list)
    for antenna in antennas:
        by_satellite[antenna.satellite].append(antenna)
    truth = stack(primary, backup, method)
    broadcasts = {satellite: sort_out(table, method) for satellite, table in tables.items()}
    broadcasts = settle(broadcasts, truth, by_satellite, method)
    samples, bias_m = compare(broadcasts, truth, by_satellite, method)
    slots = _epochs(truth, broadcasts, method.step_s)
    satellites = [
        _satellite(broadcast, samples.pop(name), by_satellite[name], truth, slots, method)
        for name, broadcast in broadcasts.items()
        if len(broadcast.records)
    ]
    groups = {name: [one for one in satellites if one.group == index] for index, name in enumerate(GROUPS)}
    generations = {
        name: [one for one in satellites if generation_of(one.group) == index]
        for index, name in enumerate(GENERATIONS)
    }
    if all(generations.values()):  # they share a ground segment, so one cause can reach both
        generations["BDS"] = satellites
    has_bias = np.isfinite(bias_m)
    bias_slots, firsts = np.unique(truth.slot[has_bias], return_index=True)
    return Study(
        method,
        slots,
        satellites,
        sorted({*truth.satellites} - {one.name for one in satellites}),
        {name: _group_accuracy(members) for name, members in groups.items() if members},
        {name: _constellation(members, method) for name, members in generations.items() if members},
        [CLOCK_SIGNALS[int(uses_b2i)] for uses_b2i in np.unique(truth.uses_b2i)],
        bias_slots,
        bias_m[has_bias][firsts],
    )


def _epochs(truth: Truth, broadcasts: Mapping[str, Broadcast], step_s: int) -> Array:
    """Whole days: those with a precise product, and those between them that have only broadcasts."""
    per_day = DAY_S // step_s
    days = np.unique(truth.slot // per_day)
    sent = np.unique(np.concatenate([one.records["toe_s"] // DAY_S for one in broadcasts.values()]))
    days = np.union1d(days, sent[(sent > days[0]) & (sent < days[-1])].astype(np.int64))
    return (days[:, None] * per_day + np.arange(per_day)).ravel()


def _satellite(
    broadcast: Broadcast,
    samples: Array,
    antennas: Sequence[Antenna],
    truth: Truth,
    slots: Array,
    method: Method,
) -> Satellite:
    # For each epoch the row that came furthest, with a clock if any has one, from the earliest product.
    order = np.lexsort((np.isnan(samples["error_m"][:, -1]), -samples["status"], truth.slot))
    best_slots, firsts = np.unique(truth.slot[order], return_index=True)
    samples = samples[order[firsts]]
    holding = broadcast.rows_at(slots * float(method.step_s), method)
    status = broadcast_status(broadcast, holding).astype(np.int8)
    status[np.searchsorted(slots, best_slots)] = samples["status"]
    samples = samples[samples["status"] == Status.COMPARED]

    records, rows = broadcast.records, samples["row"]
    radius_m, unhealthy = samples["radius_m"].astype(np.float64), slots[status == Status.UNHEALTHY]
    series = Series(method.step_s, truth.slot[rows], samples["error_m"].copy(), radius_m, unhealthy)
    group = int(samples["group"][-1] if len(samples) else groups_of(records[-1:], np.array([""]))[0])
    return Satellite(
        name=str(records["satellite"][0]),
        group=group,
        vehicles=sorted({antennas[index].vehicle for index in np.unique(samples["antenna"])}),
        status=status,
        series=series,
        toe_s=records["toe_s"][samples["record"]],
        messages=dict(Counter(records["message"][samples["record"]].tolist())),
        from_backup=int(truth.is_backup[rows].sum()),
        duplicates=broadcast.duplicates,
        health_changes=broadcast.health_changes,
        conflicts_s=sorted(records["toe_s"][list(broadcast.rivals)].tolist()),
        strays=_strays(records, samples),
        accuracy=figures.accuracy(series.errors_m, series.sisre_m, series.worst_m),
        threshold_m=method.thresholds_m[generation_of(group)],
        sweep=figures.integrity(series, method.all_thresholds_m, method),
    )


def _strays(records: Array, samples: Array) -> list[Stray]:
    errors_m, largest_m = samples["error_m"], np.zeros((len(records), 2))
    distances_m = np.stack([np.linalg.norm(errors_m[:, :-1], axis=1), np.abs(errors_m[:, -1])], axis=1)
    np.fmax.at(largest_m, samples["record"], distances_m)
    return [
        Stray(str(records["message"][row]), float(records["toe_s"][row]), *largest_m[row].tolist())
        for row in np.flatnonzero(largest_m.max(axis=1) > STRAY_M)
    ]


def _constellation(members: Sequence[Satellite], method: Method) -> Constellation:
    def at(threshold_m: float | None) -> ConstellationIntegrity:
        found = [(one.series, one.sweep[threshold_m or one.threshold_m].findings) for one in members]
        return figures.constellation_integrity(found, method)

    own_m = {one.threshold_m for one in members}
    sweep = {level_m: at(level_m) for level_m in method.all_thresholds_m}
    return Constellation(own_m.pop() if len(own_m) == 1 else None, at(None), sweep)


def _group_accuracy(members: Sequence[Satellite]) -> Accuracy:
    parts = []
    for one in members:
        kept = ~np.isin(one.toe_s, [stray.toe_s for stray in one.strays])
        parts.append((one.series.errors_m[kept], one.series.sisre_m[kept], one.series.worst_m[kept]))
    return figures.accuracy(*map(np.concatenate, zip(*parts, strict=True)))

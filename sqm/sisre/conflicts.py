"""Records that share a toe and differ in orbit or clock. One of them is likely a receiver's logging error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sqm.sisre.comparison import Status, compare
from sqm.sisre.method import Method
from sqm.sisre.products import Antenna
from sqm.sisre.selection import VALID_S, Broadcast
from sqm.sisre.truth import Truth
from sqm.sisre.users import global_average_m
from tracking.arrays import Array

_MOST_TRIED = 8


def settle(
    broadcasts: Mapping[str, Broadcast],
    truth: Truth,
    antennas: Mapping[str, Sequence[Antenna]],
    method: Method,
) -> dict[str, Broadcast]:
    """Where the time of transmission does not decide, or is not to, the record closest to the truth holds."""
    undecided = {
        (satellite, row): candidates
        for satellite, broadcast in broadcasts.items()
        for row, rivals in broadcast.rivals.items()
        if len(candidates := _candidates(rivals, method)) > 1
    }
    if not undecided:
        return dict(broadcasts)
    toes_s = np.unique([candidates["toe_s"][0] for candidates in undecided.values()])
    age_s = truth.gps_s - toes_s[np.searchsorted(toes_s, truth.gps_s, side="right") - 1]
    truth = truth.at(np.flatnonzero((age_s >= 0) & (age_s <= VALID_S)))

    def with_records(choices: Mapping[tuple[str, int], int]) -> dict[str, Broadcast]:
        tables = {
            satellite: broadcasts[satellite].records.copy() for satellite in {key[0] for key in choices}
        }
        for (satellite, row), choice in choices.items():
            tables[satellite][row] = undecided[satellite, row][choice]
        return {name: replace(one, records=tables.get(name, one.records)) for name, one in broadcasts.items()}

    distances_m: dict[tuple[str, int], list[float]] = {key: [] for key in undecided}
    for rank in range(max(map(len, undecided.values()))):
        trial = {key: rank for key, candidates in undecided.items() if rank < len(candidates)}
        samples, _ = compare(with_records(trial), truth, antennas, method)
        for satellite, row in trial:
            its = samples[satellite][samples[satellite]["record"] == row]
            its = its[its["status"] == Status.COMPARED]
            errors_m = global_average_m(np.nan_to_num(its["error_m"]), its["radius_m"])
            distances_m[satellite, row].append(errors_m.mean() if len(its) else np.inf)
    return with_records({key: int(np.argmin(distances)) for key, distances in distances_m.items()})


def _candidates(rivals: Array, method: Method) -> Array:
    """A satellite whose last word was "unhealthy" stays so."""
    if rivals["health"][0]:
        return rivals[:1]
    sent_s = np.nan_to_num(rivals["transmitted_s"])
    return rivals[(rivals["health"] == 0) & (method.closest_record | (sent_s == sent_s[0]))][:_MOST_TRIED]

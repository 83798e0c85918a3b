"""One detector's protection of one constellation, as fields, tables and plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from frontends.files import whole_csv
from receiver.design import plots
from receiver.records import Record
from receiver.records.alarms import fault_fields
from receiver.sinks.grid import Rows, shown
from sqm.design.errors import RangeErrors
from sqm.design.protection import DUAL_FREQUENCY_MERR_M, DualFrequency, Protection, dual_frequency_m
from sqm.design.sensitivity import NEVER_DBHZ
from sqm.design.space import Space
from sqm.design.station import Station
from sqm.smoothing import CREDIT_DB
from sqm.threat import FAULT_KEYS, fault_text

_CURVE_DBHZ, _SHOWN_DBHZ = plots.LEVELS_DBHZ[::5], plots.LEVELS_DBHZ[100:301:20]


@dataclass(frozen=True)
class Outcome:
    """Of one signal."""

    space: Space
    station: Station
    cn0_dbhz: float
    errors: RangeErrors
    protection: Protection
    bound: Protection
    protection_m: float  # as the monitor gives it: for a fault that began the time to alert ago

    def fields(self) -> Record:
        space, worst = self.space, self.protection.worst_fault(self.cn0_dbhz)
        needed_dbhz = self.protection.needed_for(space.merr_m)
        is_reachable, lost = needed_dbhz < NEVER_DBHZ, self.protection.lost(self.cn0_dbhz)
        return {
            "threat_points": len(space.faults),
            "users": len(space.users) * len(space.spacings),
            "rate_hz": self.station.rate_hz,
            "bandwidth_hz": self.station.bandwidth_hz,
            "elevation_deg": self.station.elevation_deg,
            "bin_chips": self.station.binned(space.signal).bin_chips,
            "cn0_dbhz": self.cn0_dbhz,
            "received_cn0_dbhz": self.cn0_dbhz - CREDIT_DB,
            "undetected_error_m": float(self.protection.undetected_m(self.cn0_dbhz)),
            "protection_m": self.protection_m,
            "lost_points": len(lost),
            "lost_error_m": float(self.errors.max_error_m[lost].max(initial=0)),
            "worst_fault": None if worst is None else fault_fields(space.faults[worst]),
            "merr_m": space.merr_m,
            "meets_merr": needed_dbhz <= self.cn0_dbhz,
            "needed_cn0_dbhz": needed_dbhz if is_reachable else None,
            "margin_db": self.cn0_dbhz - needed_dbhz if is_reachable else None,
            "bound_error_m": float(self.bound.undetected_m(self.cn0_dbhz)),
            "bound_cn0_dbhz": self.bound.needed_for(space.merr_m),
            "curve": {
                "cn0_dbhz": _CURVE_DBHZ,
                "undetected_error_m": self.protection.undetected_m(_CURVE_DBHZ),
            },
        }

    def points(self) -> Iterator[list[object]]:
        errors, protection = self.errors, self.protection
        columns = errors.reference_bias_m, errors.max_error_m, protection.needed_dbhz, protection.alarm_dbhz
        for fault, bias_m, error_m, *levels_dbhz in zip(self.space.faults, *columns, strict=True):
            yield [
                self.space.signal.name,
                *fault_fields(fault).values(),
                f"{bias_m:.3f}",
                f"{error_m:.3f}",
                *(f"{level:.2f}" if level < NEVER_DBHZ else "" for level in levels_dbhz),
            ]

    def row(self) -> list[str]:
        its, worst = self.fields(), self.protection.worst_fault(self.cn0_dbhz)
        return [
            self.space.signal.name,
            shown(self.cn0_dbhz, 1),
            shown(its["undetected_error_m"]),
            shown(self.protection_m),
            shown(its["merr_m"]),
            "never" if its["needed_cn0_dbhz"] is None else shown(its["needed_cn0_dbhz"], 1),
            shown(its["margin_db"], 1),
            shown(its["bound_cn0_dbhz"], 1),
            str(its["lost_points"]),
            "none" if worst is None else fault_text(self.space.faults[worst]),
        ]


@dataclass(frozen=True)
class Evaluation:
    assumptions: Record
    outcomes: Sequence[Outcome]

    @property
    def dual(self) -> DualFrequency | None:
        if len(self.outcomes) != 2:
            return None
        first, second = self.outcomes
        return DualFrequency((first.protection, second.protection), (first.cn0_dbhz, second.cn0_dbhz))

    @property
    def protection_m(self) -> float | None:
        by_signal = {outcome.space.signal: outcome.protection_m for outcome in self.outcomes}
        return float(dual_frequency_m(by_signal)) if self.dual else None

    @property
    def title(self) -> str:
        names = " and ".join(one.space.signal.name for one in self.outcomes)
        form = "{detector} on {names}: {noise} noise, {filters} filters"
        station = self.outcomes[0].station
        site = "" if station.site.is_ideal else f", site {station.site.name}"
        elevation = "" if station.elevation_deg is None else f" at {station.elevation_deg:g} degrees"
        return form.format(names=names, **self.assumptions) + site + elevation

    def fields(self) -> Record:
        error_m = float(dual.error_m()) if (dual := self.dual) else None
        return self.assumptions | {
            "signals": {one.space.signal.name: one.fields() for one in self.outcomes},
            "dual_frequency_error_m": error_m,
            "dual_frequency_protection_m": self.protection_m,
            "dual_frequency_limit_m": DUAL_FREQUENCY_MERR_M,
            "dual_frequency_margin_db": dual and dual.margin_db,
            "meets_limit": None if error_m is None else error_m <= DUAL_FREQUENCY_MERR_M,
        }

    def rows(self) -> Rows:
        head = [
            "Signal",
            "C/N0",
            "Undetected, m",
            "Within 6 s, m",
            "Limit, m",
            "C/N0 needed",
            "Margin, dB",
            "Bound",
            "Lost",
            "Worst fault",
        ]
        rows = [head, *(one.row() for one in self.outcomes)]
        if dual := self.dual:
            verdict = "meets the limit" if dual.error_m() <= DUAL_FREQUENCY_MERR_M else "MISSES THE LIMIT"
            metres = map(shown, (float(dual.error_m()), self.protection_m, DUAL_FREQUENCY_MERR_M))
            rows.append(["Both", "", *metres, "", shown(dual.margin_db, 1), "", "", verdict])
        return rows

    def curve_rows(self) -> Rows:
        rows = (
            [one.space.signal.name, *map(shown, one.protection.undetected_m(_SHOWN_DBHZ))]
            for one in self.outcomes
        )
        return [["m at dB-Hz", *(f"{level:g}" for level in _SHOWN_DBHZ)], *rows]

    def plots(self) -> dict[str, str]:
        caption = (
            "{}: each fault's error in metres, by the C/N0 in dB-Hz that detects it. Solid: the largest "
            "undetected error. Dashed: the matched-filter bound. Red: the limit and the C/N0."
        )
        return {
            caption.format(one.space.signal.name): plots.scatter(
                one.protection, one.bound, one.cn0_dbhz, one.space.merr_m
            )
            for one in self.outcomes
        }


def write_points(path: Path, evaluations: Sequence[Evaluation]) -> None:
    figures = "reference_bias_m", "max_error_m", "needed_cn0_dbhz", "alarm_cn0_dbhz"
    with whole_csv(path) as writer:
        writer.writerow(["detector", "signal", "model", *FAULT_KEYS.values(), *figures])
        for evaluation in evaluations:
            for one in evaluation.outcomes:
                writer.writerows([evaluation.assumptions["detector"], *row] for row in one.points())

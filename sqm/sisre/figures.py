"""What the samples come to: accuracy, and integrity at each threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqm.sisre.faults import Findings, Rates, concurrent_durations_s, find_faults, rates
from sqm.sisre.method import Method
from sqm.sisre.overbound import Overbound, overbounds
from sqm.sisre.series import Series
from tracking.arrays import Floats
from tracking.timescale import HOUR_S

DEFINITIONS = "over_threshold", "with_trend"  # the paper's b and a


@dataclass(frozen=True)
class Accuracy:
    """Faulted samples count too. NaN where there is no sample."""

    n: int
    radial_mean_m: float
    radial_rms_m: float
    along_rms_m: float
    cross_rms_m: float
    clock_mean_m: float
    clock_rms_m: float
    sisre_rms_m: float
    worst_user_rms_m: float
    worst_user_max_m: float


@dataclass(frozen=True)
class Integrity:
    """Of one satellite at one threshold. The pairs are in the order of DEFINITIONS."""

    findings: Findings
    rates: Sequence[Rates]
    overbounds: Sequence[Overbound | None]


@dataclass(frozen=True)
class ConstellationIntegrity:
    satellite_rates: Sequence[Rates]  # of all its satellites' faults, over all their hours
    rates: Sequence[Rates]  # of two or more at once


def accuracy(errors_m: Floats, sisre_m: Floats, worst_m: Floats) -> Accuracy:
    def mean(values: Floats) -> float:
        known = values[np.isfinite(values)]
        return float(known.mean()) if len(known) else np.nan

    def rms(values: Floats) -> float:
        return mean(values**2) ** 0.5

    radial, along, cross, clock = errors_m.T
    return Accuracy(
        *(len(errors_m), mean(radial), rms(radial), rms(along), rms(cross), mean(clock), rms(clock)),
        *(rms(sisre_m), rms(worst_m), float(np.fmax.reduce(np.abs(worst_m), initial=np.nan))),
    )


def integrity(series: Series, thresholds_m: Sequence[float], method: Method) -> dict[float, Integrity]:
    found = [find_faults(series, threshold_m) for threshold_m in thresholds_m]
    bounds = overbounds(series, [getattr(one, name) for one in found for name in DEFINITIONS])
    hours = int(series.has_clock.sum()) * series.step_s / HOUR_S
    return {
        threshold_m: Integrity(one, _rates([one], hours, method), bounds[2 * index : 2 * index + 2])
        for index, (threshold_m, one) in enumerate(zip(thresholds_m, found, strict=True))
    }


def constellation_integrity(
    members: Sequence[tuple[Series, Findings]], method: Method
) -> ConstellationIntegrity:
    """Its hours are those in which two or more of its satellites were tested."""
    slots = np.concatenate([series.slot[series.has_clock] for series, _ in members])
    tested, step_h = np.unique(slots, return_counts=True)[1], method.step_s / HOUR_S
    together = [
        concurrent_durations_s([series.slot[getattr(one, name)] for series, one in members], method.step_s)
        for name in DEFINITIONS
    ]
    return ConstellationIntegrity(
        _rates([one for _, one in members], len(slots) * step_h, method),
        [rates(its, int((tested > 1).sum()) * step_h, method.assumed_mttn_h) for its in together],
    )


def _rates(found: Sequence[Findings], hours: float, method: Method) -> list[Rates]:
    faults = [fault for one in found for fault in one.faults]
    return [
        rates([getattr(fault, name).duration_s for fault in faults], hours, method.assumed_mttn_h)
        for name in DEFINITIONS
    ]

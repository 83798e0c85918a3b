"""Whether the site is worse than the thresholds expect. Echoes hit many satellites, and a fault hits one."""

from collections.abc import Collection, Mapping

import numpy as np

from sqm.comparison import EPOCH, Trial
from sqm.smoothing import TIME_CONSTANT_S, Smoothed, smooth

WORSE_SITE = "worse_site"  # the kind of station fault

_SURE_SIGMAS = 5.0
_THERMAL_MARGIN = 1.5  # on its variance: a metric that no echo reaches would pass 5 sigma by chance in hours
_LEAST_S = 5.0  # a mean of fewer squares has long tails
_CALIBRATED_SIGMAS = 3.0  # of a calibration's slow noise, that stand for its largest bias
_REMEMBERED_S = 3600.0  # the echoes of one satellite come and go
_FEWEST_SATELLITES = 2.0
_WIDENING = 1.5
_IN_ALARM = 0.5  # what a satellite counts for, if it may have a fault of its own


class SiteWatch:
    """Of one signal."""

    def __init__(self) -> None:
        self.is_worse = False
        self._alarmed: set[int] = set()
        self._excess: dict[int, tuple[float, Smoothed]] = {}  # by PRN, with the time of its last epoch
        self._exceeded: dict[int, tuple[float, float]] = {}  # by PRN: when, and what it counts for

    @property
    def widening(self) -> float:
        """The factor on the site's bounds, for the tests of the next epoch."""
        return _WIDENING if self.is_worse else 1.0

    def update(self, t: float, trials: Mapping[int, Trial], alarmed: Collection[int]) -> None:
        """From one epoch's trials."""
        for prn in self._alarmed.difference(alarmed):  # or a fault that has ended would count as an echo
            self.forget(prn)
        self._alarmed = set(alarmed)
        for prn, trial in trials.items():
            if trial.entry.site_check and self._exceeds_bounds(prn, trial):
                self._exceeded[prn] = t, _IN_ALARM if prn in alarmed or trial.failed else 1.0
        counts = (count for then, count in self._exceeded.values() if t - then < _REMEMBERED_S)
        self.is_worse = sum(counts) >= _FEWEST_SATELLITES

    def forget(self, prn: int) -> None:
        self._excess.pop(prn, None)
        self._exceeded.pop(prn, None)

    def _exceeds_bounds(self, prn: int, trial: Trial) -> bool:
        """Whether a metric's mean square, less the thermal noise, is surely over its bound squared."""
        entry, allowance, thermal = trial.entry, trial.allowance, trial.thermal_variances
        measured = _CALIBRATED_SIGMAS * allowance.inflation * np.sqrt(allowance.slow_variances)
        # Lags never change, so those of the median may oppose this satellite's for hours.
        limits = (allowance.bounds / self.widening + allowance.natural_bounds + measured) ** 2
        then, past = self._excess.get(prn, (entry.t, None))
        excess = smooth(
            past if entry.t - then < TIME_CONSTANT_S else None,
            trial.statistics[EPOCH] ** 2 - _THERMAL_MARGIN * allowance.inflation**2 * thermal - limits,
            2 * thermal * (thermal + 2 * limits),
            entry.duration_s,
        )
        self._excess[prn] = entry.t, excess
        is_over = excess.values > _SURE_SIGMAS * np.sqrt(excess.white_variances)
        return excess.memory_s >= _LEAST_S and bool(is_over.any())

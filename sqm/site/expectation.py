"""What the tests of one signal allow for: the site as it is expected, or as a calibration has measured it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqm.detectors import ROBUST, Detector, detector
from sqm.nominal import THERMAL_ONLY, Allowance, Nominal
from sqm.site.bounds import site_bounds, site_covariance
from sqm.site.check import SiteCheck
from sqm.site.sites import Site, least_elevation_deg
from sqm.smoothing import CREDIT_DB, FULL_QUICK_CREDIT_DB, INDEPENDENT_S
from tracking.arrays import Floats
from tracking.signals import Signal

# The expectation counts for as much as so many independent stretches of a calibration.
_EXPECTED_STRETCHES = 8
_BELOW_DB, _BELOW_DEG = 2.5, 5.0  # from the middle of a calibration's lowest level to its end


class Expectation:
    """`detectors` are the chosen ones, and then `robust` if only the site check needs it."""

    def __init__(
        self, signal: Signal, chosen: Sequence[Detector], site: Site, nominal: Nominal | None
    ) -> None:
        self._signal, self._site = signal, site
        self.detectors: tuple[Detector, ...] = tuple(chosen)
        self.check: SiteCheck | None = None
        if not site.is_ideal and _allows_check(nominal, chosen):
            if is_silent := not any(made.knows_site for made in chosen):
                self.detectors += (detector(ROBUST, signal),)
                nominal = nominal and _with_noise_of(self.detectors[-1], nominal)
            self.check = SiteCheck.among(self.detectors, is_silent)
        self._nominal = nominal

        self._uncalibrated = nominal.allowance(self.detectors, 0.0) if nominal else THERMAL_ONLY
        if self.check:
            # The usual 4 dB stand in for the echoes. `robust` allows for those itself.
            credits_db = np.where(self.check.others, CREDIT_DB, FULL_QUICK_CREDIT_DB)
            self._uncalibrated = replace(self._uncalibrated, credit_db=credits_db, quick_credit_db=credits_db)

    def allowance(
        self, prn: int, cn0_dbhz: float, elevation_deg: float | None, bandwidth_hz: float
    ) -> Allowance:
        calibration = self._nominal if self._nominal and self._nominal.noise else None
        measured = calibration and calibration.allowance(self.detectors, cn0_dbhz, elevation_deg)
        if self._site.is_ideal:
            return measured or self._uncalibrated
        bounds = site_bounds(self._site, self._signal, bandwidth_hz, self.detectors)
        echoes = bounds.echoes(cn0_dbhz, elevation_deg)
        if not (calibration and measured):
            return replace(self._uncalibrated, bounds=echoes + bounds.natural, natural_bounds=bounds.natural)
        is_unseen = calibration.seconds is not None and prn not in calibration.seconds
        # Without the check, a wider threshold would cost faults that such a calibration has always caught.
        doubt = _doubt(calibration, cn0_dbhz, elevation_deg) if self.check else 0.0
        return replace(measured, bounds=doubt * echoes + is_unseen * bounds.natural)

    def covariance(self, cn0_dbhz: float, elevation_deg: float | None, bandwidth_hz: float) -> Floats | None:
        """Of the observables, by the site. None if it is ideal, or if a calibration describes it."""
        if self._site.is_ideal or (self._nominal and self._nominal.noise):
            return None
        lowest_deg = elevation_deg if elevation_deg and elevation_deg > 0 else least_elevation_deg(cn0_dbhz)
        return site_covariance(self._site, self._signal, bandwidth_hz, lowest_deg)


def _allows_check(nominal: Nominal | None, chosen: Sequence[Detector]) -> bool:
    if nominal is None:
        return True
    knows_noise = not nominal.noise or nominal.covariance or any(made.knows_site for made in chosen)
    return bool(nominal.edges and knows_noise)


def _with_noise_of(checking: Detector, nominal: Nominal) -> Nominal:
    """A calibration's noise of a detector that it was not made with. Its tails are those of the rest."""
    if not nominal.covariance or checking.name in nominal.noise:
        return nominal
    credit_db = min(noise.credit_db for noise in nominal.noise.values())
    inflation = max(noise.inflation for noise in nominal.noise.values())
    noise = nominal.covariance.noise_of(checking, credit_db, inflation)
    return replace(nominal, noise={**nominal.noise, checking.name: noise})


def _doubt(calibration: Nominal, cn0_dbhz: float, elevation_deg: float | None) -> float:
    """The share of the expected echoes that is allowed for on top of a calibration's.

    A short calibration has seen few echoes, and none has seen those below its lowest satellite.
    """
    noise = next(iter(calibration.noise.values()))
    if noise.by_elevation and elevation_deg is not None:
        steps_below = (noise.by_elevation.elevation_deg[0] - elevation_deg) / _BELOW_DEG
    else:
        steps_below = (noise.cn0_dbhz[0] - cn0_dbhz) / _BELOW_DB
    seconds = calibration.seconds.values() if calibration.seconds else [math.inf]
    stretches = sum(max(1, seen_s / INDEPENDENT_S) for seen_s in seconds)
    return min(max(_EXPECTED_STRETCHES / (_EXPECTED_STRETCHES + stretches), steps_below - 1), 1.0)

"""The largest bias that a site can give to each metric of a healthy satellite."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sqm.detectors import Detector
from sqm.site.signatures import DELAYS_M, site_signatures
from sqm.site.sites import Reflector, Site, least_elevation_deg, natural_lag_s
from tracking.arrays import Floats
from tracking.observables import observable_count
from tracking.signals import Signal

_ELEVATIONS_DEG = range(91)
_SMALL_SHARE = 1e-4


@dataclass(frozen=True)
class SiteBounds:
    """Metrics are those of all the detectors in a row."""

    by_elevation: Floats  # [degree, metric]: by all echoes at their worst delays and phases
    at_or_above: Floats  # [degree, metric]: the same, at the worst elevation from there up
    natural: Floats  # [metric]: by a healthy satellite's own lead or lag

    def echoes(self, cn0_dbhz: float, elevation_deg: float | None = None) -> Floats:
        """[metric]. Without an elevation, the satellite may stand anywhere that its strength allows."""
        if elevation_deg is None or math.isnan(elevation_deg):
            return self.at_or_above[int(least_elevation_deg(cn0_dbhz))]
        return self.by_elevation[int(min(max(elevation_deg, 0), 90))]


@lru_cache(maxsize=64)
def site_bounds(
    site: Site, signal: Signal, bandwidth_hz: float, detectors: tuple[Detector, ...]
) -> SiteBounds:
    """An echo of amplitude a and phase p biases a metric by a (I cos p + Q sin p), at most a hypot(I, Q)."""
    signatures, count = site_signatures(signal, bandwidth_hz), observable_count(signal)

    def biases(changes: Floats) -> Floats:
        """A virtual prompt makes metrics that are not linear, so this takes their slopes."""
        shapes = signatures.clean + _SMALL_SHARE * np.vstack([np.zeros_like(signatures.clean), changes])
        views = np.hsplit(shapes, [count])
        metrics = np.hstack([detector.metrics(views[detector.reads_edges]) for detector in detectors])
        return (metrics[1:] - metrics[0]) / _SMALL_SHARE

    up_to_delay = np.maximum.accumulate(np.hypot(biases(signatures.in_phase), biases(signatures.quadrature)))
    by_elevation = np.zeros((len(_ELEVATIONS_DEG), up_to_delay.shape[1]))
    for reflector in site.reflectors:
        for degrees in _ELEVATIONS_DEG:
            by_elevation[degrees] += (
                reflector.amplitude(degrees) * up_to_delay[_last_delay(reflector, degrees)]
            )
    natural = np.abs(biases(signatures.lag_per_s * natural_lag_s(signal))[0]) * (not site.is_ideal)
    return SiteBounds(by_elevation, np.maximum.accumulate(by_elevation[::-1])[::-1], natural)


def site_covariance(site: Site, signal: Signal, bandwidth_hz: float, elevation_deg: float) -> Floats:
    """Of the observables, for echoes and lags that are spread evenly over all that the site allows."""
    signatures, observables = site_signatures(signal, bandwidth_hz), slice(observable_count(signal))
    lag = signatures.lag_per_s[observables] * natural_lag_s(signal)
    covariance = np.outer(lag, lag) / 3
    for reflector in site.reflectors:
        delays = slice(_last_delay(reflector, elevation_deg) + 1)
        changes = np.vstack([signatures.in_phase[delays], signatures.quadrature[delays]])[:, observables]
        covariance += reflector.amplitude(elevation_deg) ** 2 * changes.T @ changes / len(changes)
    return covariance


def _last_delay(reflector: Reflector, elevation_deg: float) -> int:
    return int(np.searchsorted(DELAYS_M, reflector.longest_at_m(elevation_deg)))

"""The nominal shape: who agrees on it, what it is, and who reliably differs from it."""

from collections.abc import Mapping

import numpy as np

from sqm.calibration.series import Series
from sqm.design.station import Station, fitted_bandwidth_hz
from sqm.design.study_file import papers
from sqm.detectors import Detector
from sqm.monitor.protection.bandwidth import table_width_hz
from sqm.monitor.protection.diagnosis import worst_masked
from sqm.monitor.protection.threat_table import threat_table
from sqm.nominal import SIGMAS_PER_BOUND
from sqm.site import Site
from sqm.site.bounds import site_bounds
from sqm.smoothing import CREDIT_DB
from sqm.threat import Fault
from tracking.arrays import Floats
from tracking.observables import CDO_RISING, observable_count
from tracking.observation import Measurement
from tracking.signals import Signal

FEWEST_SATELLITES = 3  # with fewer, nothing can say that they are clean

_RMS_TIMES, _PEAK_TIMES = 5.0, 12.0  # the others' noise, beyond which a satellite disagrees
_FEWEST_BLOCKS, _OFFSET_ERRORS = 4, 5.0
_TYPICAL_DBHZ = 45.0  # at which an offset is weighed against the faults

Hazard = tuple[Fault, float]  # with its user error in metres


def disagreement(
    series: Mapping[int, Series], detector: Detector, bounds: Mapping[int, Floats] | None = None
) -> dict[int, float]:
    """For each PRN, its distance from the median shape over what the others' noise and its `bounds` allow."""
    metrics = {prn: one.metrics(detector.name) for prn, one in series.items()}
    middle = np.median([one.values.mean(axis=0) for one in metrics.values()], axis=0)
    excess = {
        prn: np.maximum(np.mean((one.values - middle) ** 2 - one.variances, axis=0), 0)
        for prn, one in metrics.items()
    }
    errors = [one.variances.mean(axis=0) / len(one.values) for one in metrics.values()]
    ratios = {}
    for prn, one in metrics.items():
        of_others = [its for other, its in excess.items() if other != prn]
        usual = np.median(of_others, axis=0) + np.median(errors, axis=0)
        usual += (bounds[prn] / SIGMAS_PER_BOUND) ** 2 if bounds else 0
        thermal = one.variances.mean(axis=0) / min(len(one.values), 10 ** (CREDIT_DB / 10))
        peak = np.max((one.values - middle) ** 2 / (one.variances + usual))
        ratios[prn] = max(
            float(np.sqrt(np.max(excess[prn] / (usual + thermal)))) / _RMS_TIMES,
            float(np.sqrt(peak)) / _PEAK_TIMES,
        )
    return ratios


def expected_bounds(
    signal: Signal, series: Mapping[int, Series], detector: Detector, site: Site
) -> dict[int, Floats]:
    """By PRN: the largest bias that the site may give to it, where it mostly stood."""
    usual = np.median([of_prn.mean()[0][: observable_count(signal)] for of_prn in series.values()], axis=0)
    bounds = site_bounds(site, signal, fitted_bandwidth_hz(signal, usual), (detector,))
    by_prn: dict[int, Floats] = {}
    for prn, of_prn in series.items():
        elevation_deg = float(np.median(of_prn.elevation_deg))
        echoes = bounds.echoes(float(np.median(of_prn.cn0_dbhz)), elevation_deg)
        by_prn[prn] = echoes + bounds.natural
    return by_prn


def shares(series: Mapping[int, Series]) -> dict[int, float]:
    """Of each satellite in the nominal shape: by thermal noise, evened out as far as they really differ."""
    means, variances = (
        np.array(column) for column in zip(*(one.mean() for one in series.values()), strict=True)
    )
    between = max(float(np.mean(np.var(means[:, CDO_RISING], axis=0, ddof=1)) - variances.mean()), 0)
    weights = 1 / (variances + between)
    return dict(zip(series, (weights / weights.sum()).tolist(), strict=True))


def supported_offset(series: Series, nominal: Floats) -> Floats | None:
    """One stretch of slow multipath looks just like an offset, so it must recur in stretch after stretch."""
    blocks = series.blocks
    if blocks.count < _FEWEST_BLOCKS:
        return None
    offset, errors = blocks.mean - nominal, np.sqrt(blocks.squares / (blocks.count - 1) / blocks.count)
    widening = 1 + _OFFSET_ERRORS / (blocks.count - 1)  # few stretches give an uncertain error
    return offset if (np.abs(offset) > _OFFSET_ERRORS * widening * errors)[CDO_RISING].any() else None


def harmful_offset(signal: Signal, series: Mapping[int, Series]) -> tuple[int, Hazard] | None:
    """The PRN with the largest offset that would hide a hazardous fault, and that fault.

    An offset that is not supported counts too, since it would be learnt as noise and as part of the shape.
    """
    means = {prn: of_prn.mean()[0][: observable_count(signal)] for prn, of_prn in series.items()}
    usual = np.median(list(means.values()), axis=0)
    table = threat_table(signal, table_width_hz(fitted_bandwidth_hz(signal, usual)))
    covariance = Station().measurement(signal).covariance / 10 ** (_TYPICAL_DBHZ / 10)
    for prn in sorted(means, key=lambda prn: -float(np.linalg.norm(means[prn] - usual))):
        row = worst_masked(table, Measurement(means[prn] - usual, covariance))
        if row and table.error_m(row) > papers()[signal].merr_m:
            return prn, (table.fault(row), table.error_m(row))
    return None

"""The nominal shape: who agrees on it, what it is, and who reliably differs from it."""

from collections.abc import Mapping

import numpy as np

from sqm.calibration.series import Series
from sqm.detectors import Detector
from sqm.smoothing import CREDIT_DB
from tracking.arrays import Floats
from tracking.observables import CDO_RISING

FEWEST_SATELLITES = 3  # with fewer, nothing can say that they are clean

_RMS_TIMES, _PEAK_TIMES = 5.0, 12.0  # the others' noise, beyond which a satellite disagrees
_FEWEST_BLOCKS, _OFFSET_ERRORS = 4, 5.0


def disagreement(series: Mapping[int, Series], detector: Detector) -> dict[int, float]:
    """For each PRN, its distance from the median shape over what the others' noise allows."""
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
        thermal = one.variances.mean(axis=0) / min(len(one.values), 10 ** (CREDIT_DB / 10))
        peak = np.max((one.values - middle) ** 2 / (one.variances + usual))
        ratios[prn] = max(
            float(np.sqrt(np.max(excess[prn] / (usual + thermal)))) / _RMS_TIMES,
            float(np.sqrt(peak)) / _PEAK_TIMES,
        )
    return ratios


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
    offsets = series.block_means() - nominal
    if len(offsets) < _FEWEST_BLOCKS:
        return None
    errors = offsets[:, CDO_RISING].std(axis=0, ddof=1) / np.sqrt(len(offsets))
    widening = 1 + _OFFSET_ERRORS / (len(offsets) - 1)  # few stretches give an uncertain error
    is_clear = np.abs(offsets[:, CDO_RISING].mean(axis=0)) > _OFFSET_ERRORS * widening * errors
    return offsets.mean(axis=0) if is_clear.any() else None

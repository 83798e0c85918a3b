"""The calibration of one signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqm.calibration.noise import Deviations, NoiseFit, fit_noise
from sqm.calibration.series import Series
from sqm.calibration.shape import FEWEST_SATELLITES, disagreement, shares, supported_offset
from sqm.detectors import Choice, Detector, detector
from sqm.model import reference_measurement
from sqm.nominal import Nominal
from tracking.arrays import Floats
from tracking.signals import Signal


@dataclass(frozen=True)
class SignalFit:
    nominal: Nominal
    noise: Mapping[str, NoiseFit]  # by detector
    equivalent_cn0_dbhz: Mapping[str, tuple[float, float]]  # by detector: of one epoch, and smoothed
    seconds: Mapping[int, float]  # of each satellite that was used
    left_out: Mapping[int, float]  # with how far each was beyond agreeing
    detectors: Sequence[Detector]


def fit_signal(signal: Signal, series: Mapping[int, Series], choices: Sequence[Choice] = ()) -> SignalFit:
    """Raises ValueError if too few satellites agree. `choices` are needed if any detector is a user's own."""
    detectors = [detector(name, signal) for name in choices or next(iter(series.values())).detectors]
    used, left_out = dict(series), {}
    while len(used) >= FEWEST_SATELLITES:
        ratios = [disagreement(used, one) for one in detectors]
        worst, prn = max((by_prn[prn], prn) for by_prn in ratios for prn in used)
        if worst <= 1:
            break
        left_out[prn] = worst
        del used[prn]
    if len(used) < FEWEST_SATELLITES or len(used) <= len(left_out):
        raise ValueError(
            f"{len(used)} of {len(series)} satellites agree; it takes {FEWEST_SATELLITES}, and a majority"
        )

    its_shares = shares(used)
    values = np.sum([its_shares[prn] * one.mean()[0] for prn, one in used.items()], axis=0)
    offsets = {
        prn: offset for prn, one in used.items() if (offset := supported_offset(one, values)) is not None
    }
    shape = Nominal.from_vectors(signal, values, offsets, {})
    noise = {
        one.name: fit_noise(
            [_deviations(its, one, one.view(shape).of(prn), its_shares[prn]) for prn, its in used.items()]
        )
        for one in detectors
    }
    return SignalFit(
        replace(shape, noise={name: fit.noise for name, fit in noise.items()}),
        noise,
        {one.name: _equivalent_cn0_dbhz(signal, one, noise[one.name]) for one in detectors},
        {prn: one.seconds for prn, one in used.items()},
        left_out,
        detectors,
    )


def _deviations(series: Series, one: Detector, nominal: Floats, share: float) -> Deviations:
    metrics = series.metrics(one.name)
    values = metrics.values - one.metrics(nominal).astype(np.float32)
    return Deviations(
        values,
        metrics.variances,
        np.array(series.cn0_dbhz),
        series.seconds,
        share,
        np.array(series.elevation_deg),
    )


def _equivalent_cn0_dbhz(signal: Signal, one: Detector, fit: NoiseFit) -> tuple[float, float]:
    """At which an ideal receiver, in one second, would have the sigma of the worst metric and level here.

    After Pagot et al., NAVIGATION 65(1), 2018, doi 10.1002/navi.218.
    """
    ideal = one.variances(reference_measurement(signal))
    epoch, smoothed = (
        float(np.min(10 * np.log10(ideal / sigma**2))) for sigma in (fit.sigma, fit.smoothed_sigma)
    )
    return epoch, smoothed

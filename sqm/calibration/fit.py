"""The calibration of one signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sqm.calibration.covariance import fit_covariance
from sqm.calibration.noise import Deviations, NoiseFit, fit_noise
from sqm.calibration.series import Series
from sqm.calibration.shape import (
    FEWEST_SATELLITES,
    Hazard,
    disagreement,
    expected_bounds,
    harmful_offset,
    shares,
    supported_offset,
)
from sqm.detectors import Choice, Detector, detector
from sqm.model import reference_measurement
from sqm.nominal import Nominal
from sqm.site import DEFAULT_SITE, SITES, Site
from sqm.threat import fault_text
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
    refused: Mapping[int, Hazard] = field(default_factory=dict)  # with the fault that the offset would hide
    in_alarm: Sequence[int] = ()  # PRNs that were left out for that


def fit_signal(
    signal: Signal, series: Mapping[int, Series], choices: Sequence[Choice] = (), site: str = DEFAULT_SITE
) -> SignalFit:
    """Raises ValueError if too few satellites agree. `choices` are needed if any detector is a user's own."""
    detectors = [detector(name, signal) for name in choices or next(iter(series.values())).detectors]
    used, left_out = _agreeing(signal, series, detectors, SITES[site])
    refused: dict[int, Hazard] = {}
    while len(used) >= FEWEST_SATELLITES and (harmful := harmful_offset(signal, used)):
        prn, masked = harmful
        refused[prn] = masked
        del used[prn]
    if len(used) < FEWEST_SATELLITES or 2 * len(used) <= len(series):
        names = "".join(f"; {refusal_text(signal, prn, masked)}" for prn, masked in refused.items())
        raise ValueError(
            f"{len(used)} of {len(series)} satellites agree; "
            f"it takes {FEWEST_SATELLITES}, and a majority{names}"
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
    edges, seconds = shape.edges, {prn: of_prn.seconds for prn, of_prn in used.items()}
    covariance = fit_covariance([(used[prn].edge_products, edges.of(prn)) for prn in used]) if edges else None
    return SignalFit(
        replace(
            shape,
            noise={name: fit.noise for name, fit in noise.items()},
            seconds=seconds,
            covariance=covariance,
        ),
        noise,
        {one.name: _equivalent_cn0_dbhz(signal, one, noise[one.name]) for one in detectors},
        seconds,
        left_out,
        detectors,
        refused,
    )


def refusal_text(signal: Signal, prn: int, masked: Hazard) -> str:
    fault, error_m = masked
    return (
        f"{signal.satellite(prn)} {signal.name} has an offset that would hide a fault of "
        f"{error_m:.2f} m ({fault_text(fault)}), so it is refused and left out"
    )


def _agreeing(
    signal: Signal, series: Mapping[int, Series], detectors: Sequence[Detector], site: Site
) -> tuple[dict[int, Series], dict[int, float]]:
    """The satellites that agree, and by how much each of the rest does not."""
    used, left_out = dict(series), {}
    bounds = {made: expected_bounds(signal, series, made, site) for made in detectors} if series else {}
    while len(used) >= FEWEST_SATELLITES:
        ratios = [disagreement(used, made, bounds[made]) for made in detectors]
        worst, prn = max((by_prn[prn], prn) for by_prn in ratios for prn in used)
        if worst <= 1:
            break
        left_out[prn] = worst
        del used[prn]
    return used, left_out


def _deviations(series: Series, made: Detector, nominal: Floats, share: float) -> Deviations:
    metrics, expected = series.metrics(made.name), made.metrics(nominal).astype(np.float32)
    return Deviations(
        metrics.values - expected,
        metrics.variances,
        metrics.smoothed - expected,
        metrics.white_variances,
        series.settled,
        np.array(series.cn0_dbhz),
        np.array(series.elevation_deg),
        series.stride,
        series.seconds,
        share,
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

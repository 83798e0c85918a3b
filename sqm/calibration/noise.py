"""A detector's noise beyond the thermal: its size, what smoothing leaves of it, and its tails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from sqm.calibration.covariance import LEVEL_DB, LEVEL_DEG
from sqm.calibration.series import BLOCK_S
from sqm.calibration.shape import FEWEST_SATELLITES
from sqm.nominal import DetectorNoise, ElevationNoise
from sqm.smoothing import CREDIT_DB, TIME_CONSTANT_S
from tracking.arrays import Array, Floats

_CONFIDENCE = 0.8  # of the bound on a variance; the threshold has a wide margin of its own
_FEWEST_SETTLED_EPOCHS = 2000  # ten independent values of the smoothed deviation
_MOST_CREDIT_DB = 20.0
_OVERBOUND_FROM = 0.1  # the share in the tails from which the overbound must hold
_QUANTILES = 60
_TAIL_WIDTHS, _SLIGHT_INFLATION = (1.0, 1.2, 1.4, 1.7, 2.0, 2.5), 1.1


@dataclass(frozen=True)
class Deviations:
    """Of one satellite from its nominal metrics."""

    values: Floats  # [kept epoch, metric]
    variances: Floats  # thermal
    smoothed: Floats
    white_variances: Floats  # what the smoothing leaves of the thermal noise
    settled: Array  # [kept epoch]: whether it had filled
    cn0_dbhz: Floats
    elevation_deg: Floats  # NaN where it is not known
    stride: int  # epochs for each that was kept
    seconds: float
    share: float  # in the nominal shape

    def located(self) -> "Deviations | None":
        """Its epochs that have an elevation, if those are most."""
        if (known := np.isfinite(self.elevation_deg)).mean() < 0.5:
            return None
        columns = {name: rows[known] for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}
        return Deviations(
            **columns, stride=self.stride, seconds=self.seconds * known.mean(), share=self.share
        )


@dataclass(frozen=True)
class NoiseFit:
    noise: DetectorNoise
    epochs: list[int]  # at each level of C/N0
    sigma: Floats  # [level, metric]: what one epoch's test allows for
    smoothed_sigma: Floats  # and the smoothed test
    gain_db: float  # that smoothing achieved on these data
    gain_is_settled: bool  # whether they were long enough to show that of the full time constant


def fit_noise(satellites: Sequence[Deviations]) -> NoiseFit:
    """By C/N0; and by elevation too, if most satellites have one."""
    fit = _fit(satellites, "cn0_dbhz", LEVEL_DB)
    located = [its for one in satellites if (its := one.located())]
    if len(located) < max(FEWEST_SATELLITES, len(satellites) / 2):
        return fit
    shares = sum(one.share for one in located)
    other = _fit(
        [replace(one, share=one.share / shares) for one in located], "elevation_deg", LEVEL_DEG
    ).noise
    growth = other.inflation / fit.noise.inflation  # one factor serves both, so it must be the larger
    noise = replace(
        fit.noise,
        inflation=max(fit.noise.inflation, other.inflation),
        credit_db=min(fit.noise.credit_db, other.credit_db),
        by_elevation=ElevationNoise(other.cn0_dbhz, other.slow_variances, other.settled_variances),
    )
    return replace(
        fit, noise=noise, sigma=fit.sigma * max(growth, 1), smoothed_sigma=fit.smoothed_sigma * max(growth, 1)
    )


def _fit(satellites: Sequence[Deviations], measure: str, step: float) -> NoiseFit:
    """In levels of one field of `Deviations`, which rises as the noise falls."""
    values, variances, smoothed, white, settled, measures = (
        np.concatenate([getattr(one, name) for one in satellites])
        for name in ("values", "variances", "smoothed", "white_variances", "settled", measure)
    )
    levels = np.unique(measures // step, return_inverse=True)[1]
    at_level = [levels == level for level in range(levels.max() + 1)]
    doubt = _upper_bound_factor(sum(max(1, one.seconds / BLOCK_S) for one in satellites) - 1)

    def slow_part(values: Floats, variances: Floats, usable: Array, independent: float) -> Floats:
        """[level, metric]. A level has little data, so it gets at least the pooled value, or a higher's."""
        pooled = _excess(values[usable], variances[usable], independent, doubt)
        own = [_excess(values[at & usable], variances[at & usable], independent, 1) for at in at_level]
        return np.maximum.accumulate(np.maximum(own, pooled)[::-1])[::-1]

    slow = slow_part(values, variances, np.full(len(values), True), 1)
    stride = satellites[0].stride
    is_settled = bool(settled.sum() * stride >= _FEWEST_SETTLED_EPOCHS)
    left = (
        np.minimum(slow_part(smoothed, white, settled, min(stride / (2 * TIME_CONSTANT_S), 1)), slow)
        if is_settled
        else slow
    )
    if is_settled:
        widths = [_tail_width(values[at], variances[at], slow[level]) for level, at in enumerate(at_level)]
        slow = np.maximum.accumulate((slow * np.square(widths)[:, None])[::-1])[::-1]
    # The nominal shape is itself a mean over these satellites, with their noise in it.
    error = sum(
        one.share**2 * (one.variances.mean(axis=0) / (len(one.values) * stride) + left[0])
        for one in satellites
    )
    slow, left = slow + error, left + error

    ends = np.cumsum([len(one.values) for one in satellites]) - 1
    judged = settled if is_settled else ends
    gain_db = -10 * math.log10(
        np.mean(smoothed[judged] ** 2 / (variances[judged] + slow[levels[judged]]))
        / np.mean(values**2 / (variances + slow[levels]))
    )
    credit_db = _MOST_CREDIT_DB if is_settled else CREDIT_DB
    thermal_left = np.maximum(white, variances / 10 ** (credit_db / 10))
    inflation = max(
        overbound(values / np.sqrt(variances + slow[levels])),
        overbound(smoothed[judged] / np.sqrt(thermal_left[judged] + left[levels[judged]])),
    )
    thermal = np.array([variances[at].mean(axis=0) for at in at_level])
    return NoiseFit(
        DetectorNoise(np.array([measures[at].mean() for at in at_level]), slow, left, credit_db, inflation),
        [int(at.sum()) * stride for at in at_level],
        inflation * np.sqrt(thermal + slow),
        inflation * np.sqrt(thermal / 10 ** (credit_db / 10) + left),
        gain_db,
        is_settled,
    )


def _tail_width(values: Floats, variances: Floats, slow_variances: Floats) -> float:
    """The factor on one level's slow sigma that covers its tails; 1 if it is not the multipath that has them.

    Left to the common inflation, they would also widen the thermal noise of every other level.
    """
    fitting = (
        width
        for width in _TAIL_WIDTHS
        if overbound(values / np.sqrt(variances + width**2 * slow_variances)) <= _SLIGHT_INFLATION
    )
    return next(fitting, 1.0) if len(values) >= _FEWEST_SETTLED_EPOCHS else 1.0


def overbound(scores: Floats) -> float:
    """The least sigma, from 1 up, of a Gaussian whose tails hold at least as much as those of `scores`."""
    sizes = np.sort(np.abs(scores), axis=None)[::-1]
    ranks = np.unique(np.geomspace(1, max(1, _OVERBOUND_FROM * len(sizes)), _QUANTILES).astype(int))
    return max(
        1.0,
        *(float(sizes[rank - 1]) / -NormalDist().inv_cdf((rank - 0.5) / len(sizes) / 2) for rank in ranks),
    )


def _excess(values: Floats, variances: Floats, independent: float, doubt: float) -> Floats:
    """The variance beyond the thermal. What is clearly there is raised by `doubt`; the rest may be chance."""
    if not len(values):
        return np.zeros(values.shape[1])
    excess = np.zeros(values.shape[1])
    for _ in range(3):
        weights = (variances + excess) ** -2.0
        excess = np.maximum(np.average(values**2 - variances, axis=0, weights=weights), 0)
    chance = 2 * np.sqrt(2 / (independent * np.sum(variances**-2.0, axis=0, dtype=float)))
    return excess + (doubt - 1) * np.maximum(excess - chance, 0)


def _upper_bound_factor(freedom: float) -> float:
    """By how much a variance may exceed its estimate: chi-square, in Wilson and Hilferty's cube-root form."""
    spread = 2 / (9 * freedom)
    return (1 - spread - NormalDist().inv_cdf(_CONFIDENCE) * math.sqrt(spread)) ** -3

"""The reference from the sky: the median of other satellites, and its noise."""

from collections.abc import Sequence

import numpy as np

from tracking.arrays import Floats
from tracking.observation import Measurement

FEWEST_OTHERS = 3
_NO_BIAS = 1e-12


def median_of(metrics: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The median over [satellite, metric], and the variance of a Gaussian with the same far tail.

    The threshold lies in the far tail, so that is what must be right. The median strays far only when
    half the satellites stray with it, most likely the noisiest half, and their precisions then add.
    """
    noisiest_first, ranked = np.sort(variances, axis=0)[::-1], np.sort(metrics, axis=0)
    half, odd = divmod(len(metrics), 2)
    precisions = (1 / noisiest_first).cumsum(axis=0)
    together = 1 / precisions[half]
    if odd:
        return ranked[half], together
    # The mean of the middle two: the inner one need not go as far as the outer ones.
    outer, inner = 1 / precisions[half - 1], noisiest_first[half]
    return (ranked[half - 1] + ranked[half]) / 2, np.where(inner <= outer, (outer + inner) / 4, together)


def median_bound(bounds: Floats) -> Floats:
    """[metric]: for the median of biases with these [satellite, metric] bounds, by the same reasoning."""
    return np.sqrt(median_of(bounds, np.maximum(bounds, _NO_BIAS) ** 2)[1])


def weighted_mean_of(shapes: Sequence[Measurement]) -> Measurement:
    """Of the observables. One weight serves all of a shape, since its noise scales as a whole."""
    weights = np.array([1 / shape.covariance[0, 0] for shape in shapes])
    weights /= weights.sum()
    covariance = np.tensordot(weights**2, [shape.covariance for shape in shapes], 1)
    return Measurement(weights @ [shape.values for shape in shapes], covariance)


def misfit(metrics: Floats, variances: Floats) -> Floats:
    """[satellite, metric]: how many sigmas each lies from the weighted mean of the others."""
    weights = 1 / variances
    others_weight = weights.sum(axis=0) - weights
    others_mean = (np.sum(weights * metrics, axis=0) - weights * metrics) / others_weight
    return np.abs(metrics - others_mean) / np.sqrt(variances + 1 / others_weight)

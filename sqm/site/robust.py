"""The filters of `robust`: matched to a fault, and whitened for noise, echoes and natural lags together.

Calibrations depend on these filters, so the design point below stays as it is, whatever a site expects.
"""

from collections.abc import Sequence

import numpy as np

from sqm.fault_model import observed
from sqm.filters import REFERENCE_BANDWIDTH_HZ, butterworth
from sqm.matched import whitener
from sqm.site.signatures import DELAYS_M, site_signatures
from sqm.site.sites import natural_lag_s
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Floats
from tracking.observables import observable_count
from tracking.signals import Signal

# A satellite of 38 dB-Hz low over a roof, after 7 dB of smoothing.
_NOISE = 10 ** (-45 / 20)
_ECHOES = (0.25, 2.0), (0.08, 300.0)  # of the ground and of buildings: the amplitude, and the longest delay
_SIGMAS_PER_BIAS = 3.5
_STEPS = 20
_LEAST_SHARE = 0.05  # keeps a delay in play while it is not among the worst
_TINY = 1e-3


def robust_filters(signal: Signal, faults: Sequence[Fault]) -> Floats:
    """[fault, edge bin]: for each fault d, the w that makes (sigma(w) + B(w) / 3.5) / (w . d) least.

    Sigma is the thermal noise, and B the largest bias by the echoes and a natural lag. Whitening for their
    mean covariance would leave the worst delay to set the threshold. So each step gives more weight to the
    delays that bias the last filter most, and whitens again: iteratively reweighted least squares.
    """
    edges, site = slice(observable_count(signal), None), site_signatures(signal, REFERENCE_BANDWIDTH_HZ)
    to_scores = whitener(signal) / _NOISE
    echoes = np.stack([site.in_phase[:, edges], site.quadrature[:, edges]], axis=1) @ to_scores.T
    # Each is [case, axis, score]. A source biases a filter by the length of its answer to the worst case.
    sources = [
        amplitude * echoes[: np.searchsorted(DELAYS_M, longest_m) + 1] for amplitude, longest_m in _ECHOES
    ]
    sources.append(natural_lag_s(signal) * site.lag_per_s[None, None, edges] @ to_scores.T)

    shapes = observed(signal, butterworth().gain_without_delay, [NO_FAULT, *faults]).values[:, edges]
    weights = _least_biased((shapes[1:] - shapes[0]) @ to_scores.T, sources) @ to_scores
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _least_biased(targets: Floats, sources: Sequence[Floats]) -> Floats:
    """[fault, score]: filters of unit length, and so of unit noise."""
    size = targets.shape[1]
    products = [np.einsum("cas,cat->cst", cases, cases).reshape(len(cases), -1) for cases in sources]
    shares = [np.full((len(targets), len(cases)), 1 / len(cases)) for cases in sources]
    filters = targets / np.linalg.norm(targets, axis=1, keepdims=True)
    for _ in range(_STEPS):
        covariances = np.tile(np.eye(size).ravel(), (len(targets), 1))
        for cases, of_cases, share in zip(sources, products, shares, strict=True):
            powers = np.square(cases @ filters.T).sum(axis=1).T + _TINY**2
            share *= np.sqrt(powers / powers.max(axis=1, keepdims=True) + _LEAST_SHARE)
            share /= share.sum(axis=1, keepdims=True)
            biases = np.sqrt(np.sum(share * powers, axis=1, keepdims=True))
            covariances += share / (_SIGMAS_PER_BIAS * biases) @ of_cases
        filters = np.linalg.solve(covariances.reshape(-1, size, size), targets[..., None])[..., 0]
        filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    return filters

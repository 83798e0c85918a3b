"""Matched filters over the wide view of both edges."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sqm.envelope import LOWEST_RATE_HZ
from sqm.fault_model import observed
from sqm.filters import Filter, butterworth
from sqm.model import reference_measurement
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Floats
from tracking.observables import observable_count, wide_bin_count
from tracking.signals import Signal


@cache
def whitener(signal: Signal) -> Floats:
    """For the reference filter at the lowest rate.

    A higher rate has less noise outside the band, and whitening for that would lean on frequencies that no
    two front ends pass alike.
    """
    edges = reference_measurement(signal, LOWEST_RATE_HZ).edges
    assert edges
    return whitener_for(signal, edges.covariance, butterworth())


def whitener_for(signal: Signal, covariance: Floats, front_end: Filter) -> Floats:
    """[score, edge bin]: gives independent scores of unit variance, blind to amplitude and delay."""
    wide = slice(2 * wide_bin_count(signal))
    nuisances = _nuisances(signal, front_end)[:, wide]
    blind = np.linalg.svd(nuisances)[2][len(nuisances) :]
    rows = np.linalg.solve(np.linalg.cholesky(blind @ covariance[wide, wide] @ blind.T), blind)
    return np.pad(rows, ((0, 0), (0, len(covariance) - wide.stop)))


def matched_filters(signal: Signal, faults: Sequence[Fault]) -> Floats:
    """[fault, edge bin]: the weights that see each fault best. Their length is one, like a single CDO's."""
    values = observed(signal, butterworth().gain_without_delay, [NO_FAULT, *faults]).values
    edges = values[:, observable_count(signal) :]
    weights = (edges[1:] - edges[0]) @ whitener(signal).T @ whitener(signal)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _nuisances(signal: Signal, front_end: Filter) -> Floats:
    """[2, edge bin]: the clean edges, and how they change with the delay."""
    clean = observed(signal, front_end.gain_without_delay, [NO_FAULT])
    return np.vstack([clean.values, clean.pulls])[:, observable_count(signal) :]

"""Which fault of the threat space looks most like a measured deviation."""

import math

import numpy as np

from sqm.monitor.protection.threat_table import ThreatTable
from sqm.verdict import Diagnosis
from tracking.arrays import Floats
from tracking.observation import Measurement

# The model and a real code and filter differ by about this share of a deviation, in each observable.
_MODEL_ERROR = 0.03
# The observables nearly depend on each other. This share of their variances keeps the fit off the remainder.
_RIDGE = 0.01
_WORST_MISFIT, _WORST_AT_ONSET = 1.3, 3.0  # noise alone gives under 1; the code loop blurs an onset
_WORST_WITH_ECHOES = 1.0  # any more, and a strong reflection would pass for a fault beside a usual one
_LEAST_SHARE = 0.05  # of an epoch that a fault can have lasted
_PARTIAL_COST = 12.0  # in chi-square: a fault that began within the epoch must fit clearly better


def diagnose(
    table: ThreatTable,
    deviation: Measurement,
    may_be_partial: bool = False,
    site_covariance: Floats | None = None,
) -> Diagnosis:
    """The site's echoes blur the fit, so they are allowed for only if no fault fits without them."""
    diagnosis = _best_fit(table, deviation, may_be_partial)
    if diagnosis.fault or site_covariance is None:
        return diagnosis
    with_echoes = Measurement(deviation.values, deviation.covariance + site_covariance)
    second = _best_fit(table, with_echoes, may_be_partial)
    return second if second.fault and (may_be_partial or second.misfit < _WORST_WITH_ECHOES) else diagnosis


def _best_fit(table: ThreatTable, deviation: Measurement, may_be_partial: bool) -> Diagnosis:
    """Generalised least squares: the fault b with the least (d - a b)' C^-1 (d - a b).

    The share a is 1, unless the fault may have begun within the time that `deviation` was measured over.
    """
    measured, signatures = _whitened(table, deviation)
    along = signatures @ measured.astype(np.float32)
    squares = np.einsum("fo,fo->f", signatures, signatures) + 1e-12
    costs = squares - 2 * along
    if may_be_partial:
        shares = np.clip(along / squares, _LEAST_SHARE, 1)
        costs = np.minimum(costs, shares * (shares * squares - 2 * along) + _PARTIAL_COST)
    row = 1 + int(costs[1:].argmin())
    misfit = math.sqrt(max(costs[row] + measured @ measured, 0) / len(measured))
    if misfit > (_WORST_AT_ONSET if may_be_partial else _WORST_MISFIT):
        return Diagnosis(None, None, misfit)
    return Diagnosis(table.fault(row), table.error_m(row), misfit)


def worst_masked(table: ThreatTable, offset: Measurement) -> int | None:
    """The row of the most harmful fault that a reference with this offset would at least halve."""
    measured, signatures = _whitened(table, offset)
    left, whole = np.linalg.norm([signatures - measured, signatures], axis=-1)
    return next(iter(np.flatnonzero(2 * left < whole).tolist()), None)


def _whitened(table: ThreatTable, deviation: Measurement) -> tuple[Floats, Floats]:
    """The deviation, and [row, value] that of each fault."""
    variances = np.diag(deviation.covariance)
    noisy = variances > 1e-12 * variances.max()  # the prompt over itself has no noise, and says nothing
    values, variances = deviation.values[noisy], variances[noisy]
    floor = _RIDGE + _MODEL_ERROR**2 * np.mean(values**2 / variances)
    covariance = deviation.covariance[np.ix_(noisy, noisy)] + np.diag(floor * variances)
    whitener = np.zeros((len(values), len(noisy)), dtype=np.float32)
    whitener[:, noisy] = np.linalg.inv(np.linalg.cholesky(covariance))
    signatures = table.observables @ whitener.T
    signatures -= signatures[0].copy()
    return whitener[:, noisy] @ values, signatures

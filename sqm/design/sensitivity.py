"""How clearly a detector sees each fault.

As in the papers, every C/N0 of a study is the received one plus the 4 dB that smoothing is credited with.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sqm.design.signatures import Signatures
from sqm.design.station import RECEIVER, Station
from sqm.detectors import MISS_SIGMAS, THRESHOLD_SIGMAS, Detector
from sqm.filters import butterworth
from sqm.matched import whitener_for
from sqm.model import raw_covariance
from sqm.nominal import DetectorNoise
from sqm.smoothing import CREDIT_DB
from tracking.arrays import Floats
from tracking.lock import WEAKEST_CN0_DBHZ
from tracking.signals import Signal

NEVER_DBHZ = 200.0

_LEVELS_DBHZ = np.arange(70, 10, -0.05)
_ALL = slice(None)
_TRACKING_MARGIN_DB = 1.0  # lock is given up on a single window's C/N0, which is noisy


@dataclass(frozen=True)
class Sensitivity:
    detector: Detector
    signal: Signal
    station: Station
    calibrated: DetectorNoise | None = None

    @cached_property
    def clean_variances(self) -> Floats:
        """Thermal, in one second at 0 dB-Hz."""
        return self.detector.variances(self.station.measurement(self.signal))

    def mde(self, cn0_dbhz: float) -> Floats:
        """[metric]: the minimum detectable error."""
        variances = self.clean_variances / 10 ** (cn0_dbhz / 10)
        if noise := self.calibrated:
            left = variances / 10 ** ((noise.credit_db - CREDIT_DB) / 10) + noise.at(cn0_dbhz - CREDIT_DB)[1]
            variances = noise.inflation**2 * left
        return self.detector.mde_sigmas * np.sqrt(variances)

    def figures_of_test(self, signatures: Signatures, cn0_dbhz: float, faults: slice = _ALL) -> Floats:
        """[fault, metric]: from 1 up, the metric detects the fault."""
        return self.sizes(signatures, faults) / self.mde(cn0_dbhz)

    def by_metric_dbhz(self, signatures: Signatures, faults: slice = _ALL) -> Floats:
        """[fault, metric]: the least C/N0 at which it does."""
        if not self.calibrated:
            return _dbhz(self.figures_of_test(signatures, 0, faults))
        # Multipath does not shrink with C/N0, so some biases are never seen.
        columns = zip(self.sizes(signatures, faults).T, self._mde_curves.T, strict=True)
        return np.array([np.interp(sizes, mdes, _LEVELS_DBHZ, left=NEVER_DBHZ) for sizes, mdes in columns]).T

    def needed_dbhz(self, signatures: Signatures) -> Floats:
        """[fault]"""
        return np.concatenate(
            [self.by_metric_dbhz(signatures, part).min(axis=1) for part in signatures.parts()]
        )

    @cached_property
    def _mde_curves(self) -> Floats:
        return np.maximum.accumulate([self.mde(level) for level in _LEVELS_DBHZ])

    def sizes(self, signatures: Signatures, faults: slice) -> Floats:
        """Of the biases, as they would have to be on a clean signal's noise to be seen as clearly."""
        sizes = np.abs(signatures.biases(self.detector, faults))
        if self.station.noise != RECEIVER:
            return sizes
        gains = np.sqrt(self.clean_variances / self.faulty_variances(signatures, faults))
        has_multipath = self.calibrated or not self.station.site.is_ideal  # which less noise leaves as it is
        return sizes * (np.minimum(gains, 1) if has_multipath else gains)

    def faulty_variances(self, signatures: Signatures, faults: slice = _ALL) -> Floats:
        """[fault, metric]. Live, sigma follows the signal: a fault changes the prompt and the jitter."""
        its, view = self.detector, self.detector.view(signatures)
        values, pulls, prompts = (rows[1:][faults] for rows in (view.values, view.pulls, view.prompts))
        metrics, pulled = its.metrics(values), pulls @ its.weights.T
        if its.prompt_weights is not None:
            pulled -= metrics * (pulls @ its.prompt_weights)[:, None]
            prompts = prompts * (values @ its.prompt_weights)
        # A metric's noise is that of its sum, less the metric times that of its divisor, plus the pull.
        own, with_divisor, with_loop, (divisor, between, loop) = self._raw_covariances
        direct = own - 2 * metrics * with_divisor + metrics**2 * divisor
        of_pull = pulled * (2 * with_loop - 2 * metrics * between + pulled * loop)
        return (direct + of_pull) / prompts[:, None] ** 2

    @cached_property
    def _raw_covariances(self) -> tuple[Floats, Floats, Floats, Floats]:
        its = self.detector
        raw = raw_covariance(self.signal, self.station.rate_hz, butterworth(self.station.bandwidth_hz))
        count, rows = its.weights.shape[1], np.eye(len(raw))
        view = rows[-2 - count : -2] if its.reads_edges else rows[:count]
        sums, loop = its.weights @ view, rows[-2]
        divisor = rows[-1] if its.prompt_weights is None else its.prompt_weights @ view
        of_both = np.array([divisor @ raw @ divisor, divisor @ raw @ loop, loop @ raw @ loop])
        return np.sum(sums @ raw * sums, axis=1), sums @ raw @ divisor, sums @ raw @ loop, of_both


def tracked_dbhz(signatures: Signatures) -> Floats:
    """[fault]: the C/N0 that the receiver needs to keep lock, once the fault has changed the prompt."""
    loss_db = _dbhz(np.abs(signatures.prompts[1:]))  # with that of the filter
    return WEAKEST_CN0_DBHZ + _TRACKING_MARGIN_DB + loss_db + CREDIT_DB


def bound_dbhz(signal: Signal, signatures: Signatures, station: Station) -> Floats:
    """[fault]: what a single filter over both edges would need, if it were matched to that very fault."""
    edges, noise = signatures.edges, station.measurement(signal).edges
    assert edges and noise
    whitener = whitener_for(signal, noise.covariance, butterworth(station.bandwidth_hz))
    sizes = np.linalg.norm((edges.values[1:] - edges.values[0]) @ whitener.T, axis=1)
    gains = np.abs(edges.prompts[1:] / edges.prompts[0]) if station.noise == RECEIVER else 1
    return _dbhz(sizes * gains / (THRESHOLD_SIGMAS + MISS_SIGMAS))


def _dbhz(figures_of_test: Floats) -> Floats:
    """From figures at 0 dB-Hz."""
    return -20 * np.log10(np.maximum(figures_of_test, 10 ** (-NEVER_DBHZ / 20)))

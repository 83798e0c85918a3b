"""A reference that is known in advance: from a filter model, or from a station's calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sqm.detectors import Detector
from sqm.filters import Filter
from sqm.model import nominal_vector
from sqm.smoothing import CREDIT_DB, TIME_CONSTANT_S, Smoothed, Smoothers
from tracking.arrays import Floats
from tracking.observables import observable_count
from tracking.signals import Signal

# Of sigma, against a filter model: the tails of clean signals are up to 2% wider than it says.
MODEL_INFLATION = 1.03

# A threshold then lies 1.5 to 1.7 bounds further out, which covers the fading of the prompt by the echoes.
SIGMAS_PER_BOUND = 3.5
_LOWEST_DEG = 2.0


@dataclass(frozen=True)
class Allowance:
    """What a test allows for beyond the thermal noise of the epoch. Each has a value for each metric."""

    slow_variances: Floats  # multipath, and the error of the nominal shape
    settled_variances: Floats  # what is left of them once the smoothing has filled
    credit_db: Floats  # for smoothing the thermal noise
    inflation: Floats  # of sigma, so that a Gaussian overbounds the tails
    bounds: Floats | float = 0.0  # the largest bias that is expected of the site, where none was measured
    quick_credit_db: Floats | float = CREDIT_DB
    natural_bounds: Floats | float = 0.0  # the part of `bounds` that is a healthy satellite's own lag

    def test_variances(self, thermal_variances: Floats, smoothers: Smoothers) -> Floats:
        """[epoch, slow or quick test, metric]"""
        quick = smoothers.quick.credited_variances(self.quick_credit_db)
        return np.array(
            [
                self.unsmoothed_variances(thermal_variances),
                self.smoothed_variances(smoothers.slow),
                self.unsmoothed_variances(quick),
            ]
        )

    def unsmoothed_variances(self, thermal_variances: Floats) -> Floats:
        return self._widened(thermal_variances + self.slow_variances)

    def smoothed_variances(self, smoothed: Smoothed) -> Floats:
        left = self.settled_variances if smoothed.memory_s >= TIME_CONSTANT_S else self.slow_variances
        return self._widened(smoothed.credited_variances(self.credit_db) + left)

    def least_variances(self, epoch_variances: Floats) -> Floats:
        """Of the smoothed test, once it has filled with whole epochs of this thermal noise."""
        return self._widened(epoch_variances / 10 ** (self.credit_db / 10) + self.settled_variances)

    def _widened(self, variances: Floats) -> Floats:
        """A bounded bias adds to sigma itself. Taken for a Gaussian, it would cost three times as much."""
        return (self.inflation * np.sqrt(variances) + self.bounds / SIGMAS_PER_BOUND) ** 2


THERMAL_ONLY = Allowance(np.zeros(1), np.zeros(1), np.array([CREDIT_DB]), np.ones(1))


@dataclass(frozen=True)
class ElevationNoise:
    """The slow noise again, by elevation: that is what multipath follows."""

    elevation_deg: Floats  # [level], rising
    slow_variances: Floats  # [level, metric]
    settled_variances: Floats  # [level, metric]

    def at(self, elevation_deg: float) -> tuple[Floats, Floats]:
        """Below the lowest level that was seen, sigma is taken to grow as one over the sine."""
        sines = np.sin(np.radians(np.maximum([self.elevation_deg[0], elevation_deg], _LOWEST_DEG)))
        weights = _weights(elevation_deg, self.elevation_deg) * max(sines[0] / sines[1], 1) ** 2
        return weights @ self.slow_variances, weights @ self.settled_variances


@dataclass(frozen=True)
class DetectorNoise:
    """One detector's noise at one station."""

    cn0_dbhz: Floats  # [level], rising
    slow_variances: Floats  # [level, metric]
    settled_variances: Floats  # [level, metric]
    credit_db: float
    inflation: float
    fingerprint: str | None = None  # of the detector that it was learnt with
    by_elevation: ElevationNoise | None = None

    def at(self, cn0_dbhz: float, elevation_deg: float | None = None) -> tuple[Floats, Floats]:
        """Below the weakest level that was seen, the slow noise is taken to grow as thermal noise does."""
        if self.by_elevation and elevation_deg is not None:
            return self.by_elevation.at(elevation_deg)
        weights = _weights(cn0_dbhz, self.cn0_dbhz) * 10 ** (max(self.cn0_dbhz[0] - cn0_dbhz, 0) / 10)
        return weights @ self.slow_variances, weights @ self.settled_variances


@dataclass(frozen=True)
class LevelCovariances:
    levels: Floats  # of C/N0 or of elevation, rising
    covariances: Floats  # [level, edge bin, edge bin]

    def variances(self, detector: Detector) -> Floats:
        """[level, metric]. A level has little data, so it gets at least what any higher one has."""
        variances = np.einsum("lmo,mo->lm", detector.weights @ self.covariances, detector.weights)
        return np.maximum.accumulate(np.maximum(variances, 0)[::-1])[::-1]


@dataclass(frozen=True)
class SiteCovariance:
    """The slow noise that a calibration has measured in the edges, from which that of any filter follows."""

    by_cn0: LevelCovariances
    by_elevation: LevelCovariances | None = None

    def noise_of(self, detector: Detector, credit_db: float, inflation: float) -> DetectorNoise:
        variances, by_elevation = self.by_cn0.variances(detector), None
        if self.by_elevation:
            located = self.by_elevation.variances(detector)
            by_elevation = ElevationNoise(self.by_elevation.levels, located, located)
        return DetectorNoise(
            self.by_cn0.levels, variances, variances, credit_db, inflation, None, by_elevation
        )


@dataclass(frozen=True)
class Nominal:
    values: Floats  # the observables
    offsets: Mapping[int, Floats] = field(default_factory=dict)  # from them, by PRN
    noise: Mapping[str, DetectorNoise] = field(default_factory=dict)  # by detector; without it, only thermal
    edges: "Nominal | None" = None  # the same for the wide view of both edges
    inflation: float = 1.0  # for a detector without `noise`
    seconds: Mapping[int, float] | None = None  # by PRN: what a calibration was learnt from
    covariance: "SiteCovariance | None" = None  # of the slow noise in the edges

    @staticmethod
    def from_vectors(
        signal: Signal, values: Floats, offsets: Mapping[int, Floats], noise: Mapping[str, DetectorNoise]
    ) -> "Nominal":
        """Each vector is the observables, followed by the edges if they are known."""

        def part(span: slice) -> Nominal:
            return Nominal(values[span], {prn: offset[span] for prn, offset in offsets.items()})

        count = observable_count(signal)
        edges = part(slice(count, None)) if len(values) > count else None
        return replace(part(slice(count)), noise=noise, edges=edges)

    def of(self, prn: int) -> Floats:
        return self.values + self.offsets.get(prn, 0)

    def metrics(self, detectors: Sequence[Detector], prn: int | None = None) -> Floats:
        """Those of all the detectors in a row; with a PRN, with its offset."""
        views = ((detector, detector.view(self)) for detector in detectors)
        return np.concatenate(
            [detector.metrics(view.values if prn is None else view.of(prn)) for detector, view in views]
        )

    def allowance(
        self, detectors: Sequence[Detector], cn0_dbhz: float, elevation_deg: float | None = None
    ) -> Allowance:
        columns, quick_credits_db = [], []
        for detector in detectors:
            noise, zeros = self.noise.get(detector.name), np.zeros(len(detector.metric_names))
            variances = noise.at(cn0_dbhz, elevation_deg) if noise else (zeros, zeros)
            credit_db, inflation = (
                (noise.credit_db, noise.inflation) if noise else (CREDIT_DB, self.inflation)
            )
            columns.append([*variances, zeros + credit_db, zeros + inflation])
            quick_credits_db.append(zeros + (credit_db if detector.knows_site else CREDIT_DB))
        slow, settled, credits_db, inflations = np.concatenate(columns, axis=1)
        return Allowance(slow, settled, credits_db, inflations, 0.0, np.concatenate(quick_credits_db))


def modelled_nominal(signal: Signal, front_end: Filter) -> Nominal:
    nominal = Nominal.from_vectors(signal, nominal_vector(signal, front_end), {}, {})
    return replace(nominal, inflation=MODEL_INFLATION)


def _weights(value: float, levels: Floats) -> Floats:
    """Of the rows, for a straight line between the two nearest."""
    return np.maximum(
        1 - np.abs(np.arange(len(levels)) - np.interp(value, levels, np.arange(len(levels)))), 0
    )

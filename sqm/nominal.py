"""A reference that is known in advance: from a filter model, or from a station's calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sqm.detectors import Detector
from sqm.smoothing import CREDIT_DB
from tracking.arrays import Floats
from tracking.observables import observable_count
from tracking.signals import Signal


@dataclass(frozen=True)
class Allowance:
    """What a test allows for beyond the thermal noise of the epoch. Each has a value for each metric."""

    slow_variances: Floats  # multipath, and the error of the nominal shape
    settled_variances: Floats  # what is left of them once the smoothing has filled
    credit_db: Floats  # for smoothing the thermal noise
    inflation: Floats  # of sigma, so that a Gaussian overbounds the tails


@dataclass(frozen=True)
class DetectorNoise:
    """One detector's noise at one station."""

    cn0_dbhz: Floats  # [level], rising
    slow_variances: Floats  # [level, metric]
    settled_variances: Floats  # [level, metric]
    credit_db: float
    inflation: float
    fingerprint: str | None = None  # of the detector that it was learnt with

    def at(self, cn0_dbhz: float) -> tuple[Floats, Floats]:
        """Below the weakest level that was seen, the slow noise is taken to grow as thermal noise does."""
        below, share = divmod(float(np.interp(cn0_dbhz, self.cn0_dbhz, np.arange(len(self.cn0_dbhz)))), 1)
        rows = [int(below), min(int(below) + 1, len(self.cn0_dbhz) - 1)]
        weights = np.array([1 - share, share]) * 10 ** (max(self.cn0_dbhz[0] - cn0_dbhz, 0) / 10)
        return weights @ self.slow_variances[rows], weights @ self.settled_variances[rows]


@dataclass(frozen=True)
class Nominal:
    values: Floats  # the observables
    offsets: Mapping[int, Floats] = field(default_factory=dict)  # from them, by PRN
    noise: Mapping[str, DetectorNoise] = field(default_factory=dict)  # by detector; without it, only thermal
    edges: "Nominal | None" = None  # the same for the wide view of both edges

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

    def allowance(self, detectors: Sequence[Detector], cn0_dbhz: float) -> Allowance:
        columns = []
        for one in detectors:
            noise, zeros = self.noise.get(one.name), np.zeros(len(one.metric_names))
            variances = noise.at(cn0_dbhz) if noise else (zeros, zeros)
            credit_db, inflation = (noise.credit_db, noise.inflation) if noise else (CREDIT_DB, 1)
            columns.append([*variances, zeros + credit_db, zeros + inflation])
        return Allowance(*np.concatenate(columns, axis=1))

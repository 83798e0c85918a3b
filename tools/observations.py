"""Made-up observations with the live receiver's noise, for checks that samples would be too slow for."""

import numpy as np

from sqm.design.station import Station
from sqm.detectors import Detector
from sqm.nominal import Nominal
from tracking.arrays import Floats
from tracking.observation import Measurement, Observation, Reading
from tracking.signals import Signal


class Observer:
    def __init__(self, signal: Signal, seed: int) -> None:
        self._signal, self.random = signal, np.random.default_rng(seed)
        clean = Station().measurement(signal)
        assert clean.edges
        self.views = clean, clean.edges
        self._roots = [_root(view.covariance) for view in self.views]
        self.nominal = Nominal(clean.values, edges=Nominal(clean.edges.values))

    def noise(self, view: int, *shape: int) -> Floats:
        """[*shape, value] of the observables or the edges, at 0 dB-Hz."""
        return self.random.standard_normal((*shape, len(self._roots[view]))) @ self._roots[view]

    def metrics(self, its: Detector, scales: Floats, count: int) -> Floats:
        """[scale, epoch, metric], with that much of the noise at 0 dB-Hz. Their mean is arbitrary."""
        if its.prompt_weights is not None:
            return its.metrics(self.views[0].values + scales * self.noise(0, len(scales), count))
        root = _root(its.weights @ self.views[its.reads_edges].covariance @ its.weights.T)  # fewer draws
        return scales * (self.random.standard_normal((len(scales), count, len(root))) @ root)

    def observe(
        self, prn: int, t: float, cn0_dbhz: float, changes: tuple[Floats | float, Floats | float] = (0, 0)
    ) -> Observation:
        scale = 10 ** (-cn0_dbhz / 20)
        first, edges = (
            (view.values + change + scale * self.noise(index), view.covariance * scale**2)
            for index, (view, change) in enumerate(zip(self.views, changes, strict=True))
        )
        reading = Reading(1.0, cn0_dbhz, 500.0 * prn, Measurement(*first, Measurement(*edges)))
        return Observation(self._signal, prn, t, Station.rate_hz, Station.bandwidth_hz, reading)


def _root(covariance: Floats) -> Floats:
    """Centring and the division by the prompt leave some directions without noise."""
    variances, directions = np.linalg.eigh(covariance)
    some = variances > 1e-9 * variances.max()
    return (directions[:, some] * np.sqrt(variances[some])).T

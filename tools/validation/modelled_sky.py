"""Observations as the receiver would make them, of clean and faulty satellites, without any samples."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from sqm.calibration.fit import SignalFit, fit_signal
from sqm.calibration.series import Series
from sqm.detectors import detector
from sqm.fault_model import observed
from sqm.filters import butterworth
from sqm.model import raw_covariance
from sqm.nominal import Nominal
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Floats
from tracking.observables import Centred, measurement_of
from tracking.observation import Measurement, Observation, Reading
from tracking.signals import Signal

RATE_HZ = 24e6

_SKIRT = 3 ** (1 / 12)  # a 6th-order Butterworth filter's width at -6 dB, over that at -3 dB
_FADING_S = 60.0


@dataclass(frozen=True)
class Shape:
    """What a fault leaves of a signal. Its noise is that of one second at 0 dB-Hz, before the fault."""

    values: Floats  # the observables, then the edges
    covariance: Floats
    root: Floats  # [draw, value]: of the covariance
    prompt: float


@lru_cache(maxsize=64)
def shape_of(signal: Signal, fault: Fault = NO_FAULT, bandwidth_hz: float = RATE_HZ) -> Shape:
    modelled = observed(signal, butterworth(bandwidth_hz).gain_without_delay, [fault])
    values, pulls, prompt = modelled.values[0], modelled.pulls[0], float(modelled.prompts[0])
    raw, raw_root = _raw_noise(signal, bandwidth_hz)
    covariance = Centred(values, pulls, prompt, 0).covariance(raw, np.append(pulls, 1))
    root = (raw_root[:, :-2] + raw_root[:, -2:-1] * pulls - raw_root[:, -1:] * values) / prompt
    return Shape(values, covariance, root, prompt)


@lru_cache(maxsize=32)
def _raw_noise(signal: Signal, bandwidth_hz: float) -> tuple[Floats, Floats]:
    covariance = raw_covariance(signal, RATE_HZ, butterworth(bandwidth_hz))
    variances, directions = np.linalg.eigh(covariance)
    return covariance, (directions * np.sqrt(np.maximum(variances, 0))).T


@dataclass
class ModelledSky:
    """`multipath_dbhz` adds noise that fades over a minute, as large as thermal noise is at that C/N0."""

    signal: Signal
    random: np.random.Generator
    bandwidth_hz: float = RATE_HZ
    multipath_dbhz: float = math.inf
    _echoes: dict[int, Floats] = field(default_factory=dict)

    @property
    def nominal(self) -> Nominal:
        return Nominal.from_vectors(
            self.signal, shape_of(self.signal, NO_FAULT, self.bandwidth_hz).values, {}, {}
        )

    def observe(
        self, prn: int, t: float, cn0_dbhz: float, fault: Fault = NO_FAULT, share: float = 1
    ) -> Observation:
        """The fault lasts for this share of the epoch."""
        clean = shape_of(self.signal, NO_FAULT, self.bandwidth_hz)
        shape, scale = shape_of(self.signal, fault, self.bandwidth_hz), 10 ** (-cn0_dbhz / 20)
        values = share * shape.values + (1 - share) * clean.values + self._multipath(prn, clean)
        values += scale * self.random.standard_normal(len(shape.root)) @ shape.root
        measurement = measurement_of(self.signal, values, scale**2 * shape.covariance)
        reading = Reading(1.0, cn0_dbhz + 20 * math.log10(abs(shape.prompt)), 500.0 * prn, measurement)
        return Observation(self.signal, prn, t, RATE_HZ, min(_SKIRT * self.bandwidth_hz, RATE_HZ), reading)

    def calibrate(
        self,
        cn0_by_prn: dict[int, float],
        seconds: int,
        detectors: list[str],
        faults: dict[int, Fault] | None = None,
    ) -> SignalFit:
        series = {prn: Series() for prn in cn0_by_prn}
        made = [detector(name, self.signal) for name in detectors]
        for prn, cn0_dbhz in cn0_by_prn.items():
            for t in range(seconds):
                reading = self.observe(prn, t, cn0_dbhz, (faults or {}).get(prn, NO_FAULT)).reading
                seen = reading.measurement
                assert seen and seen.edges and reading.cn0_dbhz
                tests = {
                    of.name: np.array([of.metrics(of.view(seen).values), np.sqrt(of.variances(seen))])
                    for of in made
                }
                series[prn].add(
                    _vector(seen),
                    seen.covariance[0, 0],
                    reading.cn0_dbhz,
                    1.0,
                    tests,
                    edges=seen.edges.values,
                )
        return fit_signal(self.signal, series)

    def _multipath(self, prn: int, clean: Shape) -> Floats | float:
        if math.isinf(self.multipath_dbhz):
            return 0.0
        keep, new = 1 - 1 / _FADING_S, self.random.standard_normal(len(clean.root)) @ clean.root
        echo = keep * self._echoes[prn] + math.sqrt(1 - keep**2) * new if prn in self._echoes else new
        self._echoes[prn] = echo
        return echo * 10 ** (-self.multipath_dbhz / 20)


def _vector(measurement: Measurement) -> Floats:
    return np.append(measurement.values, measurement.edges.values if measurement.edges else [])

"""A threat space as the design study sees it: each fault's cost to users, and its measured shape."""

import hashlib
import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from sqm import fault_model, filters, mean_waveform, ringing, steps
from sqm.design import space
from sqm.design.study_file import papers
from sqm.detectors import Detector
from sqm.threat import FAULT_KEYS, NO_FAULT, Fault, fault_of
from tracking import observables, signals
from tracking.arrays import Floats
from tracking.cache import cached_array
from tracking.signals import Signal

RANGE_ERRORS = files("sqm").joinpath("data", "range_errors_mm.npz")  # by signal, for the papers' spaces

_MODEL = fault_model, filters, mean_waveform, observables, ringing, signals, space, steps
_MOST_CACHED = 32  # tables on disk, of 1 to 28 MB
_FIRST_VALUE = 1 + len(FAULT_KEYS)


@dataclass(frozen=True, eq=False)
class ThreatTable:
    """Row 0 is the clean signal. The faults follow, the most harmful first."""

    signal: Signal
    rows: Floats  # the largest user error in metres, the fault's parameters, the observables, the edges

    @staticmethod
    def of(signal: Signal, faults: Sequence[Fault], errors_m: Floats, shapes: Floats) -> "ThreatTable":
        """`shapes` has the observables and the edges: first the clean signal's, then each fault's."""
        parameters = [[getattr(fault, field) or 0 for fault in faults] for field in FAULT_KEYS.values()]
        heads = np.vstack([np.zeros(_FIRST_VALUE), np.transpose([errors_m, *parameters])])
        order = np.append(0, 1 + np.argsort(-errors_m, kind="stable"))
        return ThreatTable(signal, np.hstack([heads, shapes], dtype=np.float32)[order])

    @property
    def errors_m(self) -> Floats:
        return self.rows[:, 0]

    @property
    def observables(self) -> Floats:
        return self.rows[:, _FIRST_VALUE : _FIRST_VALUE + observables.observable_count(self.signal)]

    def read_by(self, detector: Detector) -> Floats:
        """[row, value]: the edges or the observables."""
        edges = self.rows[:, _FIRST_VALUE + observables.observable_count(self.signal) :]
        return edges if detector.reads_edges else self.observables

    def error_m(self, row: int) -> float:
        """Up to the millimetre, less the rounding of single precision."""
        return math.ceil(float(self.errors_m[row]) * 1e3 - 0.1) / 1e3

    def fault(self, row: int) -> Fault:
        parameters = zip(FAULT_KEYS, self.rows[row, 1:_FIRST_VALUE].tolist(), strict=True)
        return fault_of({key: float(f"{value:.6g}") for key, value in parameters if value})


@lru_cache(maxsize=12)
def threat_table(signal: Signal, bandwidth_hz: float) -> ThreatTable:
    """Of the papers' space. Its errors are shipped, and its shapes are worked out once for each width."""

    def make() -> Floats:
        faults, gain = papers()[signal].faults, filters.butterworth(bandwidth_hz).gain_without_delay
        shapes = fault_model.observed_values(signal, gain, [NO_FAULT, *faults])
        return ThreatTable.of(signal, faults, shipped_errors_m(signal), shapes).rows

    key = f"{signal.name}-{bandwidth_hz:.0f}-{_model_digest()}"
    return ThreatTable(signal, cached_array("threats", key, make, _MOST_CACHED))


def shipped_errors_m(signal: Signal) -> Floats:
    """[fault]: rounded up to the millimetre."""
    with RANGE_ERRORS.open("rb") as file, np.load(file) as by_signal:
        return by_signal[signal.name] / 1e3


@cache
def _model_digest() -> str:
    source = "".join(map(inspect.getsource, _MODEL)) + Path(__file__).read_text(encoding="utf-8")
    data = (path.read_bytes() for path in (RANGE_ERRORS, files("sqm").joinpath("data", "study.toml")))
    return hashlib.sha256(source.encode() + b"".join(data)).hexdigest()[:16]

"""What the monitor hands on."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from tracking.arrays import Floats
from tracking.observation import Observation


class State(StrEnum):
    OK = "ok"
    ALARM = "alarm"
    UNMONITORED = "unmonitored"


@dataclass(frozen=True)
class Comparison:
    """One detector's metrics against their reference. A ratio is a deviation over its threshold."""

    reference: Floats
    reference_sigma: Floats
    epoch_ratio: float
    smoothed_ratio: float
    metric: str  # the one with the largest ratio
    quick_ratio: float | None = None  # None if the detector has no quick test

    @property
    def ratio(self) -> float:
        return max(self.epoch_ratio, self.smoothed_ratio, self.quick_ratio or 0.0)


@dataclass(frozen=True)
class DetectorResult:
    metrics: Floats
    sigma: Floats  # of this epoch's metrics alone, without the noise of the reference
    smoothed: Floats | None  # None if this epoch was unfit to be smoothed
    comparison: Comparison | None  # None if no test was made
    reads_edges: bool = False


@dataclass(frozen=True)
class ShapeReference:
    """For the eye: where each observable should lie, and how far one alone may stray. No test uses it."""

    values: Floats
    thresholds: Floats


@dataclass(frozen=True)
class AlarmChange:
    detector: str
    active: bool
    metric: str
    ratio: float


@dataclass(frozen=True)
class Verdict:
    observation: Observation
    state: State
    untested_because: str | None  # None if it was tested
    outside_envelope: tuple[str, ...]
    results: Mapping[str, DetectorResult]
    changes: tuple[AlarmChange, ...]
    shape_reference: ShapeReference | None = None

"""What the monitor hands on."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from sqm.alarm import Phase
from sqm.threat import Fault
from tracking.arrays import Floats
from tracking.measurement.reasons import Reason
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
    smoothing_gain: float = 1.0  # the epoch's threshold over the smoothed one, on average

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
class Diagnosis:
    fault: Fault | None  # None if nothing in the threat space fits
    user_error_m: float | None  # the largest differential range error that this fault causes
    misfit: float  # of the nearest fault: the rms of the whitened residual, under 1 for noise alone


@dataclass(frozen=True)
class Cause:
    """What raised an alarm. One from a release that did not keep these has only its metric."""

    metric: str | None = None
    deviation: float | None = None  # of that metric from its reference
    diagnosis: Diagnosis | None = None
    reference: float | None = None  # as it was then
    unexplained: "Cause | None" = None  # the same of the site check, if the alarm took its word

    def of_unknown_size(self) -> "Cause":
        return Cause(self.metric, diagnosis=self.diagnosis)


@dataclass(frozen=True)
class AlarmState:
    detector: str
    phase: Phase
    cause: Cause
    failed_t: float | None  # of the last failed test; None if that was before a restart


@dataclass(frozen=True)
class AlarmChange:
    detector: str
    active: bool
    metric: str
    ratio: float
    state: AlarmState | None = None  # after the change

    @property
    def diagnosis(self) -> Diagnosis | None:
        return self.state.cause.diagnosis if self.state else None


@dataclass(frozen=True)
class Verdict:
    observation: Observation
    state: State
    untested_because: str | None  # None if it was tested
    outside_envelope: tuple[str, ...]
    results: Mapping[str, DetectorResult]
    changes: tuple[AlarmChange, ...]
    shape_reference: ShapeReference | None = None
    protection_m: float | None = None  # the largest user range error that the tests could have missed
    alarms: tuple[AlarmState, ...] = ()  # the active ones
    is_suspect: bool = False
    checks_site: bool = False  # if this epoch could be tested, a site check would be part of that
    site_ratio: float | None = None  # of the site check: over 1, the site cannot explain the chip shape
    is_excused: bool = False  # a test failed by its threshold for thermal noise, and the site explains that
    is_site_worse: bool = False  # than expected, by what several satellites on this signal show

    @property
    def reason(self) -> str | None:
        """Why it was not tested; or what is amiss with a test that was made."""
        if self.untested_because:
            return self.untested_because
        if self.outside_envelope:
            return Reason.OUTSIDE_ENVELOPE.text(", ".join(self.outside_envelope))
        return Reason.SUSPECT.text() if self.is_suspect else None

    @property
    def reason_code(self) -> Reason | None:
        return Reason.of(text) if (text := self.reason) else None

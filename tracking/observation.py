"""What tracking hands on: finds, and one observation of each satellite's signal each second."""

from dataclasses import dataclass

from tracking.arrays import Floats
from tracking.navigation import Flags, Message
from tracking.signals import Signal


@dataclass(frozen=True)
class Acquisition:
    signal: Signal
    prn: int
    t: float  # the start of the window in which it was found, in seconds from the first sample
    doppler_hz: float
    code_offset_s: float  # from the first sample to the first start of a code period, in whole periods
    cn0_dbhz: float


@dataclass(frozen=True)
class Measurement:
    """A vector of `tracking.observables`, and its covariance."""

    values: Floats
    covariance: Floats
    edges: "Measurement | None" = None  # the wide view of both edges


@dataclass(frozen=True)
class Broadcast:
    """What the navigation message says. The time is when the signal at the end of the epoch was sent."""

    week: int | None = None  # on its system's scale
    second_of_week: float | None = None
    messages: tuple[Message, ...] = ()  # that were completed in this epoch


@dataclass(frozen=True)
class Reading:
    """What a channel has to say of one epoch."""

    duration_s: float
    cn0_dbhz: float | None = None
    doppler_hz: float | None = None
    measurement: Measurement | None = None
    reason: str | None = (
        None  # a `Reason`'s text: why it must not be tested. Given if there is no measurement
    )
    broadcast: Broadcast = Broadcast()
    since_jump: Measurement | None = None  # if the code has jumped in this epoch, the shape after that


@dataclass(frozen=True)
class Observation:
    signal: Signal
    prn: int
    t: float  # the end of the epoch, in seconds from the first sample
    rate_hz: float
    bandwidth_hz: float  # as measured from the spectrum
    reading: Reading
    # Tracking leaves these to whoever knows the station, and the satellite's other signal.
    flags: Flags | None = None
    elevation_deg: float | None = None
    azimuth_deg: float | None = None


@dataclass(frozen=True)
class Gap:
    band: str
    t: float
    samples: int | None
    cause: str


@dataclass(frozen=True)
class StationFault:
    """A fault of the station has begun or ended."""

    band: str
    t: float
    kind: str
    active: bool
    detail: str

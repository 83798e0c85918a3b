"""What the user has chosen: for each source, and for the whole station."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from frontends.source import SampleBlock, Source
from receiver.calibration import Calibration
from receiver.records import Record
from sqm.detectors import DEFAULT_DETECTOR, Choice
from tracking.band import Band
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import Signal

DEFAULT_STATION = "station"


@dataclass(frozen=True)
class Input:
    source: Source
    signals: Sequence[Signal] | None = None  # None is all that lie in the source's band
    prns: Sequence[int] | None = None  # None is all
    max_doppler_hz: float = DEFAULT_MAX_DOPPLER_HZ
    tap: Callable[[SampleBlock], None] = lambda block: None  # sees each block as it is read

    def new_band(self, signals: Sequence[Signal]) -> Band:
        stream = self.source.stream
        return Band(
            signals,
            stream.rate_hz,
            stream.center_hz,
            stream.is_complex,
            stream.inverted,
            self.prns,
            self.max_doppler_hz,
        )


@dataclass(frozen=True)
class Settings:
    station: str = DEFAULT_STATION
    detectors: Sequence[Choice] = (DEFAULT_DETECTOR,)
    model_bandwidth_hz: float | None = None  # if given, a Butterworth filter is the reference, not the sky
    seconds: float | None = None  # stop after this much signal
    realtime: bool = False
    held_alarms: Sequence[Record] = ()  # still active when the station last stopped
    calibration: Calibration | None = None  # if given, the reference of the signals that it has

"""What the user has chosen: for each source, and for the whole station."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from queue import SimpleQueue

from frontends.source import SampleBlock, Source
from receiver.calibration import Calibration
from receiver.locator import DEFAULT_MASK_DEG
from receiver.records import Record
from receiver.transport.control import ClearRequest
from sqm.design.protection import DUAL_FREQUENCY_MERR_M
from sqm.detectors import DEFAULT_DETECTOR, Choice
from sqm.site import DEFAULT_SITE
from tracking.band import Band
from tracking.ephemeris import Ephemeris
from tracking.geodesy import Place
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import Signal

DEFAULT_STATION = "station"


def no_tap(block: SampleBlock) -> None:
    """Nobody wants to see the blocks."""


@dataclass(frozen=True)
class Input:
    source: Source
    signals: Sequence[Signal] | None = None  # None is B1C and B2a, where they lie in the source's band
    prns: Sequence[int | str] | None = None  # like 19 for all systems, or G05; None is all
    max_doppler_hz: float = DEFAULT_MAX_DOPPLER_HZ
    tap: Callable[[SampleBlock], None] = no_tap  # sees each block as it is read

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
    position: Place | None = None  # without it there are no elevations
    mask_deg: float = DEFAULT_MASK_DEG
    ephemerides: Mapping[str, Sequence[Ephemeris]] = field(default_factory=dict)  # besides those from the air
    start_time: datetime | None = None  # UTC at t = 0; if given, in place of what the recording says
    error_limit_m: float = DUAL_FREQUENCY_MERR_M  # a satellite is usable if its protection is within this
    nav_file: Path | None = None  # that the ephemerides are from; it is read again when it changes
    clear_requests: SimpleQueue[ClearRequest] | None = None  # from any thread
    site: str = DEFAULT_SITE  # what to expect of the surroundings, where no calibration has measured them

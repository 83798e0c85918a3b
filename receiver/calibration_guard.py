"""Keep a calibration from judging the samples of another front end."""

from collections.abc import Sequence
from dataclasses import replace

from frontends.source import InputError
from receiver.calibration import Calibration
from receiver.feed import Feed
from receiver.records import coarse_spectrum_db
from sqm.detectors import Choice
from tracking.observation import Observation
from tracking.signals import Signal


class CalibrationGuard:
    """A mismatch at the start is refused. One that comes later is a fault of the station."""

    def __init__(self, calibration: Calibration, feeds: Sequence[Feed], detectors: Sequence[Choice]) -> None:
        self._calibration = calibration
        places = {
            signal: (feed.stream, band) for feed in feeds for band in feed.bands for signal in band.signals
        }
        self._places = {signal: place for signal, place in places.items() if signal in calibration.nominals}
        self.uncalibrated = [signal.name for signal in places if signal not in self._places]
        if not self._places:
            raise InputError(
                f"{calibration.name} has nothing for {' or '.join(self.uncalibrated)}; calibrate that too"
            )
        for signal, (stream, _) in self._places.items():
            calibration.check(signal, stream, detectors)
        self._has_matched: set[Signal] = set()

    def screen(self, observations: list[Observation]) -> list[Observation]:
        testable = {one.signal for one in observations if not one.reading.reason}
        reasons = {signal: self._mismatch(signal) for signal in self._places if signal in testable}
        return [
            replace(one, reading=replace(one.reading, reason=one.reading.reason or reasons.get(one.signal)))
            for one in observations
        ]

    def _mismatch(self, signal: Signal) -> str | None:
        stream, band = self._places[signal]
        spectrum_db = coarse_spectrum_db(band.epoch_spectrum).tolist() if band.epoch_spectrum else None
        difference = self._calibration.front_ends[signal].differs_from(
            stream.rate_hz, stream.center_hz, spectrum_db
        )
        if difference is None:
            self._has_matched.add(signal)
            return None
        if signal not in self._has_matched:
            raise self._calibration.refusal(signal, difference)
        return "station fault: the spectrum is no longer that of the calibration"

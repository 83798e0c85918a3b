"""Keep a calibration from judging the samples of another front end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from frontends.source import InputError
from receiver.calibration import Calibration
from receiver.feed import Feed
from sqm.detectors import Choice
from tracking.observation import Observation
from tracking.signals import Signal


class CalibrationGuard:
    """A mismatch at the start is refused. One that comes later is a fault of the station."""

    def __init__(self, calibration: Calibration, feeds: Sequence[Feed], detectors: Sequence[Choice]) -> None:
        self._calibration = calibration
        places = {signal: feed.stream for feed in feeds for band in feed.bands for signal in band.signals}
        self._places = {signal: place for signal, place in places.items() if signal in calibration.nominals}
        self.uncalibrated = [signal.name for signal in places if signal not in self._places]
        if not self._places:
            raise InputError(
                f"{calibration.name} has nothing for {' or '.join(self.uncalibrated)}; calibrate that too"
            )
        for signal, stream in self._places.items():
            calibration.check(signal, stream, detectors)
        self._has_matched: set[Signal] = set()

    def screen(
        self, observations: list[Observation], spectra_db: Mapping[str, Sequence[float]]
    ) -> list[Observation]:
        testable = {one.signal for one in observations if not one.reading.reason}
        reasons = {
            signal: self._mismatch(signal, spectra_db.get(signal.band))
            for signal in self._places
            if signal in testable
        }
        return [
            replace(one, reading=replace(one.reading, reason=one.reading.reason or reasons.get(one.signal)))
            for one in observations
        ]

    def _mismatch(self, signal: Signal, spectrum_db: Sequence[float] | None) -> str | None:
        stream = self._places[signal]
        difference = self._calibration.front_ends[signal].differs_from(
            stream.rate_hz, stream.center_hz, spectrum_db
        )
        if difference is None:
            self._has_matched.add(signal)
            return None
        if signal not in self._has_matched:
            raise self._calibration.refusal(signal, difference)
        return "station fault: the spectrum is no longer that of the calibration"

"""Keep a calibration from judging the samples of another front end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from frontends.source import InputError
from receiver.calibration import Calibration
from receiver.feed import Feed
from sqm.detectors import Choice
from tracking.measurement.reasons import Reason
from tracking.observation import Observation
from tracking.signals import Signal


class CalibrationGuard:
    """Another rate or tuning is refused. Another spectrum may pass, so it is a fault of the station."""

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
        self._differences: dict[Signal, str] = {}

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

    def refuse_if_never_matched(self) -> None:
        """For the end of a recording, of which a signal could then not be tested at all."""
        for signal, difference in self._differences.items():
            if signal not in self._has_matched:
                raise self._calibration.refusal(signal, difference)

    def _mismatch(self, signal: Signal, spectrum_db: Sequence[float] | None) -> str | None:
        stream = self._places[signal]
        difference = self._calibration.front_ends[signal].differs_from(
            stream.rate_hz, stream.center_hz, spectrum_db
        )
        if difference is None:
            self._has_matched.add(signal)
            return None
        self._differences[signal] = difference
        return Reason.SPECTRUM_CHANGED.text()

"""One source and its bands, a window at a time."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

from receiver.settings import Input
from tracking.arrays import Array
from tracking.band import Band, Mirrored, Velocities
from tracking.observation import Acquisition, Gap, Observation
from tracking.signals import Signal

_PATIENCE_S = 5.0  # before the user is told that nothing has been found


@dataclass(frozen=True)
class Notice:
    t: float
    text: str


Event = Acquisition | Observation | Gap | Notice


class Feed:
    def __init__(self, chosen: Input, signals: Sequence[Signal], seconds: float | None) -> None:
        self.stream = stream = chosen.source.stream
        self.bands = [
            Band(
                [signal for signal in signals if signal.band == band],
                stream.rate_hz,
                stream.center_hz,
                stream.is_complex,
                stream.inverted,
                chosen.prns,
                chosen.max_doppler_hz,
            )
            for band in dict.fromkeys(signal.band for signal in signals)
        ]
        self.ended = self.has_found = False
        self._chosen, self._complained = chosen, False
        self._notices: list[Notice] = []
        self._pieces = self._read(None if seconds is None else round(seconds * stream.rate_hz))

    @property
    def time_s(self) -> float:
        return self.bands[0].time_s

    def fill_and_search(self) -> None:
        while self.bands[0].room:
            piece = next(self._pieces, None)
            if piece is None:
                self.ended = True
                break
            for band in self.bands:
                band.append(piece)
        for band in self.bands:
            band.search()

    def close_window(self, velocities: Velocities) -> list[Event]:
        events: list[Event] = []
        for band in self.bands:
            for event in band.close_window(velocities, self.ended):
                if isinstance(event, Mirrored):
                    advice = "give --invert" if event.inverted else "leave out --invert"
                    self._tell(f"its spectrum is mirrored, which has been corrected; {advice}")
                else:
                    events.append(event)
        self.has_found |= any(isinstance(event, Acquisition) for event in events)
        if not (self.has_found or self._complained) and (self.ended or self.time_s >= _PATIENCE_S):
            self._complained = True
            self._tell(
                f"nothing was found in {self.time_s:.3g} s; check --format, --rate, --center, --invert, "
                f"--prns and --max-doppler (now {self._chosen.max_doppler_hz:g} Hz), and the antenna"
            )
        notices, self._notices = self._notices, []
        return [*notices, *events]

    def _read(self, limit: int | None) -> Generator[Array, None, None]:
        """The source's blocks, cut where windows end."""
        band = self.bands[0]
        for block in self._chosen.source.blocks():
            if block.notice:
                self._tell(block.notice)
            samples = block.samples if limit is None else block.samples[: limit - band.samples]
            while len(samples):
                piece, samples = samples[: band.room], samples[band.room :]
                yield piece
            if band.samples == limit:
                return

    def _tell(self, text: str) -> None:
        self._notices.append(Notice(self.time_s, f"{self.stream.name}: {text}"))

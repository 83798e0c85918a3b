"""One source and its bands, a window at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from frontends.source import LiveSource, Loss
from receiver.advice import Advice, Trials
from receiver.records import Record, band_fields, coarse_spectrum_db
from receiver.settings import Input, no_tap
from receiver.shedding import Shedder
from sqm.reference import FEWEST_OTHERS
from tracking.band import Mirrored
from tracking.baseband import WINDOW_S
from tracking.finder import Velocities
from tracking.measurement.reasons import Reason
from tracking.observation import Acquisition, Gap, Observation, StationFault
from tracking.signals import Signal


@dataclass(frozen=True)
class Notice:
    t: float
    text: str


Event = Acquisition | Observation | Gap | StationFault | Notice


@dataclass(frozen=True)
class Step:
    """All that is judged and recorded of one window of all feeds. `batch` stores these."""

    t: float
    events: Sequence[Event]
    spectra_db: Mapping[str, Sequence[float]]  # by band: of the epochs that end here
    bands: Mapping[str, Record] | None  # if a status is due: each band's fields in it


@dataclass(frozen=True)
class Window:
    """What happened in one window of one feed, and how the feed stood at its end."""

    t: float
    ended: bool
    events: Sequence[Event]
    velocities: Velocities
    spectra_db: Mapping[str, Sequence[float]]  # as in a step
    bands: Mapping[str, Record]


class Feed:
    def __init__(self, chosen: Input, signals: Sequence[Signal], seconds: float | None) -> None:
        source = chosen.source
        self.stream = stream = source.stream
        self.bands = [
            chosen.new_band([signal for signal in signals if signal.band == band])
            for band in dict.fromkeys(signal.band for signal in signals)
        ]
        self.is_live = isinstance(source, LiveSource)
        self.shedder = Shedder(source.backlog_s if isinstance(source, LiveSource) else lambda: 0.0)
        # A tap must see the samples that the records are about.
        self.may_run_ahead = not self.is_live and stream.samples is not None and chosen.tap is no_tap
        self.advice = Advice(chosen.max_doppler_hz, Trials(chosen, signals))
        self.ended = self.abandoned = False
        self.elevations_deg: Mapping[str, float] = {}  # go with each window that is asked for from now on
        self.forked_cpu_s = 0.0  # that its copy in another process has used
        self._chosen, self._searched_s = chosen, 0.0
        self._limit = None if seconds is None else round(seconds * stream.rate_hz)
        self._notices: list[Notice] = []
        self._windows = self._fill_windows()

    @property
    def time_s(self) -> float:
        return self.bands[0].time_s

    @property
    def velocities(self) -> Velocities:
        return {key: value for band in self.bands for key, value in band.velocities.items()}

    def window(self, events: Sequence[Event] = ()) -> Window:
        observed = {event.signal.band for event in events if isinstance(event, Observation)}
        spectra_db = {
            band.name: coarse_spectrum_db(band.epoch_spectrum).tolist()
            for band in self.bands
            if band.name in observed and band.epoch_spectrum
        }
        bands = {band.name: band_fields(band) for band in self.bands}
        return Window(self.time_s, self.ended, events, self.velocities, spectra_db, bands)

    def band_status(self, latest: Window, t: float) -> dict[str, Record]:
        common = {
            "t": t if latest.ended else latest.t,
            "rate_hz": self.stream.rate_hz,
            "center_hz": self.stream.center_hz,
            "backlog_s": round(self.shedder.backlog_s(), 3),
            "shedding": int(self.shedder.level),
        }
        return {name: fields | common for name, fields in latest.bands.items()}

    def whole_window(self, elevations_deg: Mapping[str, float], velocities: Velocities) -> Window:
        if self.ended or self.abandoned:  # after this window was asked for
            return self.window()
        self.open_window(elevations_deg)
        return self.close_window(velocities)

    def open_window(self, elevations_deg: Mapping[str, float]) -> Velocities:
        """Fill it, and search it without aid."""
        self.ended = not next(self._windows, False)
        if news := self.shedder.update():
            self._tell(news)
        for band in self.bands:
            if elevations_deg:
                band.expect(elevations_deg)
            band.search(lambda: self.shedder.may_search() and not self.abandoned)
        return self.velocities

    def close_window(self, velocities: Velocities) -> Window:
        events: list[Event] = []
        for band in self.bands:
            if self.shedder.must_drop_channel:
                band.shed_weakest(FEWEST_OTHERS + 1, Reason.GIVEN_UP.text())
            for event in band.close_window(velocities, self.ended, self.shedder.may_reacquire):
                if isinstance(event, Mirrored):
                    advice = "give --invert" if event.inverted else "leave out --invert"
                    self._tell(f"its spectrum is mirrored, which has been corrected; {advice}")
                else:
                    events.append(event)
        # A silent radio has its own notices, and is not searched.
        self._searched_s = (
            self._searched_s + WINDOW_S * bool(self.bands[0].levels.power) if self.is_live else self.time_s
        )
        finds = [event for event in events if isinstance(event, Acquisition)]
        for text in self.advice.after(finds, self._searched_s, self.ended):
            self._tell(text)
        notices, self._notices = self._notices, []
        return self.window([*notices, *events])

    def _fill_windows(self) -> Iterator[bool]:
        """Hand the source's blocks to the bands, and pause whenever a window is full."""
        for block in self._chosen.source.blocks():
            self._chosen.tap(block)
            if block.notice:
                self._tell(block.notice)
            if block.loss:
                yield from self._lose(block.loss)
            done = 0
            while count := self._fitting(len(block.samples) - done):
                for band in self.bands:
                    band.append(block.samples[done : done + count])
                done += count
                if not self.bands[0].room:
                    yield True
            if self.bands[0].samples == self._limit:
                return

    def _lose(self, loss: Loss) -> Iterator[bool]:
        for band in self.bands if not loss.continued else ():
            band.report_gap(loss.samples, loss.cause)
        done = 0
        while count := self._fitting(loss.span - done):
            for band in self.bands:
                band.skip(count, loss.cause, exact=loss.samples is not None)
            done += count
            if not self.bands[0].room:
                yield True

    def _fitting(self, count: int) -> int:
        band = self.bands[0]
        return min(count, band.room, count if self._limit is None else self._limit - band.samples)

    def _tell(self, text: str) -> None:
        self._notices.append(Notice(self.time_s, f"{self.stream.name}: {text}"))

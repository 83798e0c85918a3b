"""Sources in, records out."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from queue import SimpleQueue

from frontends.source import LiveSource
from receiver.calibration_guard import CalibrationGuard
from receiver.feed import Event, Feed, Notice, Step
from receiver.flag_book import FlagBook
from receiver.locator import Locator
from receiver.parallel import in_parallel
from receiver.recorder import Recorder
from receiver.records import Record
from receiver.settings import Input, Settings
from receiver.study_files import check_detectors
from receiver.tuning import assign_signals
from receiver.warm_up import warm_up
from sqm.filters import butterworth
from sqm.model import nominal_vector
from sqm.monitor import Monitor
from sqm.nominal import Nominal
from tracking.band import EPOCH_S
from tracking.baseband import WINDOW_S
from tracking.finder import Velocities
from tracking.observation import Acquisition, Observation
from tracking.signals import SIGNALS

ACQUIRE_PATIENCE_S = 5.0

_DEFAULTS = Settings()
_CATCH_UP_S = 0.5  # a paced replay that has fallen further behind does not rush to make it up


def monitor(
    inputs: Sequence[Input], settings: Settings = _DEFAULTS, notices: SimpleQueue[str] | None = None
) -> Iterator[Record]:
    """Track and test all satellites until the inputs end. Inputs are checked before this returns.

    What any thread puts in `notices` becomes a record.
    """
    feeds = feeds_of(inputs, settings.seconds)
    return judged(feeds, track(feeds), settings, notices or SimpleQueue())


def track(feeds: Sequence[Feed], hints: Callable[[float], Velocities] = lambda t: {}) -> Iterator[Step]:
    """The costly half of `monitor`. `hints` says where satellites are known to be at a time."""
    t = reported_s = 0.0
    while running := [feed for feed in feeds if not feed.ended]:
        events = _step(running, hints(t))
        t, bands = max(feed.time_s for feed in feeds), None
        if t >= reported_s + EPOCH_S or (t > reported_s and all(feed.ended for feed in feeds)):
            reported_s, bands = t, {name: one for feed in feeds for name, one in feed.band_status(t).items()}
        spectra_db = {name: one for feed in running for name, one in feed.spectra_db(events).items()}
        yield Step(t, events, spectra_db, bands)


def judged(
    feeds: Sequence[Feed], steps: Iterable[Step], settings: Settings, notices: SimpleQueue[str]
) -> Iterator[Record]:
    """The other half. The feeds only say what the steps are of; they may have been tracked elsewhere."""
    signals = [signal for feed in feeds for band in feed.bands for signal in band.signals]
    check_detectors(settings.detectors, signals)
    width_hz = settings.model_bandwidth_hz
    nominals = (
        {s: Nominal.from_vectors(s, nominal_vector(s, butterworth(width_hz)), {}, {}) for s in signals}
        if width_hz
        else {}
    )
    guard = None
    if calibration := settings.calibration:
        guard = CalibrationGuard(calibration, feeds, settings.detectors)
        nominals |= calibration.nominals
        for name in guard.uncalibrated:
            notices.put(f"{calibration.name} has nothing for {name}, which is tested without it")
    return _monitor(feeds, steps, Monitor(settings.detectors, nominals), guard, settings, notices)


def acquire(inputs: Sequence[Input], settings: Settings = _DEFAULTS) -> Iterator[Record]:
    """Search each input up to the first window that holds a satellite. Gives finds and notices."""
    return _acquire(feeds_of(inputs, settings.seconds or ACQUIRE_PATIENCE_S), settings)


def feeds_of(inputs: Sequence[Input], seconds: float | None) -> list[Feed]:
    feeds = []
    for one, signals in zip(inputs, assign_signals(inputs), strict=True):
        if isinstance(one.source, LiveSource):
            warm_up(one.source, signals)
        feeds.append(Feed(one, signals, seconds))
    return feeds


def _step(feeds: Sequence[Feed], hints: Velocities) -> list[Event]:
    """One window of the feeds. What one band has in track aids the others' search."""

    def abandon() -> None:
        for feed in feeds:
            feed.abandoned = True

    def velocities() -> Velocities:
        return {
            key: value
            for known in (hints, *(feed.velocities for feed in feeds))
            for key, value in known.items()
        }

    due = _due(feeds)
    if all(feed.velocities for feed in feeds):  # then the last window's aid will do, and nobody waits
        closed = in_parallel(partial(Feed.whole_window, velocities=velocities()), due, abandon)
    else:
        in_parallel(Feed.fill_and_search, due, abandon)
        closed = in_parallel(partial(Feed.close_window, velocities=velocities()), due, abandon)
    return [event for events in closed for event in events]


def _due(feeds: Sequence[Feed]) -> Sequence[Feed]:
    """Radios have clocks of their own. One that has gained a window on the others takes a step alone."""
    return [feed for feed in feeds if feed.shedder.backlog_s() >= WINDOW_S] or feeds


def _monitor(
    feeds: Sequence[Feed],
    steps: Iterable[Step],
    judge: Monitor,
    guard: CalibrationGuard | None,
    settings: Settings,
    notices: SimpleQueue[str],
) -> Iterator[Record]:
    recorder, origin = Recorder(settings.station, feeds, settings.start_time), time.monotonic()
    book, locator = FlagBook(), None
    if settings.position:
        locator = Locator(settings.position, settings.mask_deg, settings.ephemerides, recorder.utc(0))
        _aim(feeds, locator)
    for alarm in settings.held_alarms:
        detector = judge.hold(SIGNALS[alarm["signal"]], int(alarm["satellite"][1:]), alarm["detector"])
        yield recorder.restored(alarm | {"detector": detector})
    for step in steps:
        t, events = step.t, list(step.events)
        if settings.realtime:
            origin = max(origin, time.monotonic() - t - _CATCH_UP_S)
            time.sleep(max(0, origin + t - time.monotonic()))
        observations = book.flag([event for event in events if isinstance(event, Observation)])
        if locator and observations:
            observations = locator.locate(observations)
            _aim(feeds, locator)
        while locator and locator.news:
            notices.put(locator.news.pop(0))
        while not notices.empty():
            events.append(Notice(t, notices.get()))
        yield from (recorder.event(event) for event in events if not isinstance(event, Observation))
        for verdict in judge.judge(guard.screen(observations, step.spectra_db) if guard else observations):
            yield from recorder.verdict(verdict)
        if step.bands is not None:
            yield from recorder.status(t, step.bands)


def _aim(feeds: Sequence[Feed], locator: Locator) -> None:
    for band in (band for feed in feeds for band in feed.bands):
        band.expect(locator.elevations_deg)


def _acquire(feeds: list[Feed], settings: Settings) -> Iterator[Record]:
    recorder = Recorder(settings.station, feeds)
    while running := [feed for feed in feeds if not (feed.ended or feed.advice.has_found)]:
        yield from (
            recorder.event(event) for event in _step(running, {}) if isinstance(event, Acquisition | Notice)
        )

"""Sources in, records out."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from queue import SimpleQueue

from frontends.source import LiveSource
from receiver.calibration_guard import CalibrationGuard
from receiver.feed import Feed, Notice, Step
from receiver.flag_book import FlagBook
from receiver.locator import Locator
from receiver.recorder import Recorder
from receiver.records import Record
from receiver.settings import Input, Settings
from receiver.stepper import Hints, Stepper, no_hints
from receiver.study_files import check_detectors
from receiver.tuning import assign_signals
from receiver.warm_up import warm_up
from receiver.workers import Worker
from sqm.filters import butterworth
from sqm.monitor import Monitor
from sqm.nominal import modelled_nominal
from tracking.band import EPOCH_S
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


def track(feeds: Sequence[Feed], hints: Hints = no_hints, workers: Sequence[Worker] = ()) -> Iterator[Step]:
    """The costly half of `monitor`."""
    reported_s = 0.0
    with closing(Stepper(feeds, hints, workers)) as stepper:
        while stepper.running:
            windows, t, bands = stepper.step(), stepper.time_s, None
            if t >= reported_s + EPOCH_S or (t > reported_s and not stepper.running):
                statuses = (feed.band_status(latest, t) for feed, latest in stepper.latest.items())
                reported_s, bands = t, {name: one for status in statuses for name, one in status.items()}
            spectra_db = {name: one for window in windows for name, one in window.spectra_db.items()}
            yield Step(t, [event for window in windows for event in window.events], spectra_db, bands)


def judged(
    feeds: Sequence[Feed], steps: Iterable[Step], settings: Settings, notices: SimpleQueue[str]
) -> Iterator[Record]:
    """The other half. The feeds only say what the steps are of; they may have been tracked elsewhere."""
    signals = [signal for feed in feeds for band in feed.bands for signal in band.signals]
    check_detectors(settings.detectors, signals)
    width_hz = settings.model_bandwidth_hz
    nominals = (
        {signal: modelled_nominal(signal, butterworth(width_hz)) for signal in signals} if width_hz else {}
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
    for feed in feeds:
        feed.elevations_deg = dict(locator.elevations_deg)


def _acquire(feeds: list[Feed], settings: Settings) -> Iterator[Record]:
    recorder = Recorder(settings.station, feeds)
    with closing(Stepper(feeds)) as stepper:
        while running := [feed for feed in feeds if not (feed.ended or feed.advice.has_found)]:
            events = (event for window in stepper.step_together(running) for event in window.events)
            yield from (recorder.event(event) for event in events if isinstance(event, Acquisition | Notice))

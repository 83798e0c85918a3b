"""The two halves of a run, tracking and judging, and the functions that join them."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from queue import SimpleQueue

from frontends.source import LiveSource
from receiver.feed import Feed, Notice, Step
from receiver.pipeline.judging import Judging
from receiver.recorder import Recorder
from receiver.records import Record
from receiver.settings import Input, Settings
from receiver.stepper import Hints, Stepper, no_hints
from receiver.tuning import assign_signals
from receiver.warm_up import warm_up
from receiver.workers import Worker
from tracking.band import EPOCH_S
from tracking.observation import Acquisition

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
    return _paced(Judging(feeds, settings, notices), steps, settings.realtime)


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


def _paced(judging: Judging, steps: Iterable[Step], realtime: bool) -> Iterator[Record]:
    origin = time.monotonic()
    yield from judging.begin()
    for step in steps:
        if realtime:
            origin = max(origin, time.monotonic() - step.t - _CATCH_UP_S)
            time.sleep(max(0, origin + step.t - time.monotonic()))
        yield from judging.take(step)
    judging.end()


def _acquire(feeds: list[Feed], settings: Settings) -> Iterator[Record]:
    recorder = Recorder(settings.station, feeds)
    with closing(Stepper(feeds)) as stepper:
        while running := [feed for feed in feeds if not (feed.ended or feed.advice.has_found)]:
            events = (event for window in stepper.step_together(running) for event in window.events)
            yield from (recorder.event(event) for event in events if isinstance(event, Acquisition | Notice))

"""Sources in, records out."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

from receiver.feed import Event, Feed, Notice
from receiver.parallel import in_parallel
from receiver.recorder import Recorder
from receiver.records import Record
from receiver.settings import Input, Settings
from receiver.tuning import assign_signals
from sqm.filters import butterworth
from sqm.model import nominal_values
from sqm.monitor import Monitor
from tracking.band import EPOCH_S
from tracking.observation import Acquisition, Observation
from tracking.signals import SIGNALS

ACQUIRE_PATIENCE_S = 5.0

_DEFAULTS = Settings()
_CATCH_UP_S = 0.5  # a paced replay that has fallen further behind does not rush to make it up


def monitor(inputs: Sequence[Input], settings: Settings = _DEFAULTS) -> Iterator[Record]:
    """Track and test all satellites until the inputs end. Inputs are checked before this returns."""
    feeds = _feeds(inputs, settings.seconds)
    width_hz = settings.model_bandwidth_hz
    nominal = {s: nominal_values(s, butterworth(width_hz)) for s in SIGNALS.values()} if width_hz else None
    return _monitor(feeds, Monitor(settings.detectors, nominal), settings)


def acquire(inputs: Sequence[Input], settings: Settings = _DEFAULTS) -> Iterator[Record]:
    """Search each input up to the first window that holds a satellite. Gives finds and notices."""
    return _acquire(_feeds(inputs, settings.seconds or ACQUIRE_PATIENCE_S), settings)


def _feeds(inputs: Sequence[Input], seconds: float | None) -> list[Feed]:
    return [Feed(one, signals, seconds) for one, signals in zip(inputs, assign_signals(inputs), strict=True)]


def _step(feeds: Sequence[Feed]) -> list[Event]:
    """One window of every feed. They meet in the middle, so that one band's finds aid the others."""
    in_parallel(Feed.fill_and_search, feeds)
    velocities = {
        key: value for feed in feeds for band in feed.bands for key, value in band.velocities.items()
    }
    closed = in_parallel(partial(Feed.close_window, velocities=velocities), feeds)
    return [event for events in closed for event in events]


def _monitor(feeds: list[Feed], judge: Monitor, settings: Settings) -> Iterator[Record]:
    recorder, reported_s, origin = Recorder(settings.station, feeds), 0.0, time.monotonic()
    while running := [feed for feed in feeds if not feed.ended]:
        events = _step(running)
        t = max(feed.time_s for feed in running)
        if settings.realtime:
            origin = max(origin, time.monotonic() - t - _CATCH_UP_S)
            time.sleep(max(0, origin + t - time.monotonic()))
        yield from (recorder.event(event) for event in events if not isinstance(event, Observation))
        for verdict in judge.judge(event for event in events if isinstance(event, Observation)):
            yield from recorder.verdict(verdict)
        if t >= reported_s + EPOCH_S or (t > reported_s and all(feed.ended for feed in feeds)):
            reported_s = t
            yield recorder.status(t)


def _acquire(feeds: list[Feed], settings: Settings) -> Iterator[Record]:
    recorder = Recorder(settings.station, feeds)
    while running := [feed for feed in feeds if not (feed.ended or feed.has_found)]:
        yield from (
            recorder.event(event) for event in _step(running) if isinstance(event, Acquisition | Notice)
        )

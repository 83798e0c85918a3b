"""Take all feeds through their windows, side by side. What one band has in track aids the others' search."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, NamedTuple

from receiver.feed import Feed, Window
from receiver.parallel import GRACE_S, Lane, in_parallel
from tracking.baseband import WINDOW_S
from tracking.finder import Velocities

Hints = Callable[[float], Velocities]  # where satellites are known to be at a time

_WINDOWS_AHEAD = 3  # the aid is as old as this, whatever the speed of the machine
_FILL_PATIENCE_S = 0.03


class _Begun(NamedTuple):
    filled: Future[bool]
    window: Future[Window]


def no_hints(t: float) -> Velocities:
    return {}


class Stepper:
    """Recordings that all have satellites in track run ahead, so that none waits for another or a sink."""

    def __init__(self, feeds: Sequence[Feed], hints: Hints = no_hints) -> None:
        self.latest = {feed: feed.window() for feed in feeds}
        self._hints = hints
        self._ahead: deque[dict[Feed, _Begun]] = deque()
        self._lanes: dict[Feed, Lane] = defaultdict(Lane)

    @property
    def time_s(self) -> float:
        return max(window.t for window in self.latest.values())

    @property
    def running(self) -> list[Feed]:
        return [feed for feed, window in self.latest.items() if not window.ended]

    def step(self) -> list[Window]:
        """The next window of the running feeds."""
        feeds = self.running
        if all(feed.may_run_ahead and self.latest[feed].velocities for feed in feeds):
            while len(self._ahead) < _WINDOWS_AHEAD:
                velocities = self._aid(self.latest[feed].velocities for feed in feeds)
                self._ahead.append({feed: self._submit(feed, velocities) for feed in feeds})
        if self._ahead:
            windows = {feed: begun.window.result() for feed, begun in self._ahead[0].items()}
            self._ahead.popleft()
            # Filling needs the GIL again and again, and correlating does not. So the caller works after it.
            if self._ahead:
                wait([begun.filled for begun in self._ahead[0].values()], _FILL_PATIENCE_S)
        else:
            windows = self.step_together(feeds)
        self.latest |= windows
        return list(windows.values())

    def step_together(self, feeds: Sequence[Feed]) -> dict[Feed, Window]:
        """The same for these feeds, none of which is ahead."""

        def aid() -> Velocities:
            return self._aid(feed.velocities for feed in feeds)

        for feed in feeds:
            feed.aim(feed.take_elevations_deg())
        # Radios have clocks of their own. One that has gained a window on the others takes a step alone.
        due = [feed for feed in feeds if feed.shedder.backlog_s() >= WINDOW_S] or feeds
        if all(feed.velocities for feed in feeds):  # then the last window's aid will do, and nobody waits
            windows = in_parallel(partial(Feed.whole_window, velocities=aid()), due, self._abandon)
        else:
            in_parallel(Feed.fill_and_search, due, self._abandon)
            windows = in_parallel(partial(Feed.close_window, velocities=aid()), due, self._abandon)
        return dict(zip(due, windows, strict=True))

    def close(self) -> None:
        self._abandon()
        futures: list[Future[Any]] = [
            future for step in self._ahead for begun in step.values() for future in begun
        ]
        running = [future for future in reversed(futures) if not future.cancel()]
        for lane in self._lanes.values():
            lane.close()
        wait(running, GRACE_S)

    def _submit(self, feed: Feed, velocities: Velocities) -> _Begun:
        elevations_deg, lane = feed.take_elevations_deg(), self._lanes[feed]
        filled = lane.submit(feed.fill)

        def finish() -> Window:
            if not filled.result():
                return feed.window()
            feed.aim(elevations_deg)
            feed.search()
            return feed.close_window(velocities)

        return _Begun(filled, lane.submit(finish))

    def _aid(self, in_track: Iterable[Velocities]) -> Velocities:
        hints = self._hints(self.time_s + len(self._ahead) * WINDOW_S)
        return {key: value for known in (hints, *in_track) for key, value in known.items()}

    def _abandon(self) -> None:
        for feed in self.latest:
            feed.abandoned = True

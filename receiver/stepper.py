"""Take all feeds through their windows, side by side. What one band has in track aids the others' search."""

from collections import deque
from collections.abc import Callable, Sequence

from receiver.feed import Feed, Window
from receiver.workers import Worker, threads_for
from tracking.baseband import WINDOW_S
from tracking.finder import Velocities

Hints = Callable[[float], Velocities]  # where satellites are known to be at a time
_Asked = dict[Feed, Callable[[], Window]]

_WINDOWS_AHEAD = 3  # the aid is as old as this, whatever the speed of the machine


def no_hints(t: float) -> Velocities:
    return {}


class Stepper:
    """Recordings that all have satellites in track run ahead, so that none waits for another or a sink."""

    def __init__(
        self, feeds: Sequence[Feed], hints: Hints = no_hints, workers: Sequence[Worker] = ()
    ) -> None:
        self.latest = {feed: feed.window() for feed in feeds}
        self._hints = hints
        self._workers = dict(zip(feeds, workers or threads_for(feeds), strict=True))
        self._ahead: deque[_Asked] = deque()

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
                self._ahead.append(self._ask_for_windows(feeds, self._aid(self._in_track(feeds))))
        return self._take(self._ahead.popleft()) if self._ahead else self.step_together(feeds)

    def step_together(self, feeds: Sequence[Feed]) -> list[Window]:
        """The same for these feeds, none of which is ahead."""
        # Radios have clocks of their own. One that has gained a window on the others takes a step alone.
        due = [feed for feed in feeds if feed.shedder.backlog_s() >= WINDOW_S] or feeds
        in_track = self._in_track(feeds)
        if all(in_track.values()):  # then the last window's aid will do, and nobody waits
            return self._take(self._ask_for_windows(due, self._aid(in_track)))
        opened = {feed: self._workers[feed].ask(Feed.open_window, feed.elevations_deg) for feed in due}
        aid = self._aid(in_track | {feed: answer() for feed, answer in opened.items()})
        return self._take({feed: self._workers[feed].ask(Feed.close_window, aid) for feed in due})

    def close(self) -> None:
        for feed in self.latest:
            feed.abandoned = True
        for worker in self._workers.values():
            worker.close()

    def _in_track(self, feeds: Sequence[Feed]) -> dict[Feed, Velocities]:
        return {feed: self.latest[feed].velocities for feed in feeds}

    def _aid(self, in_track: dict[Feed, Velocities]) -> Velocities:
        hints = self._hints(self.time_s + len(self._ahead) * WINDOW_S)
        return {key: value for known in (hints, *in_track.values()) for key, value in known.items()}

    def _ask_for_windows(self, feeds: Sequence[Feed], aid: Velocities) -> _Asked:
        return {feed: self._workers[feed].ask(Feed.whole_window, feed.elevations_deg, aid) for feed in feeds}

    def _take(self, asked: _Asked) -> list[Window]:
        self.latest |= {feed: answer() for feed, answer in asked.items()}
        return [self.latest[feed] for feed in asked]

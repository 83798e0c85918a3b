"""What a live receiver gives up when the computer cannot keep up, and in which order."""

from collections.abc import Callable
from enum import IntEnum

from frontends.soapy.buffer import BUFFER_S
from tracking.baseband import WINDOW_S

_AIDED_BACKLOG_S = 1.0
_CHANNELS_BACKLOG_S = BUFFER_S / 2
_PERSISTENT_WINDOWS = 8  # a backlog after a burst of work is no overload


class Shed(IntEnum):
    NOTHING = 0
    SEARCH = 1
    REACQUISITION = 2
    CHANNELS = 3  # beyond this the buffer fills, and lost samples are reported as gaps


_NEWS = {
    Shed.NOTHING: "the computer is keeping up again",
    Shed.SEARCH: "overload: the search for new satellites is paused",
    Shed.REACQUISITION: "overload: all searching is paused, reacquisition included",
    Shed.CHANNELS: "overload: the weakest satellites are being given up",
}


class Shedder:
    def __init__(self, backlog_s: Callable[[], float]) -> None:
        self.backlog_s = backlog_s
        self.level = Shed.NOTHING
        self.must_drop_channel = False
        self._last_backlog_s, self._late_windows = 0.0, 0

    def may_search(self) -> bool:
        return self.backlog_s() < WINDOW_S

    def may_reacquire(self) -> bool:
        return self.backlog_s() < _AIDED_BACKLOG_S

    def update(self) -> str | None:
        """Once a window, before any search. Gives the news, if there is any."""
        backlog_s = self.backlog_s()
        self._late_windows = self._late_windows + 1 if backlog_s >= WINDOW_S else 0
        self.must_drop_channel = (
            backlog_s > _CHANNELS_BACKLOG_S and backlog_s > self._last_backlog_s - WINDOW_S / 10
        )
        self._last_backlog_s = backlog_s
        level = Shed.NOTHING
        if self.must_drop_channel:
            level = Shed.CHANNELS
        elif self._late_windows >= _PERSISTENT_WINDOWS:
            level = Shed.REACQUISITION if backlog_s >= _AIDED_BACKLOG_S else Shed.SEARCH
        if level > self.level or (self.level and not self._late_windows):
            self.level = level
            return _NEWS[level]
        return None

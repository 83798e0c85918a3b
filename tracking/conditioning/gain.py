"""Follow the small steps of the radio's gain.

They need no correction: the shape and the noise of an epoch are means over the same samples, so sigma stays
right. It is enough to know them from the large ones, which change what the converter does.
"""

from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

from tracking.levels import Levels

LARGEST_FOLLOWED_DB = 7.0

_MOST_LOSS_DB = 1.5  # of C/N0: what costs more is not gain alone


class GainFollower:
    def __init__(self) -> None:
        self.gain_db = 0.0  # the sum of the changes that it has followed
        self._last: tuple[float, Mapping[Any, float]] | None = None
        self._extremes_db: deque[float] = deque(maxlen=4)  # of two windows, since a step may straddle them

    def update(self, levels: Levels, level_db: float, cn0_dbhz: Mapping[Any, float]) -> None:
        """`cn0_dbhz` is by channel, and minus infinity where lock was just lost."""
        self._extremes_db.extend(levels.extremes_db)
        if self._last and max(self._extremes_db) - min(self._extremes_db) < LARGEST_FOLLOWED_DB:
            last_db, last_dbhz = self._last
            losses_db = [last_dbhz[key] - cn0 for key, cn0 in cn0_dbhz.items() if last_dbhz.get(key, 0) > 0]
            if losses_db and median(losses_db) < _MOST_LOSS_DB:
                self.gain_db += level_db - last_db
        self._last = level_db, cn0_dbhz

"""What the encoders share: frames by time, and any run of symbols."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np

from tracking.arrays import Chips
from tracking.ephemeris import Ephemeris
from tracking.navigation.bits import Bits, to_symbols
from tracking.navigation.message import UNKNOWN_HEALTH, Flags
from tracking.timescale import WEEK_S

_CACHED_FRAMES = 4


class Encoder(ABC):
    """One satellite's message. Time is that of its own system, counted from the start of week 0.

    Flags that are not given are sent as zero, but for the health, which is then that of the ephemeris.
    Without an ephemeris the satellite follows a nominal orbit.
    """

    frame_symbols: ClassVar[int]
    symbols_per_s: ClassVar[int]

    def __init__(self, prn: int, flags: Flags | None = None, ephemeris: Ephemeris | None = None) -> None:
        self.prn, self.flags, self.ephemeris = prn, flags or Flags(), ephemeris
        self._cached_frame = lru_cache(_CACHED_FRAMES)(self.frame)

    def frame(self, time_s: int) -> Chips:
        """The amplitudes of the frame that is on the air at this time."""
        frame_s = self.frame_symbols // self.symbols_per_s
        return to_symbols(self._bits(*divmod(int(time_s // frame_s) * frame_s, WEEK_S)))

    def symbols(self, first: int, count: int) -> Chips:
        skip = first % self.frame_symbols
        starts = range(first - skip, first + max(count, 1), self.frame_symbols)
        frames = [self._cached_frame(start // self.symbols_per_s) for start in starts]
        return np.concatenate(frames)[skip : skip + count]

    @abstractmethod
    def _bits(self, week: int, second: int) -> Bits:
        """Of the frame that starts then."""

    @property
    def _health(self) -> int:
        if self.flags.health is not None:
            return self.flags.health
        return self.ephemeris.health if self.ephemeris and self.ephemeris.health != UNKNOWN_HEALTH else 0

"""What the streaming decoders share: a short history of symbols, and of what earlier frames said."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from tracking.arrays import Floats
from tracking.navigation.fields import Values
from tracking.navigation.message import Message
from tracking.timescale import WEEK_S

_MEMORY_S = 600  # issues of data are used again, so parts of an ephemeris must not wait for long


class Decoder(ABC):
    """One channel's soft symbols to messages.

    `near_week` is any week within nine years of the signal's, in its system's numbering. Only LNAV needs it.
    """

    frame_symbols: ClassVar[int]
    symbols_per_s: ClassVar[int]

    def __init__(self, prn: int, near_week: int | None = None) -> None:
        self.prn, self.near_week = prn, near_week
        self._soft: Floats = np.zeros(0)
        self._end = 0  # the count of the symbol that is due next
        self._memory: dict[str, tuple[int, Values]] = {}
        self._restart(0)

    def add(self, first_symbol: int, soft: Floats, frame_start: int | None = None) -> list[Message]:
        """The messages that these symbols complete. Positive is logic 0, and zero is an erased symbol.

        A short gap in the count is bridged with erasures. `frame_start` is the count at which any one frame
        starts; if it is given, frames are looked for nowhere else.
        """
        soft = np.asarray(soft, dtype=np.float64)
        soft = np.where(np.isfinite(soft), soft, 0.0)
        missing = first_symbol - self._end
        if len(self._soft) and 0 <= missing < self.frame_symbols:
            soft = np.concatenate([np.zeros(missing), soft])
        else:
            if missing < 0:
                self._memory.clear()
            self._soft, self._end = np.zeros(0), int(first_symbol)
            self._restart(self._end)
        messages = []
        for done in range(0, len(soft), self.frame_symbols):
            piece = soft[done : done + self.frame_symbols]
            self._soft = np.concatenate([self._soft[-2 * self.frame_symbols :], piece])
            self._end += len(piece)
            messages += self._advance(frame_start)
        return messages

    @abstractmethod
    def _restart(self, first_symbol: int) -> None:
        """The history is empty, and will begin at this count."""

    @abstractmethod
    def _advance(self, frame_start: int | None) -> list[Message]:
        """At most a frame's length of symbols has come."""

    def _symbols(self, first: int, count: int) -> Floats:
        """Empty unless the history has them all."""
        offset = first - (self._end - len(self._soft))
        return (
            self._soft[offset : offset + count] if offset >= 0 and first + count <= self._end else np.zeros(0)
        )

    def _remember(self, name: str, values: Values) -> None:
        self._memory[name] = self._end, values

    def _recall(self, name: str) -> Values:
        """Empty if there is nothing recent."""
        count, values = self._memory.get(name, (0, {}))
        return values if self._end - count <= _MEMORY_S * self.symbols_per_s else {}

    def _week(self, second: int, broadcast: int | None) -> int | None:
        """The week that a frame gives, or else the one that follows from a recent frame."""
        if broadcast is not None:
            self._remember("time", {"week": broadcast, "second": second})
        last = self._recall("time")
        return int(last["week"]) + round((last["second"] - second) / WEEK_S) if last else None

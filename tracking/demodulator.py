"""One channel's data correlations to its navigation messages, the satellite's time, and their polarity."""

import numpy as np

from tracking.arrays import Floats
from tracking.navigation import DECODERS, Message
from tracking.observation import Broadcast
from tracking.signals import Signal
from tracking.timescale import WEEK_S

_POLARITY_FRAMES = 3  # after so many without a preamble, the carrier may have slipped unseen


class Demodulator:
    """Periods are counted from any start of the tracked component's secondary code."""

    def __init__(self, signal: Signal, prn: int) -> None:
        self._decoder = decoder = DECODERS[signal.message](prn) if signal.message else None
        self._secondary, self._period_s = signal.data.secondary(prn), signal.period_s
        self._frame_periods = decoder.frame_symbols * len(self._secondary) if decoder else 0
        # A secondary code that is as long as a frame marks its start.
        self._frame_start = 0 if len(signal.pilot.secondary(prn)) == self._frame_periods else None
        self._pending: Floats = np.zeros(0)  # the periods that have not been decoded
        self._next_period = self._unbroken_from = 0
        self._messages: list[Message] = []
        self._latest: Message | None = None
        self._clock: Message | None = None  # the latest that is sure of its time

    @property
    def inverted(self) -> bool | None:
        """Whether the symbols come with their signs reversed. None if that is not known."""
        oldest = max(self._unbroken_from, self._next_period - _POLARITY_FRAMES * self._frame_periods)
        latest = self._latest
        return latest.inverted if latest and self._first_period(latest) >= oldest else None

    def add(self, correlations: Floats, next_period: int) -> None:
        """One for each period before `next_period`, going on from the last."""
        self._pending, self._next_period = np.append(self._pending, correlations), next_period

    def decode(self) -> None:
        """All that has been added."""
        values, next_period, size = self._pending, self._next_period, len(self._secondary)
        values = values[(len(values) - next_period) % size :]  # from the start of a symbol
        count = len(values) // size
        self._pending = values[count * size :]
        if self._decoder and count:
            symbols = values[: count * size].reshape(count, size) @ self._secondary
            for message in self._decoder.add(next_period // size - count, symbols, self._frame_start):
                self._latest = message
                if not message.provisional:
                    self._clock = message
                    self._messages.append(message)

    def doubt_polarity(self) -> None:
        """The carrier loop has coasted."""
        self._unbroken_from = self._next_period

    def take_broadcast(self, since_s: float) -> Broadcast:
        """For an epoch that ends so long after the start of the next period."""
        messages, self._messages = tuple(self._messages), []
        if (clock := self._clock) is None:
            return Broadcast()
        elapsed_s = (self._next_period - self._first_period(clock)) * self._period_s + since_s
        weeks, second = divmod(clock.second_of_week + elapsed_s, WEEK_S)
        return Broadcast(None if clock.week is None else clock.week + int(weeks), second, messages)

    def _first_period(self, message: Message) -> int:
        return message.first_symbol * len(self._secondary)

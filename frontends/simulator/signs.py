"""The sign of each code period: the secondary code times the data."""

from collections.abc import Callable

import numpy as np

from frontends.simulator.scene import Emitter
from tracking.arrays import Chips
from tracking.navigation import ENCODERS

_RANDOM_SYMBOLS = 10_007  # after which data without an encoder repeat


class Signs:
    def __init__(self, emitter: Emitter, seed: int) -> None:
        signal = emitter.signal
        self._parts = [(parts[0].secondary(emitter.prn), parts[0].carries_data) for parts in signal.waveforms]
        self._first_period = emitter.first_chip_s * round(1 / signal.period_s)
        self._symbols = _symbols(emitter, seed)

    def of(self, periods: range) -> Chips:
        """[waveform, period]. Period 0 is the one that arrives at the emitter's `delay_s`."""
        rows = []
        for secondary, carries_data in self._parts:
            symbol, chip = np.divmod(
                self._first_period + np.arange(periods.start, periods.stop), len(secondary)
            )
            first, last = int(symbol[0]), int(symbol[-1])
            rows.append(
                secondary[chip]
                * (self._symbols(first, last + 1 - first)[symbol - first] if carries_data else 1)
            )
        return np.array(rows, dtype=np.int8)


def _symbols(emitter: Emitter, seed: int) -> Callable[[int, int], Chips]:
    """So many from a first one on. A reflection carries the data of its direct signal."""
    if message := emitter.signal.message:
        return ENCODERS[message](emitter.prn, emitter.flags, emitter.ephemeris).symbols
    levels = np.random.default_rng([seed, emitter.prn]).choice([-1, 1], _RANDOM_SYMBOLS)
    return lambda first, count: levels[np.arange(first, first + count) % _RANDOM_SYMBOLS]

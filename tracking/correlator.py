"""What the two kernels have in common, and the choice between them."""

from typing import Any, Protocol

from tracking.arrays import Array
from tracking.baseband import Baseband
from tracking.chip_kernel import ChipCorrelator
from tracking.loops import Loop
from tracking.period_kernel import PeriodCorrelator
from tracking.shape import ChipShape
from tracking.signals import Signal

_FAST_CHIPS_HZ = 5e6


class Correlator(Protocol):
    @property
    def tables(self) -> Any:
        """All that its kernel needs of it."""

    def run(self, loop: Loop, baseband: Baseband, log: Array) -> int:
        """Correlate all whole code periods that the baseband holds, one row of `log` each, and count them."""

    def run_all(self, members: Any, baseband: Baseband, ends: Array) -> None:
        """The same for a whole `Team` of its kind: all of them up to the first of `ends`, then the next."""

    def take_shape(self, loop: Loop) -> ChipShape:
        """The shape gathered since it was last taken or cleared."""

    def clear(self) -> None: ...


def new_correlator(signal: Signal, prn: int, rate_hz: float) -> Correlator:
    if signal.chip_rate_hz > _FAST_CHIPS_HZ:
        return PeriodCorrelator(signal, prn, rate_hz)
    return ChipCorrelator(signal, prn, rate_hz)

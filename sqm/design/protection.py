"""The largest error that a detector lets through."""

import math
from dataclasses import dataclass

import numpy as np

from sqm.smoothing import CREDIT_DB
from tracking.arrays import Floats
from tracking.signals import Signal

DUAL_FREQUENCY_MERR_M = 3.64  # for a dual-frequency range error index of 4

_MARGINS_DB = np.arange(-3000, 3001) / 100


def design_cn0_dbhz(signal: Signal) -> float:
    return round(signal.min_cn0_dbhz + CREDIT_DB, 6)


@dataclass(frozen=True)
class Protection:
    """Of one signal by one detector."""

    signal: Signal
    errors_m: Floats  # [fault]
    needed_dbhz: Floats  # [fault]: from here on it is detected

    def undetected_m(self, cn0_dbhz: Floats | float) -> Floats:
        order = np.argsort(self.needed_dbhz)
        from_here_on_m = np.append(np.maximum.accumulate(self.errors_m[order][::-1])[::-1], 0)
        return from_here_on_m[np.searchsorted(self.needed_dbhz[order], cn0_dbhz, side="right")]

    def worst_fault(self, cn0_dbhz: float) -> int | None:
        (missed,) = np.nonzero(self.needed_dbhz > cn0_dbhz)
        return int(missed[self.errors_m[missed].argmax()]) if len(missed) else None

    def needed_for(self, merr_m: float) -> float:
        """The C/N0 from which no larger error goes undetected. Minus infinity if there is none."""
        return float(self.needed_dbhz[self.errors_m > merr_m].max(initial=-math.inf))


@dataclass(frozen=True)
class DualFrequency:
    """The ionosphere-free combination of two signals, each at its own C/N0."""

    protections: tuple[Protection, Protection]
    cn0s_dbhz: tuple[float, float]

    def error_m(self, loss_db: Floats | float = 0.0) -> Floats:
        """Equation 10 of Wang et al.: the root of the sum of the squares."""
        squares = [one.signal.carrier_hz**2 for one in self.protections]
        first, second = (
            square * one.undetected_m(cn0_dbhz - loss_db)
            for square, one, cn0_dbhz in zip(squares, self.protections, self.cn0s_dbhz, strict=True)
        )
        return np.hypot(first, second) / abs(squares[0] - squares[1])

    @property
    def margin_db(self) -> float:
        """By how much both signals may weaken before the limit is passed. Infinite beyond 30 dB."""
        within = np.count_nonzero(self.error_m(_MARGINS_DB) <= DUAL_FREQUENCY_MERR_M)
        return (
            math.inf
            if within == len(_MARGINS_DB)
            else float(_MARGINS_DB[within - 1])
            if within
            else -math.inf
        )

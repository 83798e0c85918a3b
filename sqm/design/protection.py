"""The largest error that a detector lets through."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sqm.smoothing import CREDIT_DB
from tracking.arrays import Array, Floats
from tracking.signals import Signal

DUAL_FREQUENCY_MERR_M = 3.64  # for a dual-frequency range error index of 4

_MARGINS_DB = np.arange(-3000, 3001) / 100


def design_cn0_dbhz(signal: Signal) -> float:
    return round(signal.min_cn0_dbhz + CREDIT_DB, 6)


def dual_frequency_m(errors_m: Mapping[Signal, Floats | float]) -> Floats:
    """Two signals' errors in the ionosphere-free range: hypot(f1^2 e1, f2^2 e2) / |f1^2 - f2^2|.

    Equation 10 of Wang, Cui, Liu and Lu, Remote Sensing 15 (2023) 1008.
    """
    (first, first_m), (second, second_m) = (
        (signal.carrier_hz**2, error) for signal, error in errors_m.items()
    )
    return np.hypot(first * first_m, second * second_m) / abs(first - second)


@dataclass(frozen=True)
class Protection:
    """Of one signal by one detector."""

    signal: Signal
    errors_m: Floats  # [fault]
    needed_dbhz: Floats  # [fault]: from here on a test detects it
    tracked_dbhz: Floats | None = None  # [fault]: under this, it leaves too little signal to be tested

    @property
    def alarm_dbhz(self) -> Floats:
        """[fault]: from here on it raises an alarm."""
        return (
            self.needed_dbhz if self.tracked_dbhz is None else np.maximum(self.needed_dbhz, self.tracked_dbhz)
        )

    def lost(self, cn0_dbhz: float) -> Array:
        """The faults that raise no alarm, and hide behind no pass either: the satellite is `unmonitored`."""
        return np.flatnonzero(False if self.tracked_dbhz is None else self.tracked_dbhz > cn0_dbhz)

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
        pairs = zip(self.protections, self.cn0s_dbhz, strict=True)
        return dual_frequency_m(
            {protection.signal: protection.undetected_m(cn0_dbhz - loss_db) for protection, cn0_dbhz in pairs}
        )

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

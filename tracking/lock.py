"""Lock detectors: what one window's prompts say of a channel, and all channels' say of the station."""

import math
from collections.abc import Collection, Iterable
from enum import IntEnum

import numpy as np

from tracking import loops
from tracking.arrays import Array, Floats
from tracking.loops import Loop
from tracking.noise import ShapeNoise

WEAKEST_CN0_DBHZ = 27.0

_STRETCH_S = 0.03  # lock must hold in each stretch of this length
_LEAST_SHARE = 0.5  # of the prompt that the last window had
_SHAKEN_SIGMAS, _JUMPED_SIGMAS = 2.5, 6.0
_HARMLESS_BINS = 0.25  # a code error below this does not count, however clear it is
_BRIEF_BLANK_S = 0.002  # too short to matter to a stretch
_SETTLING_S = 0.06  # that the carrier loop needs after it has coasted
_FEWEST_PERIODS = 8  # from which to judge the code error's noise


class Lock(IntEnum):
    HELD = 0
    SHAKEN = 1  # a code error that means nothing unless other channels have one too
    JUMPED = 2  # the code has moved, but is still within the loop's reach
    LOST = 3


def outside_blanks(log: Array, blanks: Iterable[range], rate_hz: float, period_s: float) -> Array:
    """The periods in which the loops were not coasting."""
    for blank in blanks:
        if len(blank) > _BRIEF_BLANK_S * rate_hz:
            before, after = blank.start - period_s * rate_hz, blank.stop + _SETTLING_S * rate_hz
            log = log[(log["start"] < before) | (log["start"] > after)]
    return log


def check_lock(log: Array, loop: Loop, last_prompt: float, noise: ShapeNoise) -> tuple[Lock, float]:
    """The state of lock over the periods of `log`, and their mean prompt."""
    signal = noise.signal
    stretches = int(len(log) * loops.period_s(loop) / _STRETCH_S)
    if not stretches:
        return Lock.HELD, last_prompt
    prompts = _in_phase_means(log["prompt"], stretches, loop["mode"] >= loops.PILOT)
    prompt = float(prompts.mean())
    if not prompts.min() > _LEAST_SHARE * last_prompt or noise.cn0_dbhz(prompt) < WEAKEST_CN0_DBHZ:
        return Lock.LOST, prompt
    if loop["mode"] < loops.PILOT or len(log) < _FEWEST_PERIODS:
        return Lock.HELD, prompt

    errors_chips = log["late_minus_early"] / prompt / loop["slope_per_chip"]
    error_chips = abs(errors_chips.mean())
    sigma_chips = np.diff(errors_chips).std() / math.sqrt(2 * len(log))  # differences ignore the jump itself
    if error_chips < max(_HARMLESS_BINS * signal.bin_chips, _SHAKEN_SIGMAS * sigma_chips):
        return Lock.HELD, prompt
    return (Lock.JUMPED if error_chips > _JUMPED_SIGMAS * sigma_chips else Lock.SHAKEN), prompt


def slipped_together(locks: Collection[Lock]) -> bool:
    """Satellites fail one at a time. What upsets most of them at once happened at the station."""
    upset = sum(lock > Lock.HELD for lock in locks)
    return upset > max(1, len(locks) / 2) and max(locks) >= Lock.JUMPED


def _in_phase_means(prompts: Array, stretches: int, sign_known: bool) -> Floats:
    bounds = np.arange(stretches + 1) * len(prompts) // stretches
    values = prompts.real if sign_known else (prompts**2).real
    means = np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)
    return means if sign_known else np.sqrt(np.maximum(means, 0))

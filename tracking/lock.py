"""Lock detectors: what one window's prompts say of a channel, and all channels' say of the station."""

import math
from collections.abc import Collection, Iterable
from enum import IntEnum

from tracking import loops
from tracking.arrays import Array
from tracking.channels.sliding import least_prompt_share
from tracking.jit import kernel
from tracking.loops import Loop
from tracking.noise import ShapeNoise

WEAKEST_CN0_DBHZ = 27.0

_STRETCH_S = 0.03  # lock must hold in each stretch of this length
_FADED_SHARE, _LOST_SHARE = 0.5, 0.2  # of the prompt that the last window had
_SHAKEN_SIGMAS, _JUMPED_SIGMAS = 2.5, 6.0
_HARMLESS_BINS = 0.25  # a code error below this does not count, however clear it is
_BRIEF_BLANK_S = 0.002  # too short to matter to a stretch
_SETTLING_S = 0.06  # that the carrier loop needs after it has coasted
_FEWEST_PERIODS = 8  # from which to judge the code error's noise


class Lock(IntEnum):
    HELD = 0
    SHAKEN = 1  # a code error that means nothing unless other channels have one too
    JUMPED = 2  # the code has moved, but is still within the loop's reach
    FADED = 3  # the prompt has fallen by half or more at once, but a signal is still there
    LOST = 4


def outside_blanks(log: Array, blanks: Iterable[range], rate_hz: float, period_s: float) -> Array:
    """The periods in which the loops were not coasting."""
    for blank in blanks:
        if len(blank) > _BRIEF_BLANK_S * rate_hz:
            before, after = blank.start - period_s * rate_hz, blank.stop + _SETTLING_S * rate_hz
            log = log[(log["start"] < before) | (log["start"] > after)]
    return log


def can_judge(log: Array, period_s: float) -> bool:
    return len(log) * period_s / _STRETCH_S >= 1


def check_lock(
    log: Array, loop: Loop, period_s: float, last_prompt: float, noise: ShapeNoise
) -> tuple[Lock, float]:
    """The state of lock over the periods of `log`, and their mean prompt; after a fade, their least."""
    stretches = int(len(log) * period_s / _STRETCH_S)
    cycle_s = loops.slide_cycle_s(loop)
    cycles = int(len(log) * period_s / cycle_s) if cycle_s else 0
    if cycles:  # the latest whole ones
        log, stretches = log[-round(cycles * cycle_s / period_s) :], min(stretches, cycles)
    elif cycle_s:
        last_prompt *= least_prompt_share(noise.signal, loop["grid"][0])
    is_sign_known = bool(loop["mode"] >= loops.PILOT)
    (prompt, weakest), imbalance_and_sigma = _statistics(log, stretches, is_sign_known)
    least_share = _LOST_SHARE if is_sign_known else _FADED_SHARE
    if not weakest > least_share * last_prompt or noise.cn0_dbhz(prompt) < WEAKEST_CN0_DBHZ:
        return Lock.LOST, prompt
    if weakest < _FADED_SHARE * last_prompt:  # a gross fault does this, and might never be found again
        return Lock.FADED, weakest
    if not is_sign_known or len(log) < _FEWEST_PERIODS or (cycle_s and not cycles):
        return Lock.HELD, prompt

    error_chips, sigma_chips = (one / (prompt * loop["slope_per_chip"]) for one in imbalance_and_sigma)
    if error_chips < max(_HARMLESS_BINS * noise.signal.bin_chips, _SHAKEN_SIGMAS * sigma_chips):
        return Lock.HELD, prompt
    return (Lock.JUMPED if error_chips > _JUMPED_SIGMAS * sigma_chips else Lock.SHAKEN), prompt


def slipped_together(locks: Collection[Lock]) -> bool:
    """Satellites fail one at a time. What upsets most of them at once happened at the station."""
    upset = sum(lock > Lock.HELD for lock in locks)
    return upset > max(1, len(locks) / 2) and max(locks) >= Lock.JUMPED


@kernel
def _statistics(log: Array, stretches: int, is_sign_known: bool) -> tuple[tuple[float, float], ...]:
    return _in_phase_means(log, stretches, is_sign_known), _imbalance(log)


@kernel
def _in_phase_means(log: Array, stretches: int, is_sign_known: bool) -> tuple[float, float]:
    """The mean of the stretches' prompts, and the least."""
    total, least = 0.0, math.inf
    for stretch in range(stretches):
        first, end, mean = stretch * len(log) // stretches, (stretch + 1) * len(log) // stretches, 0.0
        for at in range(first, end):
            prompt = log[at]["prompt"]
            mean += (prompt.real if is_sign_known else (prompt * prompt).real) / (end - first)
        mean = mean if is_sign_known else math.sqrt(max(mean, 0))
        total, least = total + mean, least if mean > least else mean
    return total / stretches, least


@kernel
def _imbalance(log: Array) -> tuple[float, float]:
    """The size of the mean late minus early, and its sigma: from differences, which ignore a jump."""
    total, squares = log[0]["late_minus_early"], 0.0
    for at in range(1, len(log)):
        total += log[at]["late_minus_early"]
        squares += (log[at]["late_minus_early"] - log[at - 1]["late_minus_early"]) ** 2
    sigma = math.sqrt(squares / (len(log) - 1) / (2 * len(log)))
    return abs(total / len(log)), sigma

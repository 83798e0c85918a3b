"""The phase noise of the radio's crystal, which all channels share, and the loop gain that follows it.

White frequency noise makes the phase a random walk. Its rate is in cycles squared a second.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from statistics import median

from tracking import loops
from tracking.arrays import Array
from tracking.jit import kernel
from tracking.loops import Loop

FIRST_WALK_CYCLES2_S = 0.25  # until it is measured: h0 / 2 of a cheap TCXO, 1e-19 s, on L1

_HARMLESS_WALK_CYCLES2_S = 0.02  # costs the narrow loop under 0.1 dB
_WIDEST_GAIN = 0.9
_FEWEST_UPDATES = 8
_MEMORY = 0.8  # the share of the walk that is kept from one window to the next
_THERMAL_WEIGHT = 6  # 1 + 4 + 1, in the variance of a second difference


@dataclass(frozen=True)
class PhaseNoise:
    """What one channel saw in one window, in cycles squared a second."""

    walk_cycles2_s: float
    thermal_cycles2_s: float  # has been taken off it, and so bounds its error


def thermal_variance_cycles2(loop: Loop, prompt: float, prompt_variance_s: float) -> float:
    """Of the phase that one update measures."""
    period_s, noise_s = loops.period_s(loop), prompt_variance_s / prompt**2
    squaring_loss = 1 + noise_s / period_s * (loop["mode"] == loops.COSTAS)
    return float(noise_s / _update_s(loop) * squaring_loss) / (2 * math.pi) ** 2


def phase_noise(log: Array, loop: Loop, thermal_cycles2: float) -> PhaseNoise | None:
    """The second difference of a walk's means over intervals T has the variance of the walk over T."""
    periods, update_s = int(loop["periods_per_update"]), _update_s(loop)
    if len(log) < _FEWEST_UPDATES * periods:
        return None
    variance = math.pi / 2 * _mean_second_difference(log, periods, bool(loop["mode"] == loops.COSTAS)) ** 2
    thermal = _THERMAL_WEIGHT * thermal_cycles2
    return PhaseNoise((variance - thermal) / update_s, thermal / update_s)


def shared_walk_cycles2_s(seen: Collection[PhaseNoise], before: float) -> float:
    """The median of the stronger channels, which one faulty satellite cannot move.

    Within its doubt the walk stays near what it was `before`.
    """
    if not seen:
        return before
    clearest = sorted(seen, key=lambda noise: noise.thermal_cycles2_s)[: max(3, len(seen) // 2)]
    doubt = median(noise.thermal_cycles2_s for noise in clearest) / math.sqrt(len(clearest))
    walk = median(noise.walk_cycles2_s for noise in clearest)
    return max(min(_MEMORY * before, walk + doubt), walk - doubt, 0.0)


def phase_gain(loop: Loop, walk_cycles2_s: float, thermal_cycles2: float) -> float:
    """That of the steady Kalman filter for a random walk: the root of g^2 / (1 - g) = walk / noise."""
    if walk_cycles2_s < _HARMLESS_WALK_CYCLES2_S:
        return loops.NARROW_PHASE_GAIN
    ratio = walk_cycles2_s * _update_s(loop) / thermal_cycles2
    return min(max(2 / (1 + math.sqrt(1 + 4 / ratio)), loops.NARROW_PHASE_GAIN), _WIDEST_GAIN)


def _update_s(loop: Loop) -> float:
    return float(loops.period_s(loop) * loop["periods_per_update"])


@kernel
def _mean_second_difference(log: Array, periods: int, is_sign_unknown: bool) -> float:
    """Its mean size in cycles, for the replica's phase plus what the prompts show it to lack."""
    updates, total, last, earlier = len(log) // periods, 0.0, 0.0, 0.0
    for update in range(updates):
        phase, prompts = 0.0, 0j
        for row in log[update * periods : (update + 1) * periods]:
            phase += (row["phase_cycles"] - log[0]["phase_cycles"]) / periods
            prompts += row["prompt"] * row["prompt"] if is_sign_unknown else row["prompt"]
        phase += math.atan2(prompts.imag, prompts.real) / (4 * math.pi if is_sign_unknown else 2 * math.pi)
        if update > 1:
            total += abs(phase - 2 * last + earlier)
        earlier, last = last, phase
    return total / (updates - 2)

"""Zero the samples of pulses, such as those of DME and TACAN.

The power of short groups of samples is compared with the noise of the same millisecond, so a new gain or a
steady jammer moves the threshold with it.
"""

from dataclasses import dataclass

import numpy as np

from tracking import shorts
from tracking.arrays import Array, Floats
from tracking.jit import kernel
from tracking.shorts import SHORTS

GROUP_SAMPLES = SHORTS

_SEGMENT_S = 1e-3  # that has one noise level
_FEWEST_GROUPS = 64  # from which a level can be judged
_SPREADS = 5.4  # of the cube root of a group's power, which is nearly normal
_LEAST_THRESHOLD, _FIRST_THRESHOLD = 1.7, 2.2  # over the noise
_TRIMMING_THRESHOLD = 2.0  # low enough to find the noise under pulses that take half the time
_TRIMMINGS = 8  # at most
_SETTLED = 0.95
_SPARE_BITS = 4  # dropped, so that the squares fit
# A sweep comes by again sooner than this. It is a jammer, to be reported and not hidden.
_QUIET_S = 60e-6
_QUIET_MEMORY = 5  # segments


@dataclass(frozen=True)
class Blanked:
    groups: Array  # whether each was zeroed
    samples: int
    kept_power: float  # of the other samples


class Blanker:
    def __init__(self, rate_hz: float) -> None:
        self._segment_groups = max(round(_SEGMENT_S * rate_hz / GROUP_SAMPLES), _FEWEST_GROUPS)
        self._quiet_groups = round(_QUIET_S * rate_hz / GROUP_SAMPLES)
        self._threshold, self._busy_segments = _FIRST_THRESHOLD, _QUIET_MEMORY

    def blank(self, i: Array, q: Array) -> Blanked | None:
        """None if there was no pulse. Samples that are zero already count as dead."""
        powers = np.empty(len(i) // GROUP_SAMPLES, dtype=np.float32)
        if len(powers) < _FEWEST_GROUPS:
            return None
        marks = np.zeros(len(powers), dtype=np.bool_)
        levels = np.empty(max(len(powers) // self._segment_groups, 1), dtype=np.float32)
        group_powers(i, q, powers)
        for _ in range(_TRIMMINGS):
            before, self._threshold = self._threshold, _measure_noise(powers, self._threshold, levels)
            if before > _SETTLED * self._threshold:
                break
        self._busy_segments = _mark(
            powers, levels, self._threshold, self._quiet_groups, self._busy_segments, marks
        )
        groups, kept_power = _zero(i, q, powers, marks)
        return Blanked(marks, groups * GROUP_SAMPLES, kept_power) if groups else None


@kernel
def group_powers(i: Array, q: Array, powers: Floats) -> None:
    none = shorts.splat(0)
    for group in range(len(powers)):
        shorts.prefetch(i, group * SHORTS)
        shorts.prefetch(q, group * SHORTS)
        x = shorts.narrow(shorts.load(i, group * SHORTS), none, _SPARE_BITS)
        y = shorts.narrow(shorts.load(q, group * SHORTS), none, _SPARE_BITS)
        squares = shorts.total(shorts.dot_add(x, x, shorts.dot_add(y, y, shorts.no_sums())))
        powers[group] = squares * (4.0**_SPARE_BITS / SHORTS)


@kernel
def _segment(values: Array, segment: int, segments: int) -> Array:
    return values[segment * len(values) // segments : (segment + 1) * len(values) // segments]


@kernel
def _mean_below(powers: Floats, limit: float) -> float:
    total, count, top = np.float32(0), np.int32(0), np.float32(limit)
    for at in range(len(powers)):
        is_noise = (powers[at] > 0) & (powers[at] < top)
        total += powers[at] if is_noise else np.float32(0)
        count += np.int32(is_noise)
    return np.float64(total / count) if count else 0.0


@kernel
def _measure_noise(powers: Floats, threshold: float, levels: Floats) -> float:
    """Each segment's level without its pulses, and the next threshold.

    Behind a narrow filter a group's power spreads more. That is read from below the level, where no pulse is.
    """
    squares, count = 0.0, 0
    for segment in range(len(levels)):
        part = _segment(powers, segment, len(levels))
        level = _mean_below(part, np.inf)
        for _ in range(_TRIMMINGS):
            level, before = _mean_below(part, _TRIMMING_THRESHOLD * level), level
            if level >= _SETTLED * before:
                break
        levels[segment] = level = _mean_below(part, threshold * level)
        shortfalls, top, lower = np.float32(0), np.float32(level), np.int32(0)
        for at in range(len(part)):
            is_lower = (part[at] > 0) & (part[at] < top)
            shortfalls += (top - part[at]) * (top - part[at]) if is_lower else np.float32(0)
            lower += np.int32(is_lower)
        if lower:
            squares, count = squares + np.float64(shortfalls) / level**2, count + lower.item()
    spread = np.sqrt(squares / max(count, 1))
    return max((1 + _SPREADS * spread / 3) ** 3, _LEAST_THRESHOLD)


@kernel
def _mark(
    powers: Floats, levels: Floats, threshold: float, quiet_groups: int, busy_segments: int, marks: Array
) -> int:
    """Mark the groups of pulses, and one more to each side. Counts the segments since a quiet stretch."""
    for segment in range(len(levels)):
        # Where the level steps, the higher one holds on both sides.
        limit = np.float32(threshold * levels[max(segment - 1, 0) : segment + 2].max())
        part, first = _segment(powers, segment, len(levels)), segment * len(powers) // len(levels)
        loud = np.int32(0)
        for at in range(len(part)):
            loud += np.int32(part[at] > limit)
        busy_segments = busy_segments + 1 if loud and not _has_quiet_stretch(part, limit, quiet_groups) else 0
        for at in range(len(part) if loud and busy_segments < _QUIET_MEMORY else 0):
            if part[at] > limit:
                group = first + at
                marks[max(group - 1, 0)] = marks[group] = marks[min(group + 1, len(marks) - 1)] = True
    return busy_segments


@kernel
def _has_quiet_stretch(powers: Floats, limit: np.float32, groups: int) -> bool:
    run = 0
    for at in range(len(powers)):
        run = 0 if powers[at] > limit else run + 1
        if run >= groups:
            return True
    return False


@kernel
def _zero(i: Array, q: Array, powers: Floats, marks: Array) -> tuple[int, float]:
    """Gives the live groups that were zeroed, and the mean power of the rest."""
    zeroed = 0
    for group in range(len(marks) if np.count_nonzero(marks) else 0):
        if marks[group] and powers[group] > 0:
            for at in range(SHORTS):
                i[np.uint64(group * SHORTS + at)] = 0
            for at in range(SHORTS):  # in a loop of its own, which becomes one store
                q[np.uint64(group * SHORTS + at)] = 0
            powers[group], zeroed = 0, zeroed + 1
    return zeroed, _mean_below(powers, np.inf) if zeroed else 0.0

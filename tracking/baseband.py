"""A window of samples at zero IF, as separate I and Q, which all channels of a band share."""

import math
from collections.abc import Callable

import numpy as np

from tracking.arrays import Array, Floats, aligned_zeros
from tracking.conditioning.blanking import Blanker
from tracking.fixed_point import SAMPLE_RMS, to_samples
from tracking.levels import BlockLevels, LevelMeter, Levels
from tracking.mixer import rotate
from tracking.notch import Notch
from tracking.simd import PADDING
from tracking.split import Offsets, split_bytes_to_samples, split_to_floats, split_to_samples

WINDOW_S = 0.25

_BLANK_MEMORY_S = 0.1
_GAIN_SLACK = 2.0  # the level may drift by this factor before the gain follows it
_GAIN_CHANGES = 3  # in a window at most, since each rewrites it
_LEAST_WHOLE_GAIN = 8
_MANY_PULSES = 0.02  # of the samples: from here on they may have set the usual power
_LEAST_GAIN_SAMPLES = 256  # from which a level can be judged


class Baseband:
    """Samples `first` to `end` of `i` and `q` are the window. Before it lies the end of the last one.

    They are the input times `gain`, in `fixed_point`. Only those that are dead or blanked are zero.
    """

    def __init__(
        self, rate_hz: float, if_hz: float, is_complex: bool, inverted: bool, carry_s: float
    ) -> None:
        self.rate_hz, self.is_complex, self.inverted = rate_hz, is_complex, inverted
        self._if_cycles = if_hz / rate_hz
        self._carry = math.ceil(carry_s * rate_hz)
        size = self._carry + math.ceil(WINDOW_S * rate_hz) + PADDING
        self.i, self.q = aligned_zeros(size, np.int16), aligned_zeros(size, np.int16)
        self.gain, self._gain_changes = 1.0, 0
        self.first = self.end = 0
        self.origin = 0  # the number, in the whole input, of the sample at index 0
        self._windows = 0
        self.notches: list[Notch] = []
        self.blanks: list[range] = []  # where this window, and the end of the last, hold no live samples
        self.before_new_gain: Callable[[], None] = lambda: None  # which costs the samples held some bits
        self._blanker = Blanker(rate_hz)
        self._power_between_pulses = math.inf  # of the last block, if it had any
        self._meter, self._scratch = LevelMeter(), np.zeros((2, 0), dtype=np.float32)

    @property
    def room(self) -> int:
        """The samples that the window still lacks."""
        return round((self._windows + 1) * WINDOW_S * self.rate_hz) - self.origin - self.end

    @property
    def start_s(self) -> float:
        return self._windows * WINDOW_S

    @property
    def time_s(self) -> float:
        """At the end of the samples."""
        return (self.origin + self.end) / self.rate_hz if self.room else self.start_s + WINDOW_S

    @property
    def mirror_moves_carrier(self) -> bool:
        return self.is_complex and self._if_cycles != 0

    @property
    def image_hz(self) -> float:
        """Where real samples hold the mirror image of the carrier."""
        return -2 * self._if_cycles * self._q_sign * self.rate_hz

    def append(self, samples: Array) -> None:
        """Add no more than `room` samples, as [sample, part]."""
        flat, count = np.ascontiguousarray(samples).reshape(-1), len(samples)
        levels = self._meter.add(flat, samples.shape[1])
        dc, new = (np.float32(levels.dc.real), np.float32(levels.dc.imag)), slice(self.end, self.end + count)
        if self._if_cycles or self.notches or not self.is_complex:
            self._append_through_floats(flat, count, dc, levels)
        else:
            self._follow_level(levels.usual_power, count)
            is_exact = (
                flat.dtype == np.int8 and self.gain % 2 == 0 and abs(levels.dc) * self.gain < SAMPLE_RMS
            )
            split = split_bytes_to_samples if is_exact else split_to_samples
            split(flat, dc, self.gain, self._q_sign, self.i[new], self.q[new])
        for dead in levels.dead:
            self._blank(self.end + dead.start, self.end + dead.stop)
        self._blank_pulses(new)
        self.end += count

    def skip(self, count: int) -> None:
        """Keep the place of no more than `room` samples that were lost."""
        self._blank(self.end, self.end + count)
        self.end += count

    def levels(self) -> Levels:
        return self._meter.levels()

    def floats(self, first: int = 0) -> Floats:
        """[I or Q, sample]: a copy from `first` to `end`, in the units of the input."""
        return np.array([self.i[first : self.end], self.q[first : self.end]]) * np.float32(1 / self.gain)

    def add_notch(self, notch: Notch) -> None:
        """From now on, and from the samples held."""
        self.notches.append(notch)
        notch.remove_from(*(held := self.floats()))
        self._rewrite(held, _gain_for(float(np.mean(np.square(held[:, self.first :]))) * 2) or self.gain)

    def mirror(self) -> None:
        """From now on, and for the samples held, take the input's spectrum as the other way round."""
        self.inverted = not self.inverted
        np.negative(self.q[: self.end], out=self.q[: self.end])
        if self.mirror_moves_carrier:
            held = np.pad(self.floats(), ((0, 0), (0, PADDING)))
            self._mix(held, 0, self.end, -2 * self._if_cycles)
            self._rewrite(held, self.gain)
        for notch in self.notches:
            notch.sample_cycles = (
                0.5 - notch.sample_cycles - 2 * self._if_cycles * self.is_complex
            ) % 1 - 0.5

    def advance(self) -> int:
        """Begin the next window, and say by how many places the samples that stay have moved down."""
        shift = self.end - self._carry
        for part in (self.i, self.q):
            part[: self._carry] = part[shift : self.end]
        self.origin += shift
        self.first = self.end = self._carry
        self._windows += 1
        oldest = shift - _BLANK_MEMORY_S * self.rate_hz
        self.blanks = [range(one.start - shift, one.stop - shift) for one in self.blanks if one.stop > oldest]
        self._meter, self._gain_changes = LevelMeter(), 0
        return shift

    def _blank(self, begin: int, end: int) -> None:
        self.i[begin:end] = self.q[begin:end] = 0
        if self.blanks and self.blanks[-1].stop == begin:
            begin = self.blanks.pop().start
        self.blanks.append(range(begin, end))

    def _blank_pulses(self, new: slice) -> None:
        self._power_between_pulses = math.inf
        if blanked := self._blanker.blank(self.i[new], self.q[new]):
            kept_power = blanked.kept_power / self.gain**2
            self._meter.leave_out(blanked, None if self.notches else kept_power)
            if blanked.samples > _MANY_PULSES * (new.stop - new.start):
                self._power_between_pulses = kept_power

    @property
    def _q_sign(self) -> int:
        return -1 if self.inverted else 1

    def _append_through_floats(self, flat: Array, count: int, dc: Offsets, levels: BlockLevels) -> None:
        if self._scratch.shape[1] < count + PADDING:
            self._scratch = np.zeros((2, count + PADDING), dtype=np.float32)
        i, q = self._scratch[:, :count]
        split_to_floats(flat, dc, np.float32(self._q_sign), i, q)
        for dead in levels.dead:
            i[dead.start : dead.stop] = q[dead.start : dead.stop] = 0
        self._mix(self._scratch, self.end, count, -self._if_cycles * (1 if self.is_complex else self._q_sign))
        power = levels.usual_power
        for notch in self.notches:
            notch.remove_from(i, q)
        if self.notches and (live := count - sum(map(len, levels.dead))):
            power = (float(np.dot(i, i)) + float(np.dot(q, q))) / live
        self._follow_level(power, count)
        for values, part in ((i, self.i), (q, self.q)):
            to_samples(values, self.gain, part[self.end :])

    def _follow_level(self, power: float, count: int) -> None:
        gain = _gain_for(min(power, self._power_between_pulses)) if count >= _LEAST_GAIN_SAMPLES else None
        if (
            gain
            and not 1 / _GAIN_SLACK < gain / self.gain < _GAIN_SLACK
            and self._gain_changes < _GAIN_CHANGES
        ):
            self._gain_changes += 1
            self.before_new_gain()
            self._rewrite(self.floats(), gain)

    def _rewrite(self, held: Floats, gain: float) -> None:
        self.gain, is_live = gain, self.i[: self.end] != 0
        for values, part in zip(held, (self.i, self.q), strict=True):
            to_samples(values[: self.end], gain, part)
            part[: self.end] *= is_live

    def _mix(self, parts: Floats, first: int, count: int, sample_cycles: float) -> None:
        """`parts` begin with the sample that has the index `first`."""
        if sample_cycles:
            # Exact in integers: a float product would lose the phase after days of samples.
            numerator, denominator = sample_cycles.as_integer_ratio()
            phase_cycles = (self.origin + first) * numerator % denominator / denominator
            rotate(parts[0], parts[1], 0, count, phase_cycles, sample_cycles)


def _gain_for(power: float) -> float | None:
    """An even number if it is large enough, so that whole inputs need no rounding."""
    gain = SAMPLE_RMS / math.sqrt(power / 2) if power > 0 else None
    return gain and (2.0 * round(gain / 2) if gain > _LEAST_WHOLE_GAIN else gain)

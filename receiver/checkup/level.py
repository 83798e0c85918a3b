"""The samples against the converter's step and its full scale, and the gain that would suit them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from receiver.checkup.findings import Finding, Grade
from receiver.checkup.listening import Heard

_TARGET_DBFS = -18.0  # of I or Q, which leaves room for pulses
_CLOSE_ENOUGH_DB = 6.0
_FEWEST_STEPS, _ENOUGH_STEPS = 0.7, 2.0  # in one sigma; rounding then costs 0.7 dB and 0.1 dB
_NOTABLE_CLIPPING, _HARMFUL_CLIPPING = 0.002, 0.02
_COARSE_LEVELS = 16
_NEARLY_FULL = 0.9
_MORE_GAIN = "raise the gain; if it is at its top, check the antenna's power, or add an amplifier"


@dataclass(frozen=True)
class Converter:
    """What a radio tells beyond its samples."""

    full_scale: float
    bits: int | None
    gain_db: float | None
    gain_range_db: tuple[float, float] | None
    is_automatic: bool


@dataclass(frozen=True)
class _Level:
    """In the units of the samples."""

    sigma: float  # before clipping
    step: float
    full_scale: float | None
    clipped_share: float
    coarse_bits: int | None  # of a quantiser with a few levels, which is meant to reach its ends

    @property
    def dbfs(self) -> float | None:
        return self.full_scale and 20 * math.log10(self.sigma / self.full_scale)


def level_findings(heard: Heard, converter: Converter | None) -> Iterator[Finding]:
    if not (level := _measure(heard, converter)):
        yield Finding("level", Grade.FAILURE, "there are no samples, or all are the same", _MORE_GAIN)
        return
    graded = _bits(level, heard.faults.get("gain_step")), _clipping(level)
    yield from graded
    if converter or level.clipped_share > _NOTABLE_CLIPPING or level.sigma < _ENOUGH_STEPS * level.step:
        yield from _gain(level, converter)


def _measure(heard: Heard, converter: Converter | None) -> _Level | None:
    if not heard.probe.pieces:
        return None
    samples = np.concatenate(heard.probe.pieces)
    full_scale = None if samples.dtype.kind == "f" else -float(np.iinfo(samples.dtype).min)
    values = samples[np.isfinite(samples).all(axis=1)].astype(float)
    if len(levels := np.unique(values)) < 2 or not (sigma := math.sqrt(values.var(axis=0).mean())):
        return None
    step, peak = float(np.diff(levels).min()), float(np.abs(levels).max())
    count = round((levels[-1] - levels[0]) / step) + 1
    if converter and peak <= converter.full_scale:
        full_scale = converter.full_scale
    is_saturated = full_scale is not None and peak > _NEARLY_FULL * full_scale
    is_coarse = count <= _COARSE_LEVELS and 0 not in levels and levels[0] < 0 < levels[-1]
    if is_coarse and not (converter and is_saturated):
        return _Level(sigma, step, None, 0.0, math.ceil(math.log2(count)))
    if converter and converter.bits:  # the radio's own filters fill in the values between its steps
        step = max(step, 2 * converter.full_scale / 2**converter.bits)
    at_ends = float(np.mean((values == levels[0]) | (values == levels[-1])))
    share = at_ends if count > _COARSE_LEVELS or is_saturated else 0.0
    if share > _NOTABLE_CLIPPING:  # it shows where the range ends, and how far the noise reaches beyond
        full_scale, sigma = peak, max(sigma, peak / NormalDist().inv_cdf(1 - min(share, 0.99) / 2))
    return _Level(sigma, step, full_scale, share, None)


def _bits(level: _Level, gain_step: str | None) -> Finding:
    steps = level.sigma / level.step
    text = f"the noise fills {math.log2(1 + 2 * steps):.1f} bits"
    if level.coarse_bits:
        text = f"a {level.coarse_bits}-bit quantiser"
    elif level.dbfs is not None:
        text += f", at {level.dbfs:.0f} dB of full scale"
    else:
        text += " of floating-point samples"
    if steps < _ENOUGH_STEPS and not level.coarse_bits:
        grade = Grade.FAILURE if steps < _FEWEST_STEPS else Grade.WARNING
        return Finding("level", grade, f"too low: {text}", _MORE_GAIN)
    if gain_step:
        return Finding("level", Grade.WARNING, f"{text}; {gain_step}", "fix the gain, and tighten the cables")
    return Finding("level", Grade.PASS, text)


def _clipping(level: _Level) -> Finding:
    text = f"{level.clipped_share:.1%} of the values are clipped"
    if level.clipped_share <= _NOTABLE_CLIPPING:
        return Finding("clipping", Grade.PASS, text)
    grade = Grade.FAILURE if level.clipped_share > _HARMFUL_CLIPPING else Grade.WARNING
    return Finding("clipping", grade, text, "lower the gain")


def _gain(level: _Level, converter: Converter | None) -> Iterator[Finding]:
    if level.dbfs is None:
        return
    change_db = _TARGET_DBFS - level.dbfs
    if not converter and change_db > 0:  # a recording may use only a part of its format's range
        change_db = min(change_db, 20 * math.log10(4 * _ENOUGH_STEPS * level.step / level.sigma))
    change_db = round(change_db) if abs(change_db) > _CLOSE_ENOUGH_DB else 0
    if not converter or converter.gain_db is None:
        way = "raise" if change_db > 0 else "lower"
        yield Finding("gain", Grade.PASS, f"{way} it by {abs(change_db)} dB" if change_db else "keep it")
        return
    low_db, high_db = converter.gain_range_db or (-math.inf, math.inf)
    now_db = round(converter.gain_db, 1)
    advised_db = min(max(now_db + change_db, low_db), high_db) if change_db else now_db
    text = f"keep {now_db:g} dB" if advised_db == now_db else f"{advised_db:g} dB is advised, not {now_db:g}"
    if advised_db != now_db + change_db:
        text += f"; the radio has no {'more' if change_db > 0 else 'less'}"
    if converter.is_automatic:
        text = "it is automatic, and each of its steps costs an epoch"
        yield Finding("gain", Grade.WARNING, text, f"set gain = {advised_db:g}", {"gain": advised_db})
    else:
        yield Finding("gain", Grade.PASS, text, advised={"gain": advised_db})

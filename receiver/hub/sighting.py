"""Whether a station that passes a signal could have seen the fault that another has found in it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from receiver.records import Record
from sqm.alarm import SEEN_SHARE
from sqm.detectors import MISS_SIGMAS, THRESHOLD_SIGMAS

_SURE_RATIO = 1 + MISS_SIGMAS / THRESHOLD_SIGMAS  # a bias of one minimum detectable error
_MOST_DB = 100.0  # so that no C/N0 in a message can overflow
_OTHER_DETECTOR = 0.5  # the built-in ones differ in sensitivity by up to about this


@dataclass(frozen=True, slots=True)
class Sharpness:
    """Of one station's tests, as far as its epoch tells. An earlier release has no gains and no bound."""

    sigmas: Mapping[str, float | None] = field(default_factory=dict)  # by detector, with the reference's
    smoothing_gains: Mapping[str, float | None] = field(default_factory=dict)
    cn0_dbhz: float | None = None
    protection_m: float | None = None
    is_weak: bool = False  # outside the envelope by its C/N0
    is_narrow: bool = False  # or by its rate or its band


@dataclass(frozen=True, slots=True)
class Sighting:
    """A fault, as one station's failed test saw it."""

    ratios: Mapping[str, float] = field(default_factory=dict)  # in one epoch, of the detectors that failed
    sharpness: Sharpness = Sharpness()
    user_error_m: float | None = None  # by its diagnosis

    @property
    def ratio(self) -> float:
        return max(self.ratios.values(), default=1.0)


def could_see(test: Sharpness | None, sighting: Sighting) -> bool:
    """`test` is None where no epoch has come, and only a status or an alarm says that there was one."""
    seen_by = sighting.sharpness
    if test is None:  # that is enough only against a station that has told as little
        return bool(sighting.ratios) and seen_by.cn0_dbhz is None
    if test.protection_m is not None and test.protection_m < (sighting.user_error_m or 0):
        return True
    if test.cn0_dbhz is None or seen_by.cn0_dbhz is None:
        return not test.is_weak
    if test.is_narrow and not seen_by.is_narrow:
        return False
    by_strength = 10 ** (min(test.cn0_dbhz - seen_by.cn0_dbhz, _MOST_DB) / 20)
    if not sighting.ratios:
        return by_strength >= SEEN_SHARE
    for detector, ratio in sighting.ratios.items():
        gain = _epoch_gain(detector, test, seen_by, by_strength)
        here, there = test.smoothing_gains.get(detector), seen_by.smoothing_gains.get(detector)
        # What only smoothing has seen takes as much smoothing to see.
        smoothed_gain = gain * here / there if ratio < 1 and here and there else gain
        if min(gain, smoothed_gain) >= SEEN_SHARE or ratio * gain >= _SURE_RATIO:
            return True
    return False


def _epoch_gain(detector: str, test: Sharpness, seen_by: Sharpness, by_strength: float) -> float:
    """How many times sharper one epoch of `test` is."""
    if test.sigmas and detector not in test.sigmas:  # only metres compare two detectors
        is_as_sharp = test.protection_m is not None and test.protection_m <= (seen_by.protection_m or 0)
        return 1.0 if is_as_sharp else by_strength * _OTHER_DETECTOR
    sigma, sigma_there = test.sigmas.get(detector), seen_by.sigmas.get(detector)
    return sigma_there / sigma if sigma and sigma_there else by_strength


def sighting_fields(sighting: Sighting) -> Record:
    return asdict(sighting)


def sighting_of(alarm: Record) -> Sighting:
    """Of a stored alarm, of any version. Raises a LookupError, TypeError or ValueError if it is damaged."""
    if (fields := alarm.get("sighting")) is None:
        return Sighting()
    stored = fields["sharpness"]
    sharpness = Sharpness(
        {detector: _optional(sigma) for detector, sigma in stored["sigmas"].items()},
        {detector: _optional(gain) for detector, gain in stored["smoothing_gains"].items()},
        _optional(stored["cn0_dbhz"]),
        _optional(stored["protection_m"]),
        bool(stored["is_weak"]),
        bool(stored["is_narrow"]),
    )
    ratios = {detector: math.fabs(ratio) for detector, ratio in fields["ratios"].items()}
    return Sighting(ratios, sharpness, _optional(fields["user_error_m"]))


def _optional(value: float | None) -> float | None:
    return None if value is None else math.fabs(value)

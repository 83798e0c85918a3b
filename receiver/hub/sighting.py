"""Whether a station that passes a signal could have seen the fault that another has found in it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from receiver.records import Record
from sqm.alarm import SEEN_SHARE
from sqm.detectors import MISS_SIGMAS, THRESHOLD_SIGMAS

_SURE_RATIO = 1 + MISS_SIGMAS / THRESHOLD_SIGMAS  # a bias of one minimum detectable error
_OTHER_DETECTOR = 0.5  # the built-in ones differ in sensitivity by up to about this


@dataclass(frozen=True, slots=True)
class Sharpness:
    """Of one station's test, as far as its epoch tells. An earlier release gives no `protection_m`."""

    sigmas: Mapping[str, float | None] = field(
        default_factory=dict
    )  # by detector, with the reference's noise
    cn0_dbhz: float | None = None
    protection_m: float | None = None
    outside_envelope: bool = False
    is_narrow: bool = False  # in its rate or its band


@dataclass(frozen=True, slots=True)
class Sighting:
    """A fault, as one station's failed test saw it."""

    ratios: Mapping[str, float] = field(default_factory=dict)  # of the detectors that failed
    sharpness: Sharpness = Sharpness()
    user_error_m: float | None = None  # by its diagnosis

    @property
    def ratio(self) -> float:
        return max(self.ratios.values(), default=1.0)


def could_see(test: Sharpness | None, sighting: Sighting) -> bool:
    """`test` is None where only a status says that there was one."""
    seen_by = sighting.sharpness
    if test is None:
        return seen_by.cn0_dbhz is None
    if test.protection_m is not None and test.protection_m < (sighting.user_error_m or 0):
        return True
    if test.is_narrow and not seen_by.is_narrow:
        return False
    if test.cn0_dbhz is None or seen_by.cn0_dbhz is None:
        return not test.outside_envelope
    by_strength = 10 ** (min(test.cn0_dbhz - seen_by.cn0_dbhz, 100) / 20)
    ratios = sighting.ratios or dict.fromkeys(seen_by.sigmas or [""], 1.0)
    for detector, ratio in ratios.items():
        sigma, sigma_there = test.sigmas.get(detector), seen_by.sigmas.get(detector)
        gain = sigma_there / sigma if sigma and sigma_there else by_strength
        if test.sigmas and seen_by.sigmas and detector not in test.sigmas:
            gain = _between_detectors(test, seen_by, by_strength)
        if gain >= SEEN_SHARE or ratio * gain >= _SURE_RATIO:
            return True
    return False


def _between_detectors(test: Sharpness, seen_by: Sharpness, by_strength: float) -> float:
    """Only metres compare two detectors."""
    if test.protection_m is not None and test.protection_m <= (seen_by.protection_m or 0):
        return 1.0
    return by_strength * _OTHER_DETECTOR


def sighting_fields(sighting: Sighting) -> Record:
    return asdict(sighting)


def sighting_of(alarm: Record) -> Sighting:
    """Of a stored alarm, of any version. Raises a LookupError, TypeError or ValueError if it is damaged."""
    if (fields := alarm.get("sighting")) is None:
        return Sighting()
    stored = fields["sharpness"]
    sharpness = Sharpness(
        {detector: _optional(sigma) for detector, sigma in stored["sigmas"].items()},
        _optional(stored["cn0_dbhz"]),
        _optional(stored["protection_m"]),
        bool(stored["outside_envelope"]),
        bool(stored["is_narrow"]),
    )
    ratios = {detector: math.fabs(ratio) for detector, ratio in fields["ratios"].items()}
    return Sighting(ratios, sharpness, _optional(fields["user_error_m"]))


def _optional(value: float | None) -> float | None:
    return None if value is None else math.fabs(value)

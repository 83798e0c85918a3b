"""A deformed chip has spectral lines, which reach any replica in its band at nearly its Doppler."""

from collections.abc import Hashable, Mapping
from itertools import permutations
from typing import TypeVar

CROSSTALK = "too close in Doppler to a satellite with a worse fault"

_NEAR_HZ = 30.0
_WORSE = 1.5  # by which the source must fail worse; equal failures are each their own

Key = TypeVar("Key", bound=Hashable)


def victims(failures: Mapping[Key, tuple[float, float]]) -> set[Key]:
    """Those whose failure may be another's. Each is given as its ratio and its Doppler."""
    return {
        key
        for (key, (ratio, doppler_hz)), (_, (other_ratio, other_hz)) in permutations(failures.items(), 2)
        if other_ratio > _WORSE * ratio and abs(other_hz - doppler_hz) < _NEAR_HZ
    }

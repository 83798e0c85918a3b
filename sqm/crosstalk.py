"""A deformed chip has spectral lines, which reach any replica in its band at nearly its Doppler."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

from tracking.measurement.reasons import Reason

CROSSTALK = Reason.CROSSTALK.text()

_NEAR_HZ = 30.0
_WORSE = 1.5  # by which the source must fail worse; equal failures are each their own

Key = TypeVar("Key", bound=Hashable)


def victims(
    failures: Mapping[Key, tuple[float, float]], sources: Mapping[Key, tuple[float, float]] | None = None
) -> set[Key]:
    """Those whose failure may be that of one of the `sources`, by default of any other.

    Each is given as its ratio and its Doppler.
    """
    return {
        key
        for source_ratio, source_hz in (failures if sources is None else sources).values()
        for key, (ratio, doppler_hz) in failures.items()
        if source_ratio > _WORSE * max(ratio, 1) and abs(source_hz - doppler_hz) < _NEAR_HZ
    }

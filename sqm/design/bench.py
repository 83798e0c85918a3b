"""Joins the two halves of a study, and works each out only once."""

from collections.abc import Callable
from functools import lru_cache

from sqm.design.errors import RangeErrors, range_errors
from sqm.design.protection import Protection
from sqm.design.sensitivity import Sensitivity, bound_dbhz
from sqm.design.signatures import Signatures
from sqm.design.space import Space
from sqm.design.station import Station
from sqm.detectors import Choice, detector
from sqm.nominal import DetectorNoise
from sqm.threat import Fault


def _computed(space: Space) -> RangeErrors:
    return range_errors(space, space.faults)


class Bench:
    def __init__(self, errors_of: Callable[[Space], RangeErrors] = _computed) -> None:
        self.errors = lru_cache(maxsize=32)(errors_of)
        self._signatures = lru_cache(maxsize=2)(Signatures.of)

    def risky(self, space: Space) -> list[Fault]:
        errors_m = self.errors(space).max_error_m
        return [
            fault for fault, error_m in zip(space.faults, errors_m, strict=True) if error_m > space.merr_m
        ]

    def signatures(self, space: Space, station: Station) -> Signatures:
        only_its_filter = Station(bandwidth_hz=station.bandwidth_hz)
        return self._signatures(station.binned(space.signal), space.faults, only_its_filter)

    def protection(
        self, space: Space, station: Station, choice: Choice, calibrated: DetectorNoise | None = None
    ) -> Protection:
        signatures = self.signatures(space, station)
        needed_dbhz = sensitivity(space, station, choice, calibrated).needed_dbhz(signatures)
        return Protection(space.signal, self.errors(space).max_error_m, needed_dbhz)

    def bound(self, space: Space, station: Station) -> Protection:
        needed_dbhz = bound_dbhz(station.binned(space.signal), self.signatures(space, station), station)
        return Protection(space.signal, self.errors(space).max_error_m, needed_dbhz)


def sensitivity(
    space: Space, station: Station, choice: Choice, calibrated: DetectorNoise | None = None
) -> Sensitivity:
    signal = station.binned(space.signal)
    return Sensitivity(detector(choice, signal), signal, station, calibrated)

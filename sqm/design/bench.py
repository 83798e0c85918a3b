"""Joins the two halves of a study, and works each out only once."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sqm.design.errors import RangeErrors, range_errors
from sqm.design.on_site import needed_on_site_dbhz
from sqm.design.protection import Protection
from sqm.design.sensitivity import Sensitivity, bound_dbhz, tracked_dbhz
from sqm.design.signatures import Signatures
from sqm.design.space import Space
from sqm.design.station import Station
from sqm.detectors import Choice, detector
from sqm.monitor.protection.bound import ProtectionBound
from sqm.monitor.protection.threat_table import ThreatTable
from sqm.nominal import DetectorNoise, Nominal
from sqm.site.expectation import Expectation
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
        if station.site.is_ideal or calibrated:
            needed_dbhz = sensitivity(space, station, choice, calibrated).needed_dbhz(signatures)
        else:
            needed_dbhz = needed_on_site_dbhz(station.binned(space.signal), station, choice, signatures)
        return Protection(space.signal, self.errors(space).max_error_m, needed_dbhz, tracked_dbhz(signatures))

    def live_protection_m(
        self,
        space: Space,
        station: Station,
        choice: Choice,
        cn0_dbhz: float,
        calibrated: DetectorNoise | None = None,
    ) -> float:
        """The monitor's `protection_m` on a settled sky with a known reference, at this received C/N0."""
        signal, signatures = station.binned(space.signal), self.signatures(space, station)
        assert signatures.edges
        shapes, made = np.hstack([signatures.values, signatures.edges.values]), detector(choice, signal)
        table = ThreatTable.of(signal, space.faults, self.errors(space).max_error_m, shapes)
        nominal = Nominal(signatures.values[0], noise={made.name: calibrated} if calibrated else {})
        expectation = Expectation(signal, [made], station.site, nominal if calibrated else None)
        allowance = expectation.allowance(0, cn0_dbhz, station.elevation_deg, station.bandwidth_hz)
        bound = ProtectionBound(table, expectation.detectors)
        return bound.settled_m(station.measurement(signal), cn0_dbhz, allowance, expectation.check)

    def bound(self, space: Space, station: Station) -> Protection:
        needed_dbhz = bound_dbhz(station.binned(space.signal), self.signatures(space, station), station)
        return Protection(space.signal, self.errors(space).max_error_m, needed_dbhz)


def sensitivity(
    space: Space, station: Station, choice: Choice, calibrated: DetectorNoise | None = None
) -> Sensitivity:
    signal = station.binned(space.signal)
    return Sensitivity(detector(choice, signal), signal, station, calibrated)

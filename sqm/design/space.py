"""What a study covers: the faults of one signal, and the receivers that they may mislead."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from sqm.design.user_filters import HELD, IDENTICAL_POLES, UserFilter
from sqm.filters import REFERENCE_BANDWIDTH_HZ
from sqm.threat import NO_FAULT, Fault, fault_of
from tracking.signals import Signal

Grids = tuple[tuple[str, tuple[float, ...]], ...]  # keys of a fault, each with its values

SIGMA_PER_FD2 = "sigma_per_fd2"  # the damping over the square of the frequency, as in Pagot's area 2


@dataclass(frozen=True)
class Space:
    signal: Signal
    threats: tuple[Grids, ...]  # every combination within each
    spacings: tuple[float, ...]  # of the users, in chips; every one goes with every filter and bandwidth
    bandwidths_mhz: tuple[float, ...]
    filters: tuple[str, ...]
    merr_m: float  # the largest differential error that may go unseen
    reference_spacing: float
    reference_bandwidth_mhz: float = REFERENCE_BANDWIDTH_HZ / 1e6
    reference_filter: str = "butterworth"
    reading: str = IDENTICAL_POLES  # of the resonators
    delay: str = HELD

    @property
    def faults(self) -> tuple[Fault, ...]:
        return _faults(self.threats)

    @property
    def reference(self) -> UserFilter:
        """The filter of the receiver that makes the corrections."""
        return UserFilter(self.reference_filter, self.reference_bandwidth_mhz * 1e6, self.reading, self.delay)

    @property
    def users(self) -> list[UserFilter]:
        return [
            UserFilter(kind, mhz * 1e6, self.reading, self.delay)
            for kind in self.filters
            for mhz in self.bandwidths_mhz
        ]


@lru_cache(maxsize=8)
def _faults(threats: tuple[Grids, ...]) -> tuple[Fault, ...]:
    points = (
        dict(pairs) for its in threats for pairs in product(*(product([key], grid) for key, grid in its))
    )
    return tuple(fault for fault in dict.fromkeys(map(_fault, points)) if fault != NO_FAULT)


def _fault(point: dict[str, float]) -> Fault:
    if SIGMA_PER_FD2 in point:
        point["sigma"] = round(point[SIGMA_PER_FD2] * point.get("fd", 0) ** 2, 6)
    return fault_of(point)

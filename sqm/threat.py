"""The ICAO threat model: how a failed payload deforms its chips."""

import math
from dataclasses import dataclass

from sqm.filters import Filter


@dataclass(frozen=True)
class Fault:
    """TM-A has only `delta_chips`, TM-B only the ringing, and TM-C both."""

    delta_chips: float = 0.0  # how late the falling edges are; negative is early
    fd_mhz: float | None = None  # the frequency of the ringing
    sigma_mnp_s: float | None = None  # its damping, in meganepers a second

    def __post_init__(self) -> None:
        if (self.fd_mhz is None) != (self.sigma_mnp_s is None):
            raise ValueError("ringing needs both its frequency and its damping")
        if any(value is not None and not value > 0 for value in (self.fd_mhz, self.sigma_mnp_s)):
            raise ValueError("the frequency and the damping of ringing must be above zero")

    @property
    def ringing(self) -> Filter:
        """Its step response is 1 - exp(-sigma t) (cos wt + sigma / w sin wt)."""
        if self.fd_mhz is None or self.sigma_mnp_s is None:
            return Filter(())
        pole = complex(-self.sigma_mnp_s, 2 * math.pi * self.fd_mhz) * 1e6
        return Filter((pole, pole.conjugate()))


NO_FAULT = Fault()

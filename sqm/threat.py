"""The ICAO threat model: how a failed payload deforms its chips."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from sqm.filters import Filter


@dataclass(frozen=True)
class Fault:
    """TM-A has only `delta_chips`, TM-B only the ringing, and TM-C both."""

    delta_chips: float = 0.0  # how late the falling edges are; negative is early
    fd_mhz: float | None = None  # the frequency of the ringing
    sigma_mnp_s: float | None = None  # its damping, in meganepers a second
    delta11_chips: float = 0.0  # TM-A2: how late the BOC(1,1) generator's falling edges are, before the code
    delta61_chips: float = 0.0  # and those of the BOC(6,1) generator

    def __post_init__(self) -> None:
        if (self.fd_mhz is None) != (self.sigma_mnp_s is None):
            raise ValueError("ringing needs both its frequency and its damping")
        if any(value is not None and not value > 0 for value in (self.fd_mhz, self.sigma_mnp_s)):
            raise ValueError("the frequency and the damping of ringing must be above zero")
        if self.delta_chips and (self.delta11_chips or self.delta61_chips):
            raise ValueError("a lead or lag is either the whole waveform's or its subcarriers'")

    @property
    def digital(self) -> "Fault":
        return replace(self, fd_mhz=None, sigma_mnp_s=None)

    @property
    def model(self) -> str:
        if self.fd_mhz is None:
            return "TM-A2" if self.delta11_chips or self.delta61_chips else "TM-A"
        return "TM-B" if self.digital == NO_FAULT else "TM-C"

    @property
    def ringing(self) -> Filter:
        """Its step response is 1 - exp(-sigma t) (cos wt + sigma / w sin wt)."""
        if self.fd_mhz is None or self.sigma_mnp_s is None:
            return Filter(())
        pole = complex(-self.sigma_mnp_s, 2 * math.pi * self.fd_mhz) * 1e6
        return Filter((pole, pole.conjugate()))


NO_FAULT = Fault()

FAULT_KEYS = {  # as users write them
    "delta": "delta_chips",
    "fd": "fd_mhz",
    "sigma": "sigma_mnp_s",
    "delta11": "delta11_chips",
    "delta61": "delta61_chips",
}
FAULT_RANGES = {  # that the models can follow
    "delta": (-2.0, 2.0),
    "fd": (0.1, 100.0),
    "sigma": (0.01, 1e4),
    "delta11": (-0.5, 0.5),
    "delta61": (-1 / 12, 1 / 12),
}


def fault_of(values: Mapping[str, float]) -> Fault:
    return Fault(**{field: values[key] for key, field in FAULT_KEYS.items() if key in values})


def fault_text(fault: Fault) -> str:
    return ",".join(
        f"{key}={value:g}" for key, field in FAULT_KEYS.items() if (value := getattr(fault, field))
    )

"""What is in the simulated sky, and the radio that listens to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from frontends.formats import FORMATS, SampleFormat
from frontends.simulator.propagation.scintillation import Scintillation
from frontends.simulator.propagation.sightline import Sightline
from frontends.simulator.propagation.site import Surroundings
from sqm.filters import REFERENCE_BANDWIDTH_HZ
from sqm.threat import NO_FAULT, Fault
from tracking.ephemeris import Ephemeris
from tracking.navigation import Flags
from tracking.signals import LIGHT_M_S, Signal
from tracking.timescale import WEEK_S, Seconds

CYCLE_S = 18  # every secondary code and every frame begins at the multiples of this


@dataclass(frozen=True)
class Echo:
    """One reflection, relative to the direct signal."""

    delay_m: float
    amplitude: float
    phase_deg: float = 0.0
    fading_hz: float = 0.0


@dataclass(frozen=True)
class Emitter:
    """One signal of one satellite, as it reaches the antenna."""

    signal: Signal
    prn: int
    cn0_dbhz: float = 45.0  # of the tracked component, before the front end's losses
    doppler_hz: float = 0.0  # at time zero
    doppler_rate_hz_s: float = 0.0
    delay_s: float = 0.0  # when the first chip of the secondary code arrives
    phase_cycles: float = 0.0
    rises_s: float = 0.0
    sets_s: float = math.inf
    fault: Fault = NO_FAULT
    fault_starts_s: float = 0.0
    fault_ends_s: float = math.inf
    echoes: tuple[Echo, ...] = ()
    # When that chip was sent, since its system's week 0: a multiple of CYCLE_S.
    first_chip_s: int = 2300 * WEEK_S
    flags: Flags | None = None  # None is healthy
    ephemeris: Ephemeris | None = None  # None is a nominal orbit. Neither has a say in Doppler and delay
    sightline: Sightline | None = None  # from time zero on, delay, Doppler and strength follow this
    surroundings: Surroundings | None = None  # which add their echoes
    elevation_deg: float | None = None  # for those, without a sightline. None follows from the strength
    natural_lag_s: float = 0.0  # how late the falling edges are, with or without a fault
    scintillation: Scintillation | None = None

    def doppler_cycles(self, time_s: Seconds) -> Seconds:
        return (self.doppler_hz + self.doppler_rate_hz_s * time_s / 2) * time_s

    def chips_sent(self, time_s: Seconds) -> Seconds:
        sent_s = time_s - self.delay_s + self.doppler_cycles(time_s) / self.signal.carrier_hz
        return sent_s * self.signal.chip_rate_hz

    def paths(self) -> list["Emitter"]:
        """The direct signal and its reflections."""
        return [self] + [
            replace(
                self,
                cn0_dbhz=self.cn0_dbhz + 20 * math.log10(echo.amplitude),
                doppler_hz=self.doppler_hz + echo.fading_hz,
                delay_s=self.delay_s + echo.delay_m / LIGHT_M_S,
                phase_cycles=self.phase_cycles + echo.phase_deg / 360,
                echoes=(),
            )
            for echo in self.echoes
        ]


@dataclass(frozen=True)
class FrontEnd:
    center_hz: float
    rate_hz: float = 24e6
    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ  # of a Butterworth filter centred on the carrier
    sample_format: SampleFormat = FORMATS["ci8"]
    bits: int | None = None  # of the quantiser; None is all that the format holds


def plain(value: Any) -> Any:
    """A part of a scene as JSON data. "Never" and "unknown" are null."""
    if isinstance(value, Signal | SampleFormat):
        return value.name
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""Simulated satellites, faults and front ends."""

from frontends.simulator.impairments import (
    CRYSTALS,
    Beacon,
    Crystal,
    GainStep,
    Impairments,
    Jammer,
    Spur,
    Sweep,
)
from frontends.simulator.propagation.passes import on_site, real_sky
from frontends.simulator.propagation.scintillation import Scintillation
from frontends.simulator.propagation.site import SITES, Site
from frontends.simulator.satellites import sky
from frontends.simulator.scene import Echo, Emitter, FrontEnd
from frontends.simulator.simulation import Simulation

__all__ = [
    "CRYSTALS",
    "SITES",
    "Beacon",
    "Crystal",
    "Echo",
    "Emitter",
    "FrontEnd",
    "GainStep",
    "Impairments",
    "Jammer",
    "Scintillation",
    "Simulation",
    "Site",
    "Spur",
    "Sweep",
    "on_site",
    "real_sky",
    "sky",
]

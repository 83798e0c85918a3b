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
from frontends.simulator.satellites import sky
from frontends.simulator.scene import Echo, Emitter, FrontEnd
from frontends.simulator.simulation import Simulation

__all__ = [
    "CRYSTALS",
    "Beacon",
    "Crystal",
    "Echo",
    "Emitter",
    "FrontEnd",
    "GainStep",
    "Impairments",
    "Jammer",
    "Simulation",
    "Spur",
    "Sweep",
    "sky",
]

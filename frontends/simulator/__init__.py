"""Simulated satellites, faults and front ends."""

from frontends.simulator.satellites import sky
from frontends.simulator.scene import Echo, Emitter, FrontEnd
from frontends.simulator.simulation import Simulation

__all__ = ["Echo", "Emitter", "FrontEnd", "Simulation", "sky"]

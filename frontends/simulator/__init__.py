"""Simulated satellites, faults and front ends."""

from frontends.simulator.scene import Echo, Emitter, FrontEnd
from frontends.simulator.simulation import Simulation
from frontends.simulator.sky import sky

__all__ = ["Echo", "Emitter", "FrontEnd", "Simulation", "sky"]

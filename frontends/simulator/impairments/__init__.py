"""What spoils a real station's samples: interference, gain steps and the radio's crystal.

Example: two DME beacons, a spur in both bands, and a cheap crystal that runs 1.5 ppm fast.

    impairments = Impairments(
        beacons=(Beacon(offset_hz=-3.45e6, peak_db=25), Beacon(4.55e6, 12)),
        spurs=(Spur(offset_hz=1.023e6, cn0_dbhz=50),),
        crystal=replace(CRYSTALS["cheap"], offset_ppm=1.5),
    )
    Simulation(B2A, emitters, FrontEnd(B2A.carrier_hz), seconds=5, seed=0, impairments=impairments)
"""

from dataclasses import dataclass, fields, replace
from typing import Any

from frontends.simulator.impairments.crystal import CRYSTALS, Crystal
from frontends.simulator.impairments.interference import Beacon, Spur, Sweep
from frontends.simulator.impairments.levels import GainStep, Jammer

__all__ = ["CRYSTALS", "Beacon", "Crystal", "GainStep", "Impairments", "Jammer", "Spur", "Sweep"]


@dataclass(frozen=True)
class Impairments:
    beacons: tuple[Beacon, ...] = ()
    sweeps: tuple[Sweep, ...] = ()
    spurs: tuple[Spur, ...] = ()
    jammers: tuple[Jammer, ...] = ()
    gain_steps: tuple[GainStep, ...] = ()
    crystal: Crystal | None = None  # None is a perfect clock

    def in_band(self, band: str) -> "Impairments":
        sources = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "crystal"}
        kept: dict[str, Any] = {
            kind: tuple(source for source in of_kind if source.band in (None, band))
            for kind, of_kind in sources.items()
        }
        return replace(self, **kept)


NO_IMPAIRMENTS = Impairments()

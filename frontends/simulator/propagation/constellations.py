"""Which satellites there are: nominal constellations of realistic size, or those of given ephemerides."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tracking.ephemeris import SYSTEMS, Ephemeris, best_ephemeris
from tracking.orbit import is_geostationary
from tracking.signals import Signal
from tracking.timescale import DAY_S, HOUR_S, WEEK_S

Ephemerides = Mapping[str, Sequence[Ephemeris]]  # by satellite, as `frontends.orbits` reads them

_FIRST_BDS3_PRN = 19  # the older satellites send neither B1C nor B2a
_REFERENCE_GPS_S = 2300 * WEEK_S  # when the satellites stand at their slots
_ECCENTRICITY = 0.001


@dataclass(frozen=True)
class _Walker:
    """Evenly spaced planes. The PRNs are dealt out to them in turn."""

    prns: tuple[int, ...]
    planes: int
    a_m: float
    inclination_deg: float
    message: str
    plane_lead_turns: float  # by which each plane's satellites lead those of the plane before
    first_node_deg: float = 0.0


_NOMINAL = {
    "C": (
        _Walker((*range(19, 31), *range(32, 38), *range(41, 47)), 3, 27_906_100, 55, "CNV1", 1 / 24),
        _Walker(
            (38, 39, 40), 3, 42_162_200, 55, "CNV1", -1 / 3, 118
        ),  # one figure of eight at 118 degrees east
    ),
    "G": (_Walker(tuple(range(1, 32)), 6, 26_559_710, 55, "LNAV", 1 / 30, 20),),
    "E": (_Walker((*range(1, 14), 15, 16, 17, *range(19, 27)), 3, 29_600_000, 56, "INAV", 1 / 24, 50),),
}


def constellation(signal: Signal, gps_s: float, given: Ephemerides | None = None) -> dict[int, Ephemeris]:
    """By PRN: the satellites that send this signal, each with its ephemeris for that time."""
    ephemerides = _nominal(signal.system, gps_s) if given is None else _best(signal, gps_s, given)
    return dict(sorted((int(ephemeris.satellite[1:]), ephemeris) for ephemeris in ephemerides))


def _best(signal: Signal, gps_s: float, given: Ephemerides) -> Iterable[Ephemeris]:
    prns = [prn for prn in signal.prns if signal.system != "C" or prn >= _FIRST_BDS3_PRN]
    best = (best_ephemeris(given.get(signal.satellite(prn), ()), gps_s, DAY_S) for prn in prns)
    return [ephemeris for ephemeris in best if ephemeris and not is_geostationary(ephemeris)]


def _nominal(letter: str, gps_s: float) -> Iterator[Ephemeris]:
    """The nearest hour's issue. All issues describe one orbit and one clock."""
    system = SYSTEMS[letter]
    week, second = system.time.to_week(gps_s + HOUR_S / 2)
    toe_s = system.time.from_week(week, second // HOUR_S * HOUR_S)
    earth_turn_rad = system.earth_rate_rad_s * (system.time.from_week(week, 0) - _REFERENCE_GPS_S)
    issue = int(toe_s // HOUR_S) % 240
    for walker in _NOMINAL[letter]:
        travelled_rad = math.sqrt(system.gm_m3_s2 / walker.a_m**3) * (toe_s - _REFERENCE_GPS_S)
        for index, prn in enumerate(walker.prns):
            slot, plane = divmod(index, walker.planes)
            turns = slot / len(walker.prns[plane :: walker.planes]) + plane * walker.plane_lead_turns
            node_rad = math.radians(walker.first_node_deg) + math.tau * plane / walker.planes
            yield Ephemeris(
                satellite=f"{letter}{prn:02d}",
                message=walker.message,
                toe_s=toe_s,
                toc_s=toe_s,
                a_m=walker.a_m,
                eccentricity=_ECCENTRICITY,
                m0_rad=math.remainder(math.tau * turns + travelled_rad, math.tau),
                perigee_rad=0.0,
                node_rad=math.remainder(node_rad - earth_turn_rad, math.tau),
                i0_rad=math.radians(walker.inclination_deg),
                af0_s=4e-4 * math.sin(prn),  # arbitrary, so that a receiver that leaves them out is found out
                tgd1_s=1e-8 * math.cos(prn),
                tgd2_s=1e-8 * math.cos(2 * prn),
                accuracy_m=2.0,
                iode=issue,
                iodc=issue,
            )

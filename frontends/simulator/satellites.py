"""A plausible sky, for when the details do not matter."""

from collections.abc import Sequence

import numpy as np

from frontends.simulator.scene import CYCLE_S, Emitter
from tracking.ephemeris import SYSTEMS
from tracking.signals import Signal
from tracking.timescale import GPST, WEEK_S

START_GPS_S = GPST.from_week(2300, 11.75)  # just before a frame of GPS begins, and 2 s before those of BDS

_DOPPLER_SPAN_HZ = 4000.0
_TRAVEL_S = 0.06, 0.16


def by_system(signals: Sequence[Signal]) -> list[list[Signal]]:
    systems = dict.fromkeys(signal.system for signal in signals)
    return [[signal for signal in signals if signal.system == system] for system in systems]


def spread_dopplers_hz(count: int, seed: int, system: str = "C") -> list[float]:
    """Random, but never close to each other."""
    random = _random(seed, count, system)
    places = (random.permutation(count) + random.uniform(0.2, 0.8, count)) / count
    return np.round((2 * places - 1) * _DOPPLER_SPAN_HZ).tolist()


def cycle_before(system: str, gps_s: float) -> tuple[int, float]:
    """The latest multiple of `CYCLE_S` since the system's week 0, and the seconds since then."""
    week, second = SYSTEMS[system].time.to_week(gps_s)
    cycles, since_s = divmod(second, CYCLE_S)
    return round(week * WEEK_S + cycles * CYCLE_S), since_s


def satellite(
    signals: Sequence[Signal],
    prn: int,
    cn0_dbhz: float,
    doppler_hz: float,
    doppler_rate_hz_s: float = 0.0,
    seed: int = 0,
    start_gps_s: float = START_GPS_S,
) -> list[Emitter]:
    """Its signals, at one random range. The Doppler is that of the first; the others' follow from it."""
    random = _random(seed, prn, system := signals[0].system)
    first_chip_s, since_s = cycle_before(system, start_gps_s)
    delay_s = random.uniform(*_TRAVEL_S) - since_s
    scales = [signal.carrier_hz / signals[0].carrier_hz for signal in signals]
    return [
        Emitter(
            signal,
            prn,
            cn0_dbhz,
            doppler_hz * scale,
            doppler_rate_hz_s * scale,
            delay_s,
            random.uniform(),
            first_chip_s=first_chip_s,
        )
        for signal, scale in zip(signals, scales, strict=True)
    ]


def sky(signals: Sequence[Signal], cn0_by_prn: dict[int, float], seed: int = 0) -> list[Emitter]:
    """Each system has these PRNs."""
    return [
        emitter
        for its in by_system(signals)
        for (prn, cn0_dbhz), doppler_hz in zip(
            cn0_by_prn.items(), spread_dopplers_hz(len(cn0_by_prn), seed, its[0].system), strict=True
        )
        for emitter in satellite(its, prn, cn0_dbhz, doppler_hz, seed=seed)
    ]


def _random(seed: int, number: int, system: str) -> np.random.Generator:
    return np.random.default_rng([seed, number, list(SYSTEMS).index(system)])

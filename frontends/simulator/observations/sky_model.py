"""The satellites over a site, block by block of time."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from frontends.simulator.observations.arc import Arc
from frontends.simulator.observations.composite import Composite
from frontends.simulator.observations.front_end import Gain, RowNoise, crowding_s, rippled_butterworth
from frontends.simulator.propagation.constellations import Ephemerides, constellation
from frontends.simulator.propagation.sightline import Arrival, Sightline
from frontends.simulator.propagation.site import SITES, Site, Surroundings, cn0_dbhz_at, with_natural_lag
from frontends.simulator.satellites import START_GPS_S
from sqm.steps import check_fault
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Array, Floats
from tracking.ephemeris import to_table
from tracking.geodesy import Place
from tracking.observation import Observation
from tracking.orbit import position_m
from tracking.signals import Signal

DEFAULT_PLACE = Place(40.0, 116.3, 50.0)  # in Beijing, under the inclined geosynchronous satellites
MASK_DEG = 5.0

_BLOCK_S = 300
_MOST_CLIMB_DEG = 2.0  # in half a block
_NOISE_STREAM = 20  # of the seed's random numbers


@dataclass(frozen=True)
class Failure:
    """A fault on one signal of one satellite."""

    signal: Signal
    prn: int
    fault: Fault
    starts_s: float = 0.0
    ends_s: float = math.inf


class SkyModel:
    """See the package for examples. The same arguments give the same observations."""

    def __init__(
        self,
        signals: Sequence[Signal],
        site: Site = SITES["roof"],
        seed: int = 0,
        *,
        place: Place = DEFAULT_PLACE,
        start_gps_s: float = START_GPS_S,
        ephemerides: Ephemerides | None = None,
        prns: Collection[int | str] | None = None,
        gain: Gain | None = None,
        rate_hz: float = 24e6,
        faults: Sequence[Failure] = (),
    ) -> None:
        """Without `ephemerides` the orbits are nominal, and without `gain` the filter is the papers'."""
        _check(faults, signals)
        self.surroundings = Surroundings(site, seed)
        self._signals = sorted(signals, key=lambda signal: signal.band)
        self._place, self._start_gps_s, self._ephemerides, self._prns = place, start_gps_s, ephemerides, prns
        self._faults, gain = faults, gain or rippled_butterworth()
        self._composites = {
            signal: Composite(signal, gain, self.surroundings.longest_delay_m) for signal in signals
        }
        self._noises = {signal: RowNoise(signal, gain, rate_hz) for signal in signals}
        self._arrivals = lru_cache(2 * len(signals))(self._find_arrivals)

    def observations(self, seconds: int, with_directions: bool = False) -> Iterator[list[Observation]]:
        """Those of each second from t = 1 on, in the order that `sqm.Monitor.judge` takes."""
        for block in range(math.ceil(seconds / _BLOCK_S)):
            streams = defaultdict(list)
            for arc in self._arcs(block, seconds):
                stream = arc.observations(with_directions)
                for t in arc.t.tolist():
                    streams[t].append(stream)
            for t in range(block * _BLOCK_S + 1, min((block + 1) * _BLOCK_S, seconds) + 1):
                yield [next(stream) for stream in streams[t]]

    def arcs(self, seconds: int) -> Iterator[Arc]:
        """The same epochs as arrays: five minutes of each satellite's signal, then the next five."""
        for block in range(math.ceil(seconds / _BLOCK_S)):
            yield from self._arcs(block, seconds)

    def elevation_deg(self, observation: Observation) -> float:
        """The truth about one of this model's observations, also if it does not say."""
        block, epoch = divmod(round(observation.t) - 1, _BLOCK_S)
        return float(self._arrivals(observation.signal, block)[observation.prn].elevation_deg[2 * epoch + 2])

    def clean_shape(self, signal: Signal) -> Floats:
        """The observables and the edges behind this filter, without echoes or a natural lag."""
        no_echoes = np.zeros((0, 1))
        return (
            self._composites[signal].shapes([NO_FAULT], np.ones((1, 1)), no_echoes, no_echoes + 0j).values[0]
        )

    def _find_arrivals(self, signal: Signal, block: int) -> dict[int, Arrival]:
        """By PRN, at every half second of the block: the epochs' ends and middles."""
        middle_gps_s = self._start_gps_s + (block + 0.5) * _BLOCK_S
        orbits = constellation(signal, middle_gps_s, self._ephemerides)
        positions_m = position_m(to_table(orbits.values()), np.full(len(orbits), middle_gps_s))
        elevations_deg, _ = self._place.elevation_azimuth_deg(positions_m)
        times_s, chosen = block * _BLOCK_S + np.arange(2 * _BLOCK_S + 1) / 2, signal.prns_among(self._prns)
        return {
            prn: Sightline(self._place, ephemeris, self._start_gps_s).arrival(signal, times_s)
            for (prn, ephemeris), elevation_deg in zip(orbits.items(), elevations_deg, strict=True)
            if prn in chosen and elevation_deg > MASK_DEG - _MOST_CLIMB_DEG
        }

    def _arcs(self, block: int, seconds: int) -> Iterator[Arc]:
        t = block * _BLOCK_S + np.arange(1.0, _BLOCK_S + 1)
        for signal in self._signals:
            crowd = sum(
                crowding_s(signal, other) * _strength_hz(*self._arrivals(other, block).values())
                for other in self._signals
                if other.band == signal.band
            )
            for prn, arrival in self._arrivals(signal, block).items():
                if (seen := (arrival.elevation_deg[2::2] > MASK_DEG) & (t <= seconds)).any():
                    others = crowd - crowding_s(signal, signal) * _strength_hz(arrival)
                    yield self._arc(signal, prn, block, np.flatnonzero(seen), arrival, others)

    def _arc(
        self, signal: Signal, prn: int, block: int, epochs: Array, arrival: Arrival, crowd: Floats
    ) -> Arc:
        """`crowd` is the noise density of the other satellites, over that of thermal noise."""
        t, middles, ends = block * _BLOCK_S + epochs + 1.0, 2 * epochs + 1, 2 * epochs + 2
        elevation_deg, noise = arrival.elevation_deg[middles], self._noises[signal]
        echoes = self.surroundings.echoes(signal, prn, t - 0.5, elevation_deg, arrival.azimuth_deg[middles])
        shapes = self._composites[signal].shapes(*self._states(signal, prn, t), echoes.delays_m, echoes.gains)
        prompts = shapes.prompts * 10 ** (cn0_dbhz_at(elevation_deg) / 20)
        key = _NOISE_STREAM, ord(signal.system), prn, round(signal.carrier_hz), block
        return Arc(
            signal=signal,
            prn=prn,
            t=t,
            elevation_deg=arrival.elevation_deg[ends],
            azimuth_deg=arrival.azimuth_deg[ends],
            doppler_hz=(arrival.carrier_delay_s[ends - 2] - arrival.carrier_delay_s[ends])
            * signal.carrier_hz,
            cn0_dbhz=10 * np.log10(prompts**2 / (noise.prompt_density + crowd[epochs])),
            shapes=shapes.values,
            has_peak=shapes.has_peak,
            prompts=prompts,
            slopes_per_chip=shapes.slopes_per_chip,
            row_noise=noise,
            seed=np.random.SeedSequence(self.surroundings.seed, spawn_key=key),
        )

    def _states(self, signal: Signal, prn: int, t: Floats) -> tuple[list[Fault], Floats]:
        """The satellite's deformations, and the [state, epoch] share of each."""
        faults, shares = [NO_FAULT], [np.ones(len(t))]
        for failure in self._faults:
            if (
                (failure.prn, failure.signal) == (prn, signal)
                and t[0] - 1 < failure.ends_s
                and failure.starts_s < t[-1]
            ):
                faults.append(failure.fault)
                shares.append(np.clip(failure.ends_s, t - 1, t) - np.clip(failure.starts_s, t - 1, t))
                shares[0] -= shares[-1]
        lag_s = self.surroundings.natural_lag_s(signal, prn)
        return [with_natural_lag(fault, lag_s, signal) for fault in faults], np.array(shares)


def _strength_hz(*arrivals: Arrival) -> Floats:
    """[epoch]: the sum of the C/N0 of those in view."""
    elevations_deg = np.reshape([arrival.elevation_deg[1::2] for arrival in arrivals], (-1, _BLOCK_S))
    return np.sum((elevations_deg > MASK_DEG) * 10 ** (cn0_dbhz_at(elevations_deg) / 10), axis=0)


def _check(faults: Sequence[Failure], signals: Sequence[Signal]) -> None:
    by_sender = defaultdict(list)
    for failure in sorted(faults, key=lambda failure: failure.starts_s):
        if failure.signal not in signals:
            raise ValueError(f"a fault is on {failure.signal.name}, which is not modelled")
        if failure.ends_s <= failure.starts_s:
            raise ValueError("a fault must end after it starts")
        check_fault(failure.signal, failure.fault)
        by_sender[failure.signal, failure.prn].append(failure)
    for (signal, prn), failures in by_sender.items():
        if any(later.starts_s < earlier.ends_s for earlier, later in pairwise(failures)):
            raise ValueError(f"{signal.satellite(prn)} {signal.name} has two faults at once")

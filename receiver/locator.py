"""Where each satellite stands in a station's sky, from ephemerides and the time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from tracking.ephemeris import SYSTEMS, Ephemeris, best_ephemeris, to_table
from tracking.geodesy import Place
from tracking.measurement.reasons import Reason
from tracking.observation import Observation
from tracking.orbit import position_m
from tracking.timescale import DAY_S, from_utc

DEFAULT_MASK_DEG = 5.0

_OLDEST_S = 7 * DAY_S  # an ephemeris this old still points to within a degree
_CHOICE_LASTS_S = 600.0
_HIDDEN_DEG = -5.0  # no signal arrives from so far below the horizon


class Locator:
    def __init__(
        self,
        place: Place,
        mask_deg: float,
        ephemerides: Mapping[str, Sequence[Ephemeris]],
        start: datetime | None,
    ) -> None:
        """`start` is the UTC of the first sample, if it is known. The satellites' own time overrules it."""
        self._place, self._mask_deg, self._filed = place, mask_deg, ephemerides
        self._heard: dict[str, Ephemeris] = {}
        self._start_gps_s = from_utc(start) if start else None
        toes_s = [one.toe_s for its in ephemerides.values() for one in its]
        self._near_gps_s = self._start_gps_s or (float(np.median(toes_s)) if toes_s else None)
        self._table, self._chosen_gps_s = to_table([]), -np.inf
        self.elevations_deg: dict[str, float] = {}
        self._azimuths_deg: dict[str, float] = {}
        self._said: set[str] = set()
        self.news: list[str] = []  # for the operator; whoever tells them takes them out
        self._look(0.0)

    def locate(self, observations: Sequence[Observation]) -> list[Observation]:
        """With their directions. One that lies below the mask gets that as its reason."""
        for one in observations:
            self._hear(one)
        if observations:
            self._look(observations[0].t)
        return [self._located(one) for one in observations]

    def refile(self, ephemerides: Mapping[str, Sequence[Ephemeris]]) -> None:
        """In place of those that came from the file before."""
        self._filed, self._chosen_gps_s = ephemerides, -np.inf
        self._said.discard("file")

    def direction_deg(self, satellite: str, t: float) -> tuple[float, float] | None:
        """Its elevation and azimuth at this time, if they are known."""
        if t > self._looked_t:
            self._look(t)
        elevation_deg = self.elevations_deg.get(satellite)
        return None if elevation_deg is None else (elevation_deg, self._azimuths_deg[satellite])

    def _hear(self, observation: Observation) -> None:
        broadcast, time = observation.reading.broadcast, SYSTEMS[observation.signal.system].time
        if broadcast.second_of_week is None:
            return
        near_gps_s = self._near_gps_s
        if broadcast.week is not None:
            gps_s = time.from_week(float(broadcast.week), broadcast.second_of_week)
            self._start_gps_s = self._near_gps_s = gps_s - observation.t
        elif near_gps_s:
            self._start_gps_s = (
                time.nearest(broadcast.second_of_week, near_gps_s + observation.t) - observation.t
            )
        for one in (message.ephemeris for message in broadcast.messages if message.ephemeris):
            if one.satellite not in self.elevations_deg:
                self._chosen_gps_s = -np.inf
            self._heard[one.satellite] = one

    def _look(self, t: float) -> None:
        self._looked_t = t
        if self._start_gps_s is None:
            return
        gps_s = self._start_gps_s + t
        if abs(gps_s - self._chosen_gps_s) > _CHOICE_LASTS_S:
            self._choose(gps_s)
        names = self._table["satellite"].tolist()
        angles_deg = self._place.elevation_azimuth_deg(position_m(self._table, np.full(len(names), gps_s)))
        self.elevations_deg, self._azimuths_deg = (
            dict(zip(names, its.tolist(), strict=True)) for its in angles_deg
        )

    def _choose(self, gps_s: float) -> None:
        def best(candidates: Mapping[str, Sequence[Ephemeris]]) -> dict[str, Ephemeris]:
            return {
                name: one
                for name, its in candidates.items()
                if (one := best_ephemeris(its, gps_s, _OLDEST_S))
            }

        filed = best(self._filed)
        if self._filed and not filed:
            self._say(
                "file",
                "the navigation file is more than a week from the signals' time, and is not used; replace it",
            )
        heard = best({name: [one] for name, one in self._heard.items()})
        self._table, self._chosen_gps_s = to_table((filed | heard).values()), gps_s

    def _located(self, observation: Observation) -> Observation:
        name, reading = observation.signal.satellite(observation.prn), observation.reading
        if (elevation_deg := self.elevations_deg.get(name)) is None:
            return observation
        if elevation_deg < _HIDDEN_DEG and reading.measurement:
            self._say(
                "hidden",
                f"{name} is in track, but {-elevation_deg:.0f} degrees below the horizon; check --position",
            )
        if elevation_deg < self._mask_deg:
            reading = replace(
                reading, reason=reading.reason or Reason.BELOW_MASK.text(f"{self._mask_deg:g} degrees")
            )
        return replace(
            observation, reading=reading, elevation_deg=elevation_deg, azimuth_deg=self._azimuths_deg[name]
        )

    def _say(self, topic: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self.news.append(text)

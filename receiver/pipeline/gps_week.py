"""GPS broadcasts its week modulo 1024. What else is known of the date says which of those weeks it is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from statistics import median

from tracking.ephemeris import SYSTEMS, Ephemeris
from tracking.observation import Observation
from tracking.timescale import WEEK_S, from_utc

_ROLLOVER_WEEKS = 1024
_EARLIEST_YEAR = 2006  # an earlier date is that of a clock which was never set
_DECODERS_YEAR = 2029  # the middle of the weeks that it assumes; a computer's clock may be years behind


class GpsWeek:
    def __init__(
        self, start: datetime | None, ephemerides: Mapping[str, Sequence[Ephemeris]], is_live: bool = False
    ) -> None:
        """BeiDou's own week overrules the time of the first sample, and that the navigation file."""
        if start and start.year < (_DECODERS_YEAR if is_live else _EARLIEST_YEAR):
            start = None
        toes_s = [ephemeris.toe_s for of_satellite in ephemerides.values() for ephemeris in of_satellite]
        self._near_gps_s = from_utc(start) if start else median(toes_s) if toes_s else None

    def resolve(self, observations: Sequence[Observation]) -> list[Observation]:
        for observation in observations:
            week, system = observation.reading.broadcast.week, observation.signal.system
            if week is not None and system != "G":
                self._near_gps_s = SYSTEMS[system].time.from_week(float(week), 0.0)
        return list(map(self._resolved, observations))

    def _resolved(self, observation: Observation) -> Observation:
        broadcast = observation.reading.broadcast
        if observation.signal.system != "G" or broadcast.week is None or self._near_gps_s is None:
            return observation
        weeks = round((self._near_gps_s / WEEK_S - broadcast.week) / _ROLLOVER_WEEKS) * _ROLLOVER_WEEKS
        if not weeks or broadcast.week + weeks < 0:
            return observation
        messages = tuple(
            replace(
                message,
                week=message.week and message.week + weeks,
                ephemeris=message.ephemeris and _later(message.ephemeris, weeks * WEEK_S),
            )
            for message in broadcast.messages
        )
        broadcast = replace(broadcast, week=broadcast.week + weeks, messages=messages)
        return replace(observation, reading=replace(observation.reading, broadcast=broadcast))


def _later(ephemeris: Ephemeris, shift_s: float) -> Ephemeris:
    times_s = {name: getattr(ephemeris, name) + shift_s for name in ("toe_s", "toc_s", "transmitted_s")}
    return replace(ephemeris, **times_s)

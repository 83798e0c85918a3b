"""The time scales of the satellite systems, and UTC.

Every instant is kept as `gps_s`: seconds of GPS time since 1980-01-06 00:00, a scale with no leaps and no
rollovers. A float holds whole seconds exactly, and others to 0.24 microseconds. The few nanoseconds by which
the systems' clocks really differ are ignored.
"""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import numpy as np

from tracking.arrays import Array, Floats

HOUR_S = 3600
DAY_S = 24 * HOUR_S
WEEK_S = 7 * DAY_S

Seconds = TypeVar("Seconds", float, Floats)

_EPOCH = datetime(1980, 1, 6)
# The months at whose start UTC fell one more second behind GPS time (IERS Bulletin C).
_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7)),
    *((1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1)),
)
_LEAPS_UTC_S = [(datetime(year, month, 1) - _EPOCH).total_seconds() for year, month in _LEAP_MONTHS]
_LEAPS_GPS_S = [utc_s + count for count, utc_s in enumerate(_LEAPS_UTC_S)]  # where each extra second begins


@dataclass(frozen=True)
class TimeScale:
    name: str
    behind_gps_s: int
    first_gps_week: int  # the GPS week that it numbers 0

    def from_week(self, week: Seconds, second: Seconds) -> Seconds:
        return (week + self.first_gps_week) * WEEK_S + second + self.behind_gps_s

    def to_week(self, gps_s: Seconds) -> tuple[Seconds, Seconds]:
        """The week's number, and the second of that week."""
        own_s = gps_s - self.behind_gps_s
        return own_s // WEEK_S - self.first_gps_week, own_s % WEEK_S

    def nearest(self, second: Seconds, near_gps_s: Seconds) -> Seconds:
        """The instant with this second of the week that lies within half a week of another."""
        first_s = second + self.behind_gps_s
        return first_s + (near_gps_s - first_s + WEEK_S / 2) // WEEK_S * WEEK_S

    def from_calendar(self, reading: datetime) -> float:
        """`reading` is what a clock on this scale shows; it has no time zone."""
        return (reading - _EPOCH).total_seconds() + self.behind_gps_s

    def to_calendar(self, gps_s: float) -> datetime:
        return _EPOCH + timedelta(seconds=float(gps_s) - self.behind_gps_s)


GPST = TimeScale("GPST", 0, 0)
GST = TimeScale("GST", 0, 1024)
BDT = TimeScale("BDT", 14, 1356)


def leap_seconds(gps_s: float) -> int:
    """GPS time less UTC."""
    return bisect_right(_LEAPS_GPS_S, gps_s)


def from_utc(time: datetime) -> float:
    """A time without a zone is taken as UTC."""
    utc_s = GPST.from_calendar(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time)
    return utc_s + bisect_right(_LEAPS_UTC_S, utc_s)


def to_utc(gps_s: float) -> datetime:
    """A leap second reads as a second 23:59:59."""
    return GPST.to_calendar(gps_s - leap_seconds(gps_s)).replace(tzinfo=UTC)


def calendar_seconds(year: Array, month: Array, day: Array, second_of_day: Array) -> Floats:
    """Many readings of a clock as seconds since it read 1980-01-06 00:00."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    days = (months.astype("datetime64[D]") - np.datetime64(_EPOCH, "D")).astype(np.float64)
    return (days + day - 1) * DAY_S + second_of_day

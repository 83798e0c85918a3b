"""The stations: who speaks at each endpoint, and who may vote."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from uuid import uuid4

from receiver.hub.message import Drop, Dropped, Message, Status
from receiver.hub.opinions import Opinions
from receiver.hub.peer import Peer
from receiver.hub.sequence import RecordSequence
from receiver.records import Record
from receiver.settings import DEFAULT_STATION
from receiver.view import Channel

DEFAULT_HUB = "hub"
DEFAULT_STALE_S, DEFAULT_MAX_AGE_S = 3.0, 10.0

_DEFAULT_NAMES = DEFAULT_STATION, DEFAULT_HUB  # these tell nobody apart


@dataclass(frozen=True)
class Now:
    s: float  # since the hub started, by a clock that never jumps
    timestamp: float


class Presence(StrEnum):
    LIVE = "live"
    WAITING = "waiting"
    SILENT = "silent"
    STALE = "stale"


class Station:
    def __init__(self, peer: Peer, stale_s: float) -> None:
        self.peer, self.name = peer, peer.name
        self.sequence, self.opinions = RecordSequence(), Opinions(stale_s)
        self.dropped: Counter[Drop] = Counter()
        self.heard_s = self.advanced_s = -math.inf
        self.age_s: float | None = None  # of its last record, by that record's UTC
        self.last_t: dict[type, float] = {}  # by the kind of record
        self.has_status = self.is_loop = False
        self.hubs: Sequence[str] = ()
        self.echo_of: Station | None = None

    @property
    def label(self) -> str:
        if self.name in _DEFAULT_NAMES:
            return f"{self.name}@{self.peer.endpoint}"
        return self.name or self.peer.endpoint

    def connected(self) -> None:
        self.sequence.is_new_connection, self.is_loop, self.echo_of = True, False, None


class Roster:
    def __init__(self, peers: Sequence[Peer], stale_s: float, max_age_s: float) -> None:
        self._stale_s, self._max_age_s, self._id = stale_s, max_age_s, uuid4().hex
        self.stations = [Station(peer, stale_s) for peer in peers]
        # Until a station gives the present time, recordings are being replayed, and their UTC says nothing.
        self._is_today = False

    @property
    def hubs(self) -> list[str]:
        """This hub and all that feed it, so that a hub can know its own verdicts when they come round."""
        return sorted({self._id, *(hub for station in self.stations for hub in station.hubs)})

    def take(self, station: Station, message: Message, now: Now) -> Iterable[Channel]:
        """Gives the channels whose vote may have changed. Raises if the message is dropped."""
        is_silent, content = self._is_silent(station, now), message.content
        self._check_loop(station, message)
        self._check_name(station, message, now)
        if station.sequence.begins_anew(message, is_silent, now.timestamp):
            station.opinions, station.last_t, station.has_status = Opinions(self._stale_s), {}, False
        station.name, station.heard_s = message.station, now.s
        if message.timestamp is not None:
            station.age_s = now.timestamp - message.timestamp
            self._is_today |= abs(station.age_s) < self._max_age_s
        if message.t > station.last_t.get(type(content), -math.inf):
            station.advanced_s = now.s
        station.last_t[type(content)] = message.t
        if isinstance(content, Status):
            station.has_status, station.hubs = True, content.hubs
        if content is None or (message.from_hub and not station.has_status):  # it may yet prove a loop
            return ()
        return station.opinions.take(content, now.s)

    def presence(self, now: Now) -> dict[Station, Presence]:
        def of(station: Station) -> Presence:
            if self._is_silent(station, now):
                return Presence.WAITING if now.s < self._stale_s else Presence.SILENT
            is_old = self._is_today and (station.age_s or 0) >= self._max_age_s
            return Presence.STALE if is_old or now.s - station.advanced_s >= self._stale_s else Presence.LIVE

        return {station: of(station) for station in self.stations}

    def undecided(self, now: Now) -> list[Station]:
        """Just after the start: those whose whole opinion may be on its way."""
        return [one for one in self.stations if not one.has_status] if now.s < self._stale_s else []

    def _is_silent(self, station: Station, now: Now) -> bool:
        return now.s - station.heard_s >= self._stale_s

    def _check_loop(self, station: Station, message: Message) -> None:
        if isinstance(message.content, Status) and self._id in message.content.hubs:
            station.is_loop, station.hubs, station.heard_s = True, (), -math.inf
        if station.is_loop:
            raise Dropped(Drop.REPEATED, "it gives this hub its own verdicts back; take it out of --connect")

    def _check_name(self, station: Station, message: Message, now: Now) -> None:
        """An endpoint has one name, and a name one endpoint, so that nobody votes twice."""
        name, is_silent = message.station, self._is_silent(station, now)
        may_change = not station.peer.name and (is_silent or station.sequence.is_new_connection)
        if name != station.name and not may_change:
            raise Dropped(Drop.UNAUTHORISED, f"it calls itself {name}, not {station.name}")
        if name == station.name and name not in _DEFAULT_NAMES and not is_silent:
            return
        for other in self.stations:
            if other is station or other.name != name:
                continue
            is_there = not self._is_silent(other, now)
            if is_there and (station.echo_of is other or other.sequence.has_seen(message)):
                station.echo_of, station.heard_s = other, -math.inf
                raise Dropped(
                    Drop.REPEATED,
                    f"{other.peer.endpoint} sends the same; if they differ, give each a --station",
                )
            if name not in _DEFAULT_NAMES and (is_there or other.peer.name):
                raise Dropped(
                    Drop.UNAUTHORISED, f"{other.peer.endpoint} is {name}; give each its own --station"
                )


def station_fields(station: Station, presence: Presence, now: Now) -> Record:
    return {
        "station": station.label,
        "endpoint": station.peer.endpoint,
        "site": station.peer.site,
        "state": presence.value,
        "age_s": round(now.s - station.heard_s, 1) if math.isfinite(station.heard_s) else None,
        "missed": station.sequence.missed,
        "dropped": {reason.value: station.dropped[reason] for reason in Drop},
    }

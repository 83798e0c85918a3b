"""Messages in, records out. It has no socket and no clock: the caller says what time it is."""

import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import count as numbers

from receiver.hub import fields
from receiver.hub.message import Drop, Dropped, read_message
from receiver.hub.network_alarm import NetworkAlarm
from receiver.hub.roster import Now, Presence, Roster, Station, station_fields
from receiver.hub.sighting import sighting_of
from receiver.hub.voting import Ballot, Rule, Tally, Vote, count, decide
from receiver.records import Record, new_record
from receiver.records.alarms import dismissed_fields, listed_fields, restored_fields, stored_fields
from receiver.satellites import satellite_verdicts
from receiver.transport.control import ClearRequest
from receiver.view import Channel, channel_of
from sqm.alarm import Event
from sqm.design.protection import DUAL_FREQUENCY_MERR_M

_QUIET_S = 60.0  # between two notices of one kind of drop at one station
_PRESENCE_NEWS = {
    Presence.LIVE: "is live",
    Presence.SILENT: "is silent, and does not vote",
    Presence.STALE: "is stale, and does not vote: its time stands still or lies in the past",
}

_Poll = tuple[Vote, Tally, list[Ballot]]


class Network:
    def __init__(
        self, name: str, roster: Roster, rule: Rule, error_limit_m: float = DUAL_FREQUENCY_MERR_M
    ) -> None:
        self._error_limit_m = error_limit_m
        self._name, self._roster, self._rule, self._sequence = name, roster, rule, numbers()
        self._alarms: dict[Channel, NetworkAlarm] = {}  # the active ones
        self._last_detectors: dict[Channel, str] = {}
        self._signals: set[str] = set()
        self._changed: set[Channel] = set()
        self._presence = dict.fromkeys(roster.stations, Presence.WAITING)
        self._told_s: dict[tuple[Station, Drop], float] = {}
        self._news: list[str] = []
        self._last_status = 0.0, time.process_time()

    def restore(self, alarms: Iterable[Record], now: Now) -> Iterator[Record]:
        for channel, stored in {channel_of(alarm): alarm for alarm in alarms}.items():
            alarm = self._alarms[channel] = NetworkAlarm(
                stored_fields(stored), round(now.s, 3), sighting_of(stored)
            )
            alarm.life.advance(Event.RESTORED)
            yield self._alarm(restored_fields(stored) | fields.vote_fields(Vote.HELD, count([])), now)

    def clear(self, request: ClearRequest, now: Now) -> list[Record]:
        """On an operator's word. Stations that still fail confirm it anew."""
        channels = [channel for channel in sorted(self._alarms) if request.covers(*channel)]
        ended = (dismissed_fields(self._alarms.pop(channel).fields, request.user) for channel in channels)
        return [self._alarm(alarm | fields.vote_fields(Vote.NONE, count([])), now) for alarm in ended]

    def take(self, station: Station, frames: Sequence[bytes], now: Now) -> None:
        try:
            self._changed.update(self._roster.take(station, read_message(frames), now))
        except Dropped as dropped:
            self.drop(station, dropped, now)

    def drop(self, station: Station, dropped: Dropped, now: Now) -> None:
        station.dropped[dropped.reason] += 1
        if now.s - self._told_s.get((station, dropped.reason), -_QUIET_S) >= _QUIET_S:
            self._told_s[station, dropped.reason] = now.s
            self._news.append(f"{station.peer.endpoint}: dropped as {dropped.reason}: {dropped.detail}")

    def changes(self, now: Now) -> Iterator[Record]:
        """The alarms that the messages taken so far raise or clear. They do not wait for the epoch."""
        changed, self._changed = self._changed, set()
        if changed:
            yield from self._changes(self._poll(changed, now), now)
        while self._news:
            yield self.notice(self._news.pop(0), now)

    def epoch(self, now: Now) -> Iterator[Record]:
        """Once a second: who has come or gone, a verdict on each signal, and the status."""
        presence = self._roster.presence(now)
        for station, state in presence.items():
            if state is not self._presence[station] and state in _PRESENCE_NEWS:
                yield self.notice(f"{station.label} {_PRESENCE_NEWS[state]}", now)
        self._presence = presence
        polls = self._poll(set(self._alarms).union(*(one.opinions.channels for one in presence)), now)
        yield from self._changes(polls, now)
        epochs = []
        for channel, (vote, tally, ballots) in polls.items():
            if ballots or channel in self._alarms:
                verdict = fields.epoch_fields(vote, tally, ballots, self._last_detectors.get(channel))
                alarms = [listed_fields(self._alarms[channel].fields)] if channel in self._alarms else []
                epochs.append(
                    self._record("epoch", fields.identity(channel) | verdict | {"alarms": alarms}, now)
                )
        yield from epochs
        by_channel = {channel_of(epoch): epoch for epoch in epochs}
        for verdict in satellite_verdicts(by_channel, self._alarms, self._error_limit_m):
            yield self._record("satellite", verdict, now)
        yield self._status(epochs, now)

    def notice(self, text: str, now: Now) -> Record:
        return self._record("notice", {"text": text}, now)

    def _poll(self, channels: Iterable[Channel], now: Now) -> dict[Channel, _Poll]:
        live = [
            (station.label, station.peer.site, station.opinions)
            for station, state in self._roster.presence(now).items()
            if state is Presence.LIVE
        ]
        undecided = {one.peer.site or one.label for one in self._roster.undecided(now)}
        polls = {}
        for channel in sorted(channels):
            ballots = [
                Ballot(label, site, opinion)
                for label, site, opinions in live
                if channel in opinions.channels and (opinion := opinions.of(channel, now.s))
            ]
            tally = count(ballots, self._alarms[channel].sighting if channel in self._alarms else None)
            unheard = len(undecided.difference(tally.alarm, tally.ok))
            polls[channel] = decide(tally, self._rule, channel in self._alarms, unheard), tally, ballots
        return polls

    def _changes(self, polls: dict[Channel, _Poll], now: Now) -> Iterator[Record]:
        for channel, (vote, tally, ballots) in polls.items():
            if vote is Vote.CONFIRMED and channel not in self._alarms:
                raised = fields.identity(channel) | fields.cause_fields(ballots)
                self._alarms[channel] = NetworkAlarm(raised, round(now.s, 3))
            alarm = self._alarms.get(channel)
            if not (alarm and alarm.follow(vote, tally, fields.diagnosis_among(ballots), now)):
                continue
            change = alarm.fields | fields.vote_fields(vote, tally)
            if not alarm.life.active:
                del self._alarms[channel]
                change["ratio"] = fields.ratios_of(ballots).get(change["detector"])
            yield self._alarm(change, now)

    def _alarm(self, change: Record, now: Now) -> Record:
        self._last_detectors[channel_of(change)] = change["detector"]
        return self._record("alarm", change, now)

    def _status(self, epochs: Sequence[Record], now: Now) -> Record:
        (last_s, last_cpu_s), self._last_status = self._last_status, (now.s, time.process_time())
        self._signals.update(epoch["signal"] for epoch in epochs)
        witnesses = {channel_of(epoch): epoch["witnesses"] for epoch in epochs}
        status = {
            "alarms": [
                listed_fields(alarm.fields) | {"t": alarm.t, "witnesses": witnesses[channel]}
                for channel, alarm in self._alarms.items()
            ],
            "lone_alarms": [
                {key: epoch[key] for key in ("satellite", "signal", "vote", "in_alarm_at")}
                for epoch in epochs
                if epoch["vote"] in (Vote.LOCAL, Vote.UNCONFIRMED)
            ],
            "monitored": [fields.identity(channel_of(epoch)) for epoch in epochs if epoch["tested"]],
            "load": round((self._last_status[1] - last_cpu_s) / (now.s - last_s), 3),
            "bands": {},
            "signals": sorted(self._signals),
            "stations": [station_fields(station, state, now) for station, state in self._presence.items()],
            "hubs": self._roster.hubs,
            "error_limit_m": self._error_limit_m,
        }
        return self._record("status", status, now)

    def _record(self, kind: str, content: Record, now: Now) -> Record:
        utc = datetime.fromtimestamp(now.timestamp, UTC)
        return new_record(kind, self._name, next(self._sequence), round(now.s, 3), utc) | content

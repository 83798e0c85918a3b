"""Numbers the records of one run, and makes its status."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count

from receiver import records
from receiver.feed import Feed, Notice
from receiver.records import Record, new_record
from receiver.records.alarms import dismissed_fields, listed_fields, restored_fields
from receiver.records.values import utc_text
from receiver.satellites import satellite_verdicts
from receiver.view import Channel, StationView
from sqm.alarm import Event, Phase, next_phase
from sqm.design.protection import DUAL_FREQUENCY_MERR_M
from sqm.verdict import Verdict
from tracking.observation import Acquisition, Gap, StationFault


class Recorder:
    def __init__(
        self,
        station: str,
        feeds: Sequence[Feed],
        start_time: datetime | None = None,
        error_limit_m: float = DUAL_FREQUENCY_MERR_M,
    ) -> None:
        self._error_limit_m = error_limit_m
        self._station, self._feeds, self._sequence, self._view = station, feeds, count(), StationView()
        self._first_s = feeds[0].stream.first_s
        recorded = next((feed.stream.start_time for feed in feeds if feed.stream.start_time), None)
        self._start_time = start_time + timedelta(seconds=self._first_s) if start_time else recorded
        self._last_status = 0.0, self._cpu_s()

    @property
    def alarmed(self) -> set[Channel]:
        return self._view.alarmed

    def event(self, event: Acquisition | Gap | StationFault | Notice) -> Record:
        match event:
            case Acquisition():
                return self._record("acquisition", event.t, records.acquisition_fields(event))
            case Gap():
                return self._record("gap", event.t, records.gap_fields(event))
            case StationFault():
                return self._record("station_fault", event.t, records.station_fault_fields(event))
            case Notice():
                return self._record("notice", event.t, {"text": event.text})

    def restored(self, alarm: Record) -> Record:
        return self._record("alarm", 0.0, restored_fields(alarm))

    def dismissed(self, channel: Channel, user: str, t: float) -> list[Record]:
        alarms = [alarm for (of_channel, _), alarm in self._view.alarms.items() if of_channel == channel]
        return [self._record("alarm", t, dismissed_fields(alarm, user)) for alarm in alarms]

    def verdict(self, verdict: Verdict) -> Iterator[Record]:
        observation, epoch = verdict.observation, records.epoch_fields(verdict)
        t, channel = observation.t, (epoch["signal"], epoch["satellite"])
        for change in verdict.changes:
            yield self._record("alarm", t, self._dated(records.alarm_fields(observation, change), channel, t))
        epoch["alarms"] = [self._dated(state, channel, t) for state in epoch["alarms"]]
        yield self._record("epoch", t, epoch)

    def status(self, t: float, bands: Mapping[str, Record]) -> Iterator[Record]:
        """The verdict on each satellite, and then the status."""
        view, (last_t, last_cpu_s) = self._view, self._last_status
        self._last_status = t, self._cpu_s()
        bands = {
            name: band | {"t": round(self._first_s + band["t"], 9), "lost_samples": view.lost_samples[name]}
            for name, band in bands.items()
        }
        view.forget_old_epochs(bands)
        for verdict in satellite_verdicts(view.epochs, view.alarmed, self._error_limit_m):
            yield self._record("satellite", t, verdict)
        fields = {
            "alarms": [self._listed(channel, alarm) for (channel, _), alarm in view.alarms.items()],
            "monitored": [
                {"satellite": epoch["satellite"], "signal": epoch["signal"]}
                for epoch in view.epochs.values()
                if epoch["tested"]
            ],
            "load": round((self._last_status[1] - last_cpu_s) / (t - last_t), 3),
            "bands": bands,
            "error_limit_m": self._error_limit_m,
        }
        yield self._record("status", t, fields)

    def _listed(self, channel: Channel, alarm: Record) -> Record:
        """Without an epoch, nothing has told the alarm that it is no longer being tested."""
        phase = Phase(alarm["phase"])
        phase = phase if channel in self._view.epochs else next_phase(phase, Event.BLIND)
        return listed_fields(alarm) | {"t": alarm["t"], "phase": phase.value}

    def _dated(self, state: Record, channel: Channel, t: float) -> Record:
        """An alarm's state, with its last failure in the records' time and in UTC."""
        failed_t, known = state["failed_t"], self._view.alarms.get((channel, state["detector"]), {})
        utc = self.utc(t) if failed_t == t else None
        return state | {
            "failed_t": None if failed_t is None else round(self._first_s + failed_t, 9),
            "failed_time": utc_text(utc) if utc else known.get("failed_time"),
        }

    def _cpu_s(self) -> float:
        return time.process_time() + sum(feed.forked_cpu_s for feed in self._feeds)

    def _record(self, kind: str, t: float, fields: Record) -> Record:
        record = new_record(
            kind, self._station, next(self._sequence), round(self._first_s + t, 9), self.utc(t)
        )
        record |= fields
        self._view.update(record)
        return record

    def utc(self, t: float) -> datetime | None:
        if any(
            feed.is_live for feed in self._feeds
        ):  # counting a radio's samples would drift by seconds a day
            return datetime.now(UTC)
        return self._start_time + timedelta(seconds=t) if self._start_time else None

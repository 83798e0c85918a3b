"""Numbers the records of one run, and makes its status."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count

from receiver import records
from receiver.feed import Feed, Notice
from receiver.records import Record, new_record
from receiver.satellites import satellite_verdicts
from receiver.view import ALARM_KEYS, StationView
from sqm.verdict import Verdict
from tracking.observation import Acquisition, Gap, StationFault


def restored_fields(alarm: Record) -> Record:
    return {key: alarm[key] for key in ALARM_KEYS} | {"active": True, "restored": True}


class Recorder:
    def __init__(self, station: str, feeds: Sequence[Feed], start_time: datetime | None = None) -> None:
        self._station, self._feeds, self._sequence, self._view = station, feeds, count(), StationView()
        self._first_s = feeds[0].stream.first_s
        recorded = next((feed.stream.start_time for feed in feeds if feed.stream.start_time), None)
        self._start_time = start_time + timedelta(seconds=self._first_s) if start_time else recorded
        self._last_status = 0.0, self._cpu_s()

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

    def verdict(self, verdict: Verdict) -> Iterator[Record]:
        observation = verdict.observation
        for change in verdict.changes:
            yield self._record("alarm", observation.t, records.alarm_fields(observation, change))
        yield self._record("epoch", observation.t, records.epoch_fields(verdict))

    def status(self, t: float, bands: Mapping[str, Record]) -> Iterator[Record]:
        """The verdict on each satellite, and then the status."""
        view, (last_t, last_cpu_s) = self._view, self._last_status
        self._last_status = t, self._cpu_s()
        bands = {
            name: band | {"t": round(self._first_s + band["t"], 9), "lost_samples": view.lost_samples[name]}
            for name, band in bands.items()
        }
        view.forget_old_epochs(bands)
        for verdict in satellite_verdicts(view.epochs, view.alarmed):
            yield self._record("satellite", t, verdict)
        fields = {
            "alarms": [{key: alarm[key] for key in (*ALARM_KEYS, "t")} for alarm in view.alarms.values()],
            "monitored": [
                {"satellite": epoch["satellite"], "signal": epoch["signal"]}
                for epoch in view.epochs.values()
                if epoch["tested"]
            ],
            "load": round((self._last_status[1] - last_cpu_s) / (t - last_t), 3),
            "bands": bands,
        }
        yield self._record("status", t, fields)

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

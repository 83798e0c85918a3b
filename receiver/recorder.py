"""Numbers the records of one run, and makes its status."""

import time
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import count

from receiver import records
from receiver.feed import Feed, Notice
from receiver.records import Record
from receiver.view import StationView
from sqm.verdict import Verdict
from tracking.observation import Acquisition, Gap


class Recorder:
    def __init__(self, station: str, feeds: Sequence[Feed]) -> None:
        self._station, self._sequence, self._view = station, count(), StationView()
        self._bands = [band for feed in feeds for band in feed.bands]
        self._start_time = next((feed.stream.start_time for feed in feeds if feed.stream.start_time), None)
        self._last_status = 0.0, time.process_time()

    def event(self, event: Acquisition | Gap | Notice) -> Record:
        match event:
            case Acquisition():
                return self._record("acquisition", event.t, records.acquisition_fields(event))
            case Gap():
                return self._record("gap", event.t, records.gap_fields(event))
            case Notice():
                return self._record("notice", event.t, {"text": event.text})

    def verdict(self, verdict: Verdict) -> Iterator[Record]:
        observation = verdict.observation
        for change in verdict.changes:
            yield self._record("alarm", observation.t, records.alarm_fields(observation, change))
        yield self._record("epoch", observation.t, records.epoch_fields(verdict))

    def status(self, t: float) -> Record:
        view, (last_t, last_cpu_s) = self._view, self._last_status
        self._last_status = t, time.process_time()
        alarm_keys = "satellite", "signal", "detector", "metric", "ratio", "t"
        fields = {
            "alarms": [{key: alarm[key] for key in alarm_keys} for alarm in view.alarms.values()],
            "monitored": [
                {"satellite": epoch["satellite"], "signal": epoch["signal"]}
                for epoch in view.epochs.values()
                if epoch["tested"] and epoch["t"] > last_t
            ],
            "load": round((self._last_status[1] - last_cpu_s) / (t - last_t), 3),
            "bands": {
                band.name: records.band_fields(band, view.lost_samples[band.name]) for band in self._bands
            },
        }
        return self._record("status", t, fields)

    def _record(self, kind: str, t: float, fields: Record) -> Record:
        record = {
            "schema": records.SCHEMA,
            "type": kind,
            "station": self._station,
            "seq": next(self._sequence),
        }
        record["t"] = round(t, 9)
        if self._start_time:
            record["time"] = f"{self._start_time + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%fZ}"
        record |= fields
        self._view.update(record)
        return record

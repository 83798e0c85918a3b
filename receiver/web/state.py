"""What the web server knows of the station. The pipeline writes it, and requests read it."""

import time
from collections import defaultdict, deque
from collections.abc import Mapping
from threading import RLock

from receiver.records import Record, worst_ratio
from receiver.records.alarms import diagnosis_text
from receiver.satellites import satellite_verdicts
from receiver.view import Channel, StationView, channel_of
from tracking.signals import SIGNALS

STALE_S = 10.0  # without a status for so long, nothing counts as monitored

_HISTORY_EPOCHS = 300
_RECENT_EVENTS = 40
_PAGE_FIELDS = (
    "satellite",
    "signal",
    "state",
    "reason",
    "tested",
    "cn0_dbhz",
    "doppler_hz",
    "cdo",
    "correlators",
    "reference",
    "healthy",
    "elevation_deg",
    "protection_m",
)


class State:
    def __init__(self, station: str) -> None:
        self.station, self.view, self.lock = station, StationView(), RLock()
        self.last_epoch_timestamp = 0.0
        self._heard_s = time.monotonic()
        self._ratios: defaultdict[Channel, deque[tuple[float, float | None]]] = defaultdict(
            lambda: deque(maxlen=_HISTORY_EPOCHS)
        )
        self._events: deque[Record] = deque(maxlen=_RECENT_EVENTS)
        # Apart, so that gaps cannot push them out.
        self._alarm_events: deque[Record] = deque(maxlen=_RECENT_EVENTS)

    def update(self, record: Record) -> None:
        with self.lock:
            self.view.update(record)
            match record["type"]:
                case "epoch":
                    self.last_epoch_timestamp, self._heard_s = time.time(), time.monotonic()
                    self._ratios[channel_of(record)].append((record["t"], worst_ratio(record)))
                case "status":
                    self._heard_s = time.monotonic()
                case "alarm":
                    self._alarm_events.appendleft(record)
                case "gap" | "station_fault" | "notice":
                    self._events.appendleft(record)

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._heard_s

    @property
    def fresh_epochs(self) -> Mapping[Channel, Record]:
        return self.view.epochs if self.age_s < STALE_S else {}

    def monitored_count(self) -> int:
        with self.lock:
            return sum(epoch["tested"] for epoch in self.fresh_epochs.values())

    def for_page(self) -> Record:
        with self.lock:
            view = self.view
            held = {
                channel: {
                    "signal": channel[0],
                    "satellite": channel[1],
                    "state": "alarm",
                    "reason": "held; not in track",
                }
                for channel, _ in view.alarms
            }
            tracked = {
                channel: {key: epoch.get(key) for key in _PAGE_FIELDS} | {"ratio": worst_ratio(epoch)}
                for channel, epoch in view.epochs.items()
            }
            return {
                "station": self.station,
                "age_s": self.age_s,
                "status": view.status,
                "channels": [
                    fields | {"history": list(self._ratios.get(channel, ())), "note": view.note(channel)}
                    for channel, fields in sorted((held | tracked).items())
                ],
                "satellites": satellite_verdicts(view.epochs, view.alarmed, view.error_limit_m),
                "signals": {
                    s.name: {"bin_chips": s.bin_chips, "tap_span_chips": s.tap_span_chips}
                    for s in SIGNALS.values()
                },
                "alarms": [
                    alarm | {"diagnosis_text": diagnosis_text(alarm.get("diagnosis"))}
                    for alarm in self._alarm_events
                ],
                "events": list(self._events),
            }

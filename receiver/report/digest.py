"""All that a report shows, gathered in memory that does not grow with the log."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from receiver.calibration import observables_of
from receiver.records import Record, worst_ratio
from receiver.view import Channel, channel_of
from tracking.arrays import Floats
from tracking.band import EPOCH_S
from tracking.measurement.reasons import Reason
from tracking.signals import SIGNALS

STATES = "ok", "unmonitored", "alarm"  # from best to worst
MOST_EVENTS = 500

_MOST_BUCKETS = 360
_MOST_REASONS, _MOST_STATIONS = 12, 8


@dataclass
class Bucket:
    """A stretch of time, by its worst."""

    state: int = 0
    ratio: float | None = None
    cn0_dbhz: float | None = None
    protection_m: float | None = None

    def include(self, other: "Bucket") -> None:
        self.state = max(self.state, other.state)
        self.ratio = _larger(self.ratio, other.ratio)
        self.protection_m = _larger(self.protection_m, other.protection_m)
        self.cn0_dbhz = min((one for one in (self.cn0_dbhz, other.cn0_dbhz) if one is not None), default=None)


@dataclass
class SatelliteDigest:
    seconds: int = 0
    usable_s: int = 0
    lost_s: int = 0
    least_m: float | None = None  # of its dual-frequency protection
    largest_m: float | None = None

    def include(self, verdict: Record) -> None:
        if (bound_m := _optional(verdict["protection_m"])) is not None:
            self.least_m = bound_m if self.least_m is None else min(self.least_m, bound_m)
            self.largest_m = _larger(self.largest_m, bound_m)
        self.seconds += 1
        self.usable_s += verdict["usable"] is True
        self.lost_s += bool(verdict.get("lost"))


@dataclass
class ChannelDigest:
    epochs: Counter[str] = field(default_factory=Counter)  # by state
    tracked_s: float = 0.0
    tested_s: float = 0.0
    outside_envelope: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    buckets: dict[int, Bucket] = field(default_factory=dict)
    sums: Floats | None = None  # of the observables, each times its weight; last, the weight
    worst: Record | None = None  # the tested epoch with the largest ratio
    worst_ratio: float | None = None

    def mean_shape(self) -> tuple[Floats, float] | None:
        """The observables, and the thermal sigma of a CDO among them."""
        return None if self.sums is None else (self.sums[:-1] / self.sums[-1], float(self.sums[-1]) ** -0.5)


class Digest:
    def __init__(self) -> None:
        self.channels: dict[Channel, ChannelDigest] = {}
        self.satellites: dict[str, SatelliteDigest] = {}
        self.stations: list[str] = []
        self.alarms: list[Record] = []
        self.events: list[Record] = []
        self.counts: Counter[str] = Counter()
        self.first: Record | None = None
        self.bucket_s, self.begin_s, self.end_s = 1.0, 0.0, 0.0
        self._run_offset_s, self._seq = 0.0, -1

    def __call__(self, record: Record) -> None:
        kind, at_s = record["type"], self._place(record)
        if kind == "epoch":
            self._add_epoch(record, at_s)
        elif kind == "satellite" and "usable" in record:
            if not re.fullmatch("[A-Z][0-9]{2}", record["satellite"]):
                raise ValueError(record["satellite"])
            self.satellites.setdefault(record["satellite"], SatelliteDigest()).include(record)
        elif kind in ("alarm", "gap", "station_fault", "notice"):
            kept, name = (self.alarms, "alarms") if kind == "alarm" else (self.events, "events")
            self.counts[name] += 1
            self.counts["raised"] += kind == "alarm" and bool(record["active"])
            if len(kept) < MOST_EVENTS:
                kept.append(record | {"t": at_s})
        if (station := str(record["station"])) not in self.stations and len(self.stations) < _MOST_STATIONS:
            self.stations.append(station)

    def _place(self, record: Record) -> float:
        """Each run counts its own time. A later run is put after the last, by UTC where both have it."""
        t, seq = float(record["t"]), int(record["seq"])
        if not 0 <= t < 1e10:
            raise ValueError(t)
        if self.first is None:
            self.first, self.begin_s = record, t - float(record.get("duration_s", 0))
        elif seq <= self._seq:
            offset_s = self.end_s
            if "time" in record and "time" in self.first:
                passed = datetime.fromisoformat(record["time"]) - datetime.fromisoformat(self.first["time"])
                offset_s = max(offset_s, self.first["t"] + passed.total_seconds() - t)
            self._run_offset_s = offset_s
        self._seq, self.end_s = seq, max(self.end_s, self._run_offset_s + t)
        return self._run_offset_s + t

    def _add_epoch(self, epoch: Record, at_s: float) -> None:
        signal, duration_s, ratio = SIGNALS[epoch["signal"]], float(epoch["duration_s"]), worst_ratio(epoch)
        if signal.satellite(int(epoch["satellite"][1:3])) != epoch["satellite"] or not 0 <= duration_s < 1e3:
            raise ValueError(epoch["satellite"])
        figures = map(_optional, (ratio, epoch["cn0_dbhz"], epoch.get("protection_m")))
        bucket = Bucket(STATES.index(epoch["state"]), *figures)
        # An epoch that was too short comes again as part of the next.
        is_carried = epoch["reason"] == Reason.TOO_SHORT.text() and "reason_code" in epoch
        tested, is_outside, reason = (
            bool(epoch["tested"]),
            bool(epoch["outside_envelope"]),
            str(epoch["reason"])[:200],
        )
        weighted = None
        if epoch["cdo"]:
            weighted = np.append(observables_of(epoch, signal), 1) * (
                len(epoch["cdo_sigma"]) / sum(s * s for s in epoch["cdo_sigma"])
            )

        its = self.channels.setdefault(channel_of(epoch), ChannelDigest())
        its.epochs[epoch["state"]] += 1
        its.tracked_s += 0 if is_carried else duration_s
        its.tested_s += duration_s * tested
        its.outside_envelope += tested and is_outside
        if not tested:
            its.reasons[
                reason if reason in its.reasons or len(its.reasons) < _MOST_REASONS else "other reasons"
            ] += 1
        if weighted is not None:
            its.sums = weighted if its.sums is None else its.sums + weighted
        if bucket.ratio is not None and bucket.ratio > (its.worst_ratio or -1):
            its.worst, its.worst_ratio = epoch | {"t": at_s, "tests": {}}, bucket.ratio
        while (
            middle_s := at_s - (min(duration_s, EPOCH_S) or EPOCH_S) / 2 - self.begin_s
        ) >= _MOST_BUCKETS * self.bucket_s:
            self._widen_buckets()
        its.buckets.setdefault(max(0, int(middle_s // self.bucket_s)), Bucket()).include(bucket)

    def _widen_buckets(self) -> None:
        self.bucket_s *= 2
        for its in self.channels.values():
            narrow, its.buckets = its.buckets, {}
            for index, bucket in narrow.items():
                its.buckets.setdefault(index // 2, Bucket()).include(bucket)


def _optional(value: float | None) -> float | None:
    return None if value is None else float(value)


def _larger(first: float | None, second: float | None) -> float | None:
    return max((value for value in (first, second) if value is not None), default=None)

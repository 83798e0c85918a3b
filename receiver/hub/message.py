"""The little that the hub needs of a record, checked. Unknown types and fields are ignored."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from functools import lru_cache
from typing import Any, NoReturn

from receiver import parsing
from receiver.hub.sighting import Sharpness
from receiver.record_reader import MALFORMED
from receiver.records import SCHEMA, Record
from receiver.records.alarms import diagnosis_of
from receiver.view import Channel
from sqm.verdict import Diagnosis, State

LARGEST_BYTES = 1 << 20
UNKNOWN = "unknown"

_LONGEST_TEXT = 300
_MOST_DETECTORS = 32
_LARGEST_NUMBER = 1e100  # so that no sum of them overflows
_SATELLITE, _SIGNAL = re.compile(r"[A-Z][0-9]{2}"), re.compile(r"[A-Za-z0-9_-]{1,16}")


class Drop(StrEnum):
    MALFORMED = "malformed"
    OVERSIZED = "oversized"
    REPEATED = "repeated"
    UNAUTHORISED = "unauthorised"


class Dropped(Exception):
    def __init__(self, reason: Drop, detail: str) -> None:
        self.reason, self.detail = reason, detail


@dataclass(frozen=True, slots=True)
class Finding:
    """Why a station is in alarm."""

    detector: str = UNKNOWN
    metric: str | None = None
    ratio: float | None = None
    witnesses: frozenset[str] = frozenset()  # from a hub: the voters behind it
    diagnosis: Diagnosis | None = None
    failed_ago_s: float | None = None  # since its last failed test, where this record tells


@dataclass(frozen=True, slots=True)
class Epoch:
    channel: Channel
    tested: bool
    finding: Finding | None = None  # if it is in alarm
    ratios: Mapping[str, float | None] = field(default_factory=dict)  # by detector
    sharpness: Sharpness | None = None  # None if the epoch itself has not come
    outside_envelope: bool = False
    # Of each detector that fails, the epoch's own ratio.
    failures: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class AlarmNews:
    channel: Channel
    active: bool
    finding: Finding
    is_by_tests: bool = True  # and not by an operator


@dataclass(frozen=True, slots=True)
class Status:
    alarms: Sequence[tuple[Channel, Finding]] | None  # None if it does not list them
    monitored: Sequence[Channel]
    hubs: Sequence[str]  # through which its verdicts have passed
    is_undated: bool = False  # its alarms say nothing of their time


@dataclass(frozen=True, slots=True)
class Message:
    station: str
    seq: int
    t: float
    timestamp: float | None
    digest: int
    from_hub: bool
    content: Epoch | AlarmNews | Status | None


def read_message(frames: Sequence[bytes]) -> Message:
    if (size := sum(map(len, frames))) > LARGEST_BYTES:
        raise Dropped(Drop.OVERSIZED, f"{size} bytes")
    try:
        _, body = frames
        record = _decode(body.decode())
        if isinstance(record["schema"], int) and record["schema"] > SCHEMA:
            raise Dropped(Drop.MALFORMED, f"its schema is newer than {SCHEMA}; update the hub")
        if type(seq := record["seq"]) is not int or not 0 <= seq < 1 << 63:
            raise ValueError(seq)
        timestamp = None if record.get("time") is None else _timestamp(record["time"])
        station, t = _text(record["station"]), _number(record["t"])
        return Message(station, seq, t, timestamp, hash(body), "witnesses" in record, _content(record))
    except (*MALFORMED, RecursionError):
        raise Dropped(Drop.MALFORMED, "not a topic and a record") from None


def _content(record: Record) -> Epoch | AlarmNews | Status | None:
    match _text(record["type"]):
        case "epoch":
            return _epoch(record)
        case "alarm":
            finding = _finding(record, None if record.get("restored") else 0.0)
            return AlarmNews(_channel(record), _flag(record["active"]), finding, not record.get("cleared_by"))
        case "status":
            return _status(record)
    return None


def _epoch(record: Record) -> Epoch:
    state, tests = State(record["state"]), record.get("tests") or {}
    if len(tests) > _MOST_DETECTORS:
        raise ValueError(len(tests))
    ratios = {_text(name): _optional(test.get("ratio")) for name, test in tests.items()}
    # What one hub could not confirm, the next may.
    is_unconfirmed = record.get("vote") == "unconfirmed" and bool(record.get("witnesses"))
    tested = is_unconfirmed or (state is not State.UNMONITORED and record.get("tested") is not False)
    finding = None
    if state is State.ALARM or is_unconfirmed:
        worst = max(ratios, key=lambda name: ratios[name] or 0, default=None)
        states = {state["detector"]: state for state in record.get("alarms") or ()}
        # A hub's ratios are medians over all its stations, so its witnesses must say whether it fails.
        ratio = ratios.get(worst or "")
        has_failed = (
            bool(record["witnesses"]) if "witnesses" in record else tested and (ratio is None or ratio >= 1)
        )
        fields = record | tests.get(worst, {}) | states.get(worst, {}) | {"detector": worst}
        finding = _finding(fields, 0.0 if has_failed else None)
    failures = {
        name: _optional(tests[name].get("epoch_ratio")) or ratio
        for name, ratio in ratios.items()
        if ratio and ratio >= 1
    }
    is_outside = bool(record.get("outside_envelope"))
    return Epoch(_channel(record), tested, finding, ratios, _sharpness(record, tests), is_outside, failures)


def _sharpness(record: Record, tests: Mapping[str, Record]) -> Sharpness:
    limits = record.get("outside_envelope")
    kinds = {str(limit).partition(" ")[0] for limit in limits} if isinstance(limits, list) else set()
    return Sharpness(
        {name: _first_sigma(test) for name, test in tests.items()},
        {name: _optional(test.get("smoothing_gain")) for name, test in tests.items()},
        _optional(record.get("cn0_dbhz")),
        _optional(record.get("protection_m")),
        "C/N0" in kinds,
        "rate" in kinds or "band" in kinds,
    )


def _first_sigma(test: Record) -> float | None:
    """The noise of a detector's metrics rises and falls together, so one stands for all."""
    own, of_reference = test.get("sigma"), test.get("reference_sigma")
    return math.hypot(_number(own[0]), _number(of_reference[0])) if own and of_reference else None


def _status(record: Record) -> Status:
    """Only its lists of channels mean anything here. In any other form it is just a sign of life."""
    hubs = [_text(one) for one in record.get("hubs") or ()]
    if (alarms := _channel_list(record.get("alarms"))) is None:
        return Status(None, (), hubs)
    monitored = [_channel(one) for one in _channel_list(record.get("monitored")) or ()]
    return Status(
        [(_channel(alarm), _finding(alarm, _failed_ago_s(alarm, record["t"]))) for alarm in alarms],
        monitored,
        hubs,
        not any(alarm.keys() & {"t", "failed_t", "witnesses"} for alarm in alarms),
    )


def _failed_ago_s(alarm: Record, status_t: float) -> float | None:
    """An earlier release gives only when it was raised, which is 0 for an alarm from before a restart."""
    if "witnesses" in alarm:
        return 0.0 if alarm["witnesses"] else None
    failed_t = _optional(alarm.get("failed_t", alarm.get("t")))
    return max(_number(status_t) - failed_t, 0) if failed_t else None


def _channel_list(value: Any) -> list[Record] | None:
    is_one = isinstance(value, list) and all(
        isinstance(one, dict) and "satellite" in one and "signal" in one for one in value
    )
    return value if is_one else None


def _finding(fields: Record, failed_ago_s: float | None) -> Finding:
    detector, metric = fields.get("detector"), fields.get("metric")
    return Finding(
        UNKNOWN if detector is None else _text(detector),
        None if metric is None else _text(str(metric)),
        _optional(fields.get("ratio")),
        frozenset(map(_text, fields.get("witnesses") or ())),
        _diagnosis(fields.get("diagnosis")),
        failed_ago_s,
    )


def _diagnosis(fields: Any) -> Diagnosis | None:
    """A vote is not to be lost for its diagnosis."""
    try:
        return diagnosis_of(fields)
    except MALFORMED:
        return None


def _channel(fields: Record) -> Channel:
    return _checked_channel(fields["signal"], fields["satellite"])


@lru_cache(maxsize=4096)
def _checked_channel(signal: str, satellite: str) -> Channel:
    if not (_SIGNAL.fullmatch(signal) and _SATELLITE.fullmatch(satellite)):
        raise ValueError(signal, satellite)
    return signal, satellite


@lru_cache(maxsize=4096)
def _text(value: str) -> str:
    if len(value) > _LONGEST_TEXT:
        raise ValueError(len(value))
    return parsing.some_text(value)


def _timestamp(text: str) -> float:
    time = datetime.fromisoformat(text)
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(value)
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.fabs(value) < _LARGEST_NUMBER:
        raise ValueError(value)
    return float(value)


def _optional(value: Any) -> float | None:
    return None if value is None else _number(value)


def _refuse(constant: str) -> NoReturn:
    raise ValueError(constant)


_decode = json.JSONDecoder(parse_constant=_refuse).decode

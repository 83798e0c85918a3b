"""The active alarms on disk, so that a restart does not clear them."""

import json
import re
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from frontends.files import whole_file
from frontends.source import InputError
from frontends.text import decode, parse_json
from receiver.hub.sighting import sighting_of
from receiver.record_reader import MALFORMED
from receiver.records import Record, to_json
from receiver.records.alarms import ALARM_KEYS, cause_of, stored_fields
from receiver.sinks.background import Background, Tell
from receiver.view import StationView
from tracking.signals import SIGNALS

VERSION = 2  # version 1 lacks what raised an alarm, and when it last failed

_CLOSING_S = 0.5


class AlarmFile:
    def __init__(self, folder: Path, tell: Tell, any_signal: bool = False) -> None:
        self._path, self._tell, self._view = folder / "alarms.json", tell, StationView()
        self.restored = self._wanted = self._saved = _read(self._path, any_signal)
        for alarm in self.restored:
            self._view.update(alarm | {"type": "alarm", "active": True})
        self._failing = False
        self._writer: Background[None] = Background(self._save, waiting=1)

    def __call__(self, record: Record) -> None:
        """Each status tries again what a full disk has refused."""
        if record["type"] in ("alarm", "status"):
            self._view.update(record)
            self._wanted = list(map(stored_fields, self._view.alarms.values()))
            self._writer.offer(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._writer.finish(_CLOSING_S)

    def _save(self, _: None) -> None:
        if (alarms := self._wanted) == self._saved:
            return
        try:
            with whole_file(self._path) as file:
                file.write(json.dumps({"version": VERSION, "alarms": alarms}, indent=2).encode() + b"\n")
        except InputError as error:
            if not self._failing:
                self._tell(f"{error}; the active alarms would not survive a restart")
            self._failing = True
        else:
            self._saved, self._failing = alarms, False


def _read(path: Path, any_signal: bool) -> list[Record]:
    cure = "mend it, or delete it to start without its alarms"
    try:
        stored, alarms = parse_json(decode(path.read_bytes(), str(path)), str(path)), []
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"cannot read the active alarms in {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"cannot read the active alarms: {error}; {cure}") from error
    place = "it"
    try:
        if stored["version"] not in (1, VERSION):
            raise InputError(f"{path} has version {stored['version']!r}; use the release that wrote it")
        for number, alarm in enumerate(stored["alarms"], start=1):
            place = f"alarm {number}"
            alarms.append(_checked(alarm, any_signal))
    except InputError:
        raise
    except (*MALFORMED, RecursionError) as error:
        fault = f"lacks {error}" if isinstance(error, KeyError) else "has a value that cannot be"
        raise InputError(f"cannot read the active alarms in {path}: {place} {fault}; {cure}") from error
    return alarms


def _checked(alarm: Any, any_signal: bool) -> Record:
    """A hub votes on signals that it could not track, and its stations need not give a ratio."""
    if not (any_signal or alarm["signal"] in SIGNALS) or not re.fullmatch(
        r"[A-Z][0-9]{2}", alarm["satellite"]
    ):
        raise ValueError(alarm)
    metric, ratio = alarm["metric"] and str(alarm["metric"]), alarm["ratio"]
    cause = {"metric": metric, "ratio": None if ratio is None else float(ratio)}
    checked = stored_fields(alarm) | {key: str(alarm[key]) for key in ALARM_KEYS} | cause
    for use in (cause_of, sighting_of, to_json):  # each raises now what it would raise later
        use(checked)
    return checked

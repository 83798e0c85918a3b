"""Epochs as CSV."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from frontends.files import whole_csv
from receiver.records import Record, worst_ratio
from receiver.sinks import Sink
from tracking.signals import CDO_COUNT

_FIELDS = (
    "station",
    "t",
    "time",
    "satellite",
    "signal",
    "state",
    "tested",
    "reason",
    "duration_s",
    "cn0_dbhz",
    "doppler_hz",
)
_LISTS = "cdo", "cdo_falling", "cdo_sigma"
_BROADCAST_FIELDS = "week", "second_of_week", "healthy", "elevation_deg", "azimuth_deg"
_FORMULA_STARTS = "=", "+", "-", "@"


@contextmanager
def csv_file(path: Path) -> Iterator[Sink]:
    with whole_csv(path) as rows:
        numbered = (f"{name}_{k}" for name in _LISTS for k in range(1, CDO_COUNT + 1))
        rows.writerow([*_FIELDS, "ratio", *numbered, *_BROADCAST_FIELDS])

        def write(record: Record) -> None:
            if record["type"] == "epoch":
                first, last = (map(record.get, names) for names in (_FIELDS, _BROADCAST_FIELDS))
                lists = (value for name in _LISTS for value in record[name] or [None] * CDO_COUNT)
                rows.writerow(map(_as_text, [*first, worst_ratio(record), *lists, *last]))

        yield write


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value

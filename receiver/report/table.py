"""Epochs as CSV."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from frontends.files import whole_file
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
    with whole_file(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        rows = csv.writer(text)
        rows.writerow(
            [
                *_FIELDS,
                "ratio",
                *(f"{name}_{k}" for name in _LISTS for k in range(1, CDO_COUNT + 1)),
                *_BROADCAST_FIELDS,
            ]
        )

        def write(record: Record) -> None:
            if record["type"] == "epoch":
                lists = (value for name in _LISTS for value in record[name] or [None] * CDO_COUNT)
                rows.writerow(
                    map(
                        _as_text,
                        [
                            *map(record.get, _FIELDS),
                            worst_ratio(record),
                            *lists,
                            *map(record.get, _BROADCAST_FIELDS),
                        ],
                    )
                )

        try:
            yield write
        finally:
            text.detach()


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value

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
_LATER_FIELDS = (
    "week",
    "second_of_week",
    "healthy",
    "elevation_deg",
    "azimuth_deg",
    "reason_code",
    "protection_m",
)
_MOST_WAITING = 1000  # rows, in a log without statuses
_FORMULA_STARTS = "=", "+", "-", "@"


@contextmanager
def csv_file(path: Path) -> Iterator[Sink]:
    """A row waits for the end of its second, which brings the verdict on its whole satellite."""
    with whole_csv(path) as rows:
        numbered = (f"{name}_{k}" for name in _LISTS for k in range(1, CDO_COUNT + 1))
        rows.writerow([*_FIELDS, "ratio", *numbered, *_LATER_FIELDS, "satellite_protection_m", "usable"])
        waiting: list[tuple[str, list[Any]]] = []
        verdicts: dict[str, list[Any]] = {}

        def flush() -> None:
            rows.writerows(map(_as_text, row + verdicts.get(name, [None, None])) for name, row in waiting)
            waiting.clear()
            verdicts.clear()

        def write(record: Record) -> None:
            if record["type"] == "epoch":
                first, last = (map(record.get, names) for names in (_FIELDS, _LATER_FIELDS))
                lists = (value for name in _LISTS for value in record[name] or [None] * CDO_COUNT)
                waiting.append((str(record["satellite"]), [*first, worst_ratio(record), *lists, *last]))
            elif record["type"] == "satellite":
                verdicts[str(record["satellite"])] = [record.get("protection_m"), record.get("usable")]
            if record["type"] == "status" or len(waiting) > _MOST_WAITING:
                flush()

        yield write
        flush()


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value

"""What all records share: their header, and how numbers are written."""

import json
import math
from datetime import datetime
from typing import Any

import numpy as np

from tracking.arrays import Floats

SCHEMA = 1

Record = dict[str, Any]

_DECIMALS = 7


def new_record(kind: str, station: str, seq: int, t: float, utc: datetime | None = None) -> Record:
    record = {"schema": SCHEMA, "type": kind, "station": station, "seq": seq, "t": t}
    return record | {"time": utc_text(utc)} if utc else record


def utc_text(utc: datetime) -> str:
    return f"{utc:%Y-%m-%dT%H:%M:%S.%fZ}"


def to_json(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"), allow_nan=False)


def worst_ratio(epoch: Record) -> float | None:
    return max((test["ratio"] for test in epoch["tests"].values() if test["ratio"] is not None), default=None)


def number(value: float | None, decimals: int = _DECIMALS) -> float | None:
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None


def numbers(values: Floats, decimals: int = _DECIMALS) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.round(values, decimals).tolist()]

"""A study's results, as records."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from receiver.records import Record, new_record
from receiver.settings import DEFAULT_STATION
from receiver.sinks.terminal import print_json

_DECIMALS = 4


def print_records(kind: str, fields: Iterable[Record]) -> None:
    for seq, its in enumerate(fields):
        print_json(new_record(kind, DEFAULT_STATION, seq, 0) | _plain(its))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, _DECIMALS) if math.isfinite(value) else None
    return value

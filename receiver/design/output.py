"""A study's results, as records or as tables."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from receiver.records import Record, new_record
from receiver.settings import DEFAULT_STATION
from receiver.sinks.terminal import print_json
from sqm.threat import FAULT_KEYS, Fault

Rows = Sequence[Sequence[str]]  # the first is the head

_DECIMALS = 4
_PIPE_WIDTH = 200


def print_records(kind: str, fields: Iterable[Record]) -> None:
    for seq, its in enumerate(fields):
        print_json(new_record(kind, DEFAULT_STATION, seq, 0) | _plain(its))


def print_table(rows: Rows, title: str = "", text_columns: int = 1) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column, head in enumerate(rows[0]):
        table.add_column(Text(head), justify="left" if column < text_columns else "right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    if title:
        console.print(Text(title, "bold"), soft_wrap=True)
    console.print(table)


def fault_fields(fault: Fault) -> Record:
    return {"model": fault.model} | {field: getattr(fault, field) for field in FAULT_KEYS.values()}


def shown(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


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

"""Rows of text as a table on standard output."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Rows = Sequence[Sequence[str]]  # the first is the head

_PIPE_WIDTH = 200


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


def shown(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"

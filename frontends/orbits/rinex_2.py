"""RINEX 2's navigation records, which lack the system's letter and the century, and are a column narrower."""

from collections.abc import Iterable, Iterator

import numpy as np

from frontends.orbits.columns import SPACE, Lines
from frontends.orbits.numbers import numbers_in

_RECORD_LINES = 8
_FIRST_YEAR = 80  # of the twentieth century
_CLOCK_COLUMN = 22


def in_version_3_columns(blocks: Iterable[Lines], system: str) -> Iterator[Lines]:
    """A record that a block's end has split is put together again."""
    held = None
    for block in blocks:
        lines = _converted(block, system)
        lines = held + lines if held else lines
        last = lines[-_RECORD_LINES:]
        starts = np.flatnonzero(last.characters[:, 0] != SPACE)
        end = len(lines) - (len(last) - int(starts[-1]) if len(starts) else 0)
        held = lines[end:]
        yield lines[:end]
    if held:
        yield held


def _converted(lines: Lines, system: str) -> Lines:
    new = np.full_like(lines.characters, SPACE)
    new[:, 1:] = lines.characters[:, :-1]
    is_first = lines.characters[:, 1] != SPACE
    old = lines.characters[is_first]
    first = new[is_first]
    first[:, 0] = ord(system)
    is_last_century = numbers_in(old[:, 2:5]) >= _FIRST_YEAR
    first[:, 4:6] = np.where(is_last_century[:, None], list(b"19"), list(b"20"))
    first[:, 6 : _CLOCK_COLUMN + 1] = old[:, 3 : _CLOCK_COLUMN - 2]  # a toc has no tenths of a second
    first[first[:, 6] == SPACE, 6] = ord("0")
    first[(first[:, _CLOCK_COLUMN] == SPACE) & (old[:, _CLOCK_COLUMN - 2] == ord(".")), _CLOCK_COLUMN] = ord(
        "0"
    )
    new[is_first] = first
    return Lines(new, lines.numbers)

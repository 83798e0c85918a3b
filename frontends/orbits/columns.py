"""Text in fixed columns, as a matrix of characters, so that NumPy can read a whole file's fields at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frontends.orbits.numbers import numbers_in
from frontends.source import InputError
from frontends.text import text_chunks
from tracking.arrays import Array, Floats
from tracking.timescale import calendar_seconds

WIDTH = 80
SPACE = ord(" ")

_BLOCK_CHARACTERS = 8 << 20
_LONGEST_RECORD_LINES = 10_000
_MOST_RATIO = 100  # real files expand to under 20 times their size
_MOST_DAMAGED = 500_000
_LINES_NAMED = 5
_YEARS = 1980, 2200


@dataclass(frozen=True)
class Lines:
    characters: Array  # [line, column], padded with spaces
    numbers: Array  # of the lines in their file, from 1

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: Array | slice) -> "Lines":
        return Lines(self.characters[which], self.numbers[which])

    def __add__(self, later: "Lines") -> "Lines":
        return Lines(np.vstack([self.characters, later.characters]), np.hstack([self.numbers, later.numbers]))

    def field(self, first: int, end: int) -> Array:
        """These columns of every line, as byte strings."""
        return np.ascontiguousarray(self.characters[:, first:end]).view(f"S{end - first}")[:, 0]

    def text(self, index: int) -> str:
        return self.characters[index].tobytes().decode("ascii")


def read_blocks(path: Path, marks: Sequence[bytes], notices: list[str]) -> Iterator[Lines]:
    """The lines that are not blank, some megabytes at a time.

    No record is split: blocks part at a line that begins with a character of the first of `marks` to occur.
    """
    held, count, is_empty = _matrix([], 0), 0, True
    for texts, is_last in _line_lists(path, notices):
        lines, count = held + _matrix(texts, count), count + len(texts)
        end = len(lines) if is_last else _last_record(lines, marks)
        held = lines[end:]
        if end:
            is_empty = False
            yield lines[:end]
    if is_empty:
        raise InputError(f"{path} is empty; fetch it again, or leave it out")


def clock_readings_s(lines: Lines, edges: Sequence[int]) -> Floats:
    """Year, month, day, hour, minute and second, between these columns, as `calendar_seconds`; or NaN."""
    parts = np.array([numbers_in(lines.characters[:, edges[k] : edges[k + 1]]) for k in range(6)])
    low, high = np.array([_YEARS, (1, 12), (1, 31), (0, 24), (0, 60), (0, 60)]).T[..., None]
    valid = ((parts >= low) & (parts <= high)).all(axis=0)
    year, month, day, hour, minute, second = np.where(valid, parts, low)
    return np.where(valid, calendar_seconds(year, month, day, hour * 3600 + minute * 60 + second), np.nan)


def damage_notice(path: Path, things: str, line_numbers: Sequence[int]) -> list[str]:
    if not line_numbers:
        return []
    named = ", ".join(map(str, sorted(line_numbers)[:_LINES_NAMED]))
    more = " and more" * (len(line_numbers) > _LINES_NAMED)
    return [f"{path}: left out {len(line_numbers)} cut or damaged {things}, at line {named}{more}"]


def check_damage(path: Path, line_numbers: Sequence[int]) -> None:
    if len(line_numbers) > _MOST_DAMAGED:
        raise InputError(
            f"{path} has more than {_MOST_DAMAGED} damaged lines, which is the limit; fetch it again"
        )


def _line_lists(path: Path, notices: list[str]) -> Iterator[tuple[list[bytes], bool]]:
    pending = bytearray()
    for text in text_chunks(path, notices, _MOST_RATIO):
        pending += text.encode("ascii", errors="replace")
        if len(pending) > _BLOCK_CHARACTERS:
            *whole, rest = bytes(pending).split(b"\n")
            pending = bytearray(rest[:WIDTH])
            yield whole, False
    yield bytes(pending).split(b"\n"), True


def _matrix(texts: list[bytes], lines_before: int) -> Lines:
    characters = np.array(texts, dtype=f"S{WIDTH}").view(np.uint8).reshape(-1, WIDTH)
    np.maximum(characters, SPACE, out=characters)  # padding and control characters become spaces
    filled = np.flatnonzero(characters.max(axis=1) > SPACE)
    return Lines(characters[filled], filled + lines_before + 1)


def _last_record(lines: Lines, marks: Sequence[bytes]) -> int:
    first = max(len(lines) - _LONGEST_RECORD_LINES, 0)
    for mark in marks:
        if len(starts := np.flatnonzero(np.isin(lines.characters[first:, 0], list(mark)))):
            return first + int(starts[-1])
    return len(lines)

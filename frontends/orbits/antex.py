"""ANTEX 1: the phase centre offsets of the BDS satellites."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from frontends.orbits.columns import WIDTH, check_damage, damage_notice, read_blocks
from frontends.source import InputError
from sqm.sisre.products import Antenna, Offset
from tracking.timescale import GPST

_LABEL_COLUMN = 60
_SIGNALS = {"C01": "B1I", "C02": "B1I", "C06": "B3I", "C07": "B2I"}  # older files call B1I C01; C02 prevails
_LARGEST_OFFSET_M = 20.0
_FIRST, _LAST = "TYPE / SERIAL NO", "END OF ANTENNA"
_LABELS = (
    *(_FIRST, _LAST, "VALID FROM", "VALID UNTIL", "SINEX CODE"),
    *("START OF FREQUENCY", "END OF FREQUENCY", "NORTH / EAST / UP"),
)

_Entry = list[tuple[str, str]]  # its lines' labels and contents


def read_antennas(paths: Iterable[Path]) -> tuple[list[Antenna], list[str]]:
    """In the files' order, and what the user should be told."""
    antennas, notices = [], list[str]()
    for path in paths:
        damaged = []
        for number, entry in _entries(path, notices):
            if re.fullmatch(r"C\d\d", entry[0][1][20:40].strip()):
                try:
                    antennas.append(_antenna(entry))
                except (ValueError, OverflowError):
                    damaged.append(number)
                    check_damage(path, damaged)
        notices += damage_notice(path, "antenna(s)", damaged)
    return antennas, notices


def _entries(path: Path, notices: list[str]) -> Iterator[tuple[int, _Entry]]:
    number, entry = 0, _Entry()
    for index, block in enumerate(read_blocks(path, (), notices)):
        if not index and "ANTEX VERSION" not in block.text(0):
            raise InputError(f"{path} is not an ANTEX file; it begins {block.text(0).strip()[:40]!r}")
        if not index and not block.text(0).lstrip().startswith("1."):
            raise InputError(f"{path} is ANTEX {block.text(0)[:8].strip()}; give a file of version 1.4")
        labels = [label.ljust(WIDTH - _LABEL_COLUMN).encode() for label in _LABELS]
        lines = block[np.isin(block.field(_LABEL_COLUMN, WIDTH), labels)]
        for row in range(len(lines)):
            text = lines.text(row)
            label = text[_LABEL_COLUMN:].strip()
            if label == _FIRST:
                if entry:
                    yield number, entry
                number, entry = int(lines.numbers[row]), []
            if label == _FIRST or (entry and entry[-1][0] != _LAST):
                entry.append((label, text[:_LABEL_COLUMN]))
    if entry:
        yield number, entry


def _antenna(entry: _Entry) -> Antenna:
    fields, by_code, code = dict(entry), dict[str, Offset](), None
    for label, text in entry:
        if label.endswith("OF FREQUENCY"):
            code = text.strip() if label.startswith("START") else None
        elif label == "NORTH / EAST / UP" and code:  # elsewhere it is an RMS
            x, y, z = (float(text[first : first + 10]) / 1e3 for first in (0, 10, 20))
            if code in by_code or not math.hypot(x, y, z) < _LARGEST_OFFSET_M:
                raise ValueError(text)
            by_code[code] = x, y, z
    offsets_m = {signal: by_code[code] for code, signal in _SIGNALS.items() if code in by_code}
    if _LAST not in fields or not offsets_m:
        raise ValueError("it is cut short")
    name = fields[_FIRST]
    return Antenna(
        satellite=name[20:40].strip(),
        block=name[:20].strip(),
        vehicle=name[40:50].strip(),
        offsets_m=offsets_m,
        from_s=_instant_s(fields["VALID FROM"]) if "VALID FROM" in fields else -math.inf,
        until_s=_instant_s(fields["VALID UNTIL"]) if "VALID UNTIL" in fields else math.inf,
        model=fields.get("SINEX CODE", "")[:5].strip().upper() or None,
    )


def _instant_s(text: str) -> float:
    year, month, day, hour, minute, second = text.split()
    within = timedelta(hours=int(hour), minutes=int(minute), seconds=float(second))
    return GPST.from_calendar(datetime(int(year), int(month), int(day)) + within)

"""Read record logs, a line at a time."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from frontends.files.compression import SUFFIXES
from frontends.recording import name_of
from frontends.source import InputError
from frontends.text import encoding_of, text_chunks
from frontends.track import STDIN, file_extent, head_of, reading
from receiver.records import SCHEMA, Record

_SUFFIXES = tuple(plain + packed.lower() for plain in (".jsonl", ".ndjson") for packed in ("", *SUFFIXES))

MALFORMED = ArithmeticError, AttributeError, LookupError, TypeError, ValueError

_LONGEST_LINE = 1 << 20
_MOST_RATIO = 500  # a log of nothing but statuses compresses far better than any other text
_MOST_BAD_IN_A_ROW = 100_000
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")


def is_log(path: Path, may_be_samples: bool = True) -> bool:
    """A pipe cannot be looked into. It is taken for a log unless it `may_be_samples`."""
    with reading(path):
        if path.is_dir() or path.name.lower().endswith(_SUFFIXES):
            return True
        if path == STDIN or not path.is_file():
            return not may_be_samples and (path == STDIN or path.exists())
    with suppress(InputError):
        head = head_of(file_extent(path))
        text = head.decode(encoding_of(head), errors="ignore")
        return bool(re.search(r'^\s*\{.*"schema"\s*:', text, re.MULTILINE))
    return False


def read_logs(paths: Sequence[Path], take: Callable[[Record], None], tell: Callable[[str], None]) -> None:
    """Give each record to `take`. A directory stands for its logs in order. What is no record is counted."""
    taken = 0
    for path in log_files(paths):
        number = bad = first_bad = last_good = 0
        for number, line in enumerate(_lines(path, tell), start=1):
            try:
                if line.strip():
                    take(_record(line, path))
                    taken, last_good = taken + 1, number
            except InputError:
                raise
            except (*MALFORMED, RecursionError):
                bad, first_bad = bad + 1, first_bad or number
                if bad > 100 and bad == number:
                    break
                if number - last_good > _MOST_BAD_IN_A_ROW:
                    raise InputError(
                        f"{path} has more than {_MOST_BAD_IN_A_ROW} lines in a row that are no records, "
                        f"which is the limit; cut it after line {last_good}"
                    ) from None
        if bad and taken:
            is_cut = (bad, first_bad) == (1, number)
            tell(
                f"{path}: its last line is cut, and is skipped"
                if is_cut
                else f"{path}: {bad} line(s) from line {first_bad} on are no records, and are skipped"
            )
    if not taken:
        raise InputError(
            f"{' and '.join(map(name_of, paths))} holds no records; give a log written with --log or --json"
        )


def log_files(paths: Sequence[Path]) -> list[Path]:
    return [file for named in paths for file in _files(named)]


def _files(path: Path) -> list[Path]:
    with reading(path):
        if path == STDIN or not path.is_dir():
            return [path]
        return sorted(file for file in path.iterdir() if file.name.lower().endswith(_SUFFIXES))


def _lines(path: Path, tell: Callable[[str], None]) -> Iterator[str]:
    notices: list[str] = []
    has_told = False
    for number, line in enumerate(_split(text_chunks(path, notices, _MOST_RATIO)), start=1):
        if not line.isascii() and _NOT_UTF_8.search(line):
            line = line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
            if not has_told and line.startswith("{"):
                has_told = True
                tell(
                    f"{path}: line {number} is not UTF-8, and is read as Windows-1252; save the log as UTF-8"
                )
        yield line
    for notice in notices:
        tell(notice)


def _split(chunks: Iterator[str]) -> Iterator[str]:
    rest = ""
    for chunk in chunks:
        *lines, rest = (rest[:_LONGEST_LINE] + chunk).split("\n")
        yield from lines
    if rest:
        yield rest


def _record(line: str, path: Path) -> Record:
    record = json.loads(line, parse_constant=lambda _: None)
    if record["schema"] > SCHEMA:
        raise InputError(
            f"{path} has records of schema {record['schema']}; this release reads up to {SCHEMA}"
        )
    return record

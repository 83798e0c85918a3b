"""Read record logs, a line at a time."""

import gzip
import io
import json
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

from frontends.source import InputError
from frontends.text import encoding_of
from frontends.track import STDIN
from receiver.records import SCHEMA, Record

_LONGEST_LINE = 1 << 20
LOG_SUFFIXES = ".jsonl", ".jsonl.gz", ".ndjson"

MALFORMED = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


def is_log(path: Path) -> bool:
    if path.is_dir() or path.name.lower().endswith(LOG_SUFFIXES):
        return True
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError:
        return False
    return head.decode(encoding_of(head), errors="ignore").replace(" ", "").startswith('{"schema":')


def read_logs(paths: Sequence[Path], take: Callable[[Record], None], tell: Callable[[str], None]) -> None:
    """Give each record to `take`. A directory stands for its logs in order. What is no record is counted."""
    taken = 0
    for path in (file for named in paths for file in _files(named)):
        number, bad, first_bad = 0, 0, 0
        for number, line in enumerate(_lines(path, tell), start=1):
            try:
                if line.strip():
                    take(_record(line, path))
                    taken += 1
            except InputError:
                raise
            except (*MALFORMED, RecursionError):
                bad, first_bad = bad + 1, first_bad or number
                if bad > 100 and bad == number:
                    break
        if bad and taken:
            is_cut = (bad, first_bad) == (1, number)
            tell(
                f"{path}: its last line is cut, and is skipped"
                if is_cut
                else f"{path}: {bad} line(s) from line {first_bad} on are no records, and are skipped"
            )
    if not taken:
        raise InputError(
            f"{' and '.join(map(str, paths))} holds no records; give a log written with --log or --json"
        )


def _files(path: Path) -> list[Path]:
    return (
        sorted(one for one in path.iterdir() if one.name.endswith(LOG_SUFFIXES)) if path.is_dir() else [path]
    )


def _lines(path: Path, tell: Callable[[str], None]) -> Iterator[str]:
    try:
        with _open(path) as binary:
            buffered = io.BufferedReader(binary)  # type: ignore[type-var]
            text = io.TextIOWrapper(buffered, encoding_of(buffered.peek(2)), errors="replace")
            while line := text.readline(_LONGEST_LINE):
                yield line
    except EOFError:
        tell(f"{path}: the compressed data are cut short; what came before is used")
    except (OSError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error


def _open(path: Path) -> IO[bytes] | gzip.GzipFile:
    if path == STDIN:
        return io.FileIO(sys.stdin.fileno(), closefd=False)
    return gzip.GzipFile(path) if path.suffix.lower() == ".gz" else io.FileIO(path)


def _record(line: str, path: Path) -> Record:
    record = json.loads(line, parse_constant=lambda _: None)
    if record["schema"] > SCHEMA:
        raise InputError(
            f"{path} has records of schema {record['schema']}; this release reads up to {SCHEMA}"
        )
    return record

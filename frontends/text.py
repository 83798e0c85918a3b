"""Small text files, as people's editors really save them."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from frontends.files.guard import note_input
from frontends.source import InputError

LARGEST_BYTES = 8 << 20


def read_text(path: Path, fallback: str | None = None) -> str:
    note_input(path)
    try:
        with path.open("rb") as file:
            return decode(file.read(LARGEST_BYTES + 1), str(path), fallback)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def decode(data: bytes, name: str, fallback: str | None = None) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark. `fallback` is the code page for anything else."""
    if len(data) > LARGEST_BYTES:
        raise InputError(f"{name} is larger than {LARGEST_BYTES >> 20} MB, the limit for a file of its kind")
    try:
        return data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        if fallback:
            return data.decode(fallback, errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}: line {line} is not UTF-8; save the file as UTF-8") from error


def encoding_of(head: bytes) -> str:
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return "utf-16-be" if head[:1] == b"\0" else "utf-16-le" if head[1:2] == b"\0" else "utf-8-sig"


def read_toml(path: Path, example: str) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; put text in straight quotes, like {example}"
        ) from error


def parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}") from error

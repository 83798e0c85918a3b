"""Small text files, as people's editors really save them."""

import codecs
import io
import json
import re
import tomllib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from frontends.files.compression import unpacked_chunks
from frontends.files.guard import note_input
from frontends.source import InputError

LARGEST_BYTES = 8 << 20

_FREE_LINES, _LEAST_MEAN_LINE = 100_000, 16  # each line costs time and memory, however short it is
_MOST_KEY_PARTS = 32
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MOST_KEY_PARTS}}}")
_TOML_TEXT = re.compile(r"""#.*|'[^'\n]*+'?|"(?:[^"\\\n]|\\.)*+"?""")  # comments and strings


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


def text_chunks(path: Path, notices: list[str], most_ratio: int) -> Iterator[str]:
    """A long text, compressed or not, with plain line ends. Bytes that are not UTF-8 come as surrogates."""
    chunks = unpacked_chunks(path, notices, most_ratio)
    first = next(chunks, b"")
    encoding = encoding_of(first)
    letters = codecs.getincrementaldecoder(encoding)(
        "surrogateescape" if encoding == "utf-8-sig" else "replace"
    )
    decoder, characters, lines = io.IncrementalNewlineDecoder(letters, translate=True), 0, 0
    for chunk in chain([first], chunks):
        text = decoder.decode(chunk)
        characters, lines = characters + len(text), lines + text.count("\n")
        if lines > _FREE_LINES + characters // _LEAST_MEAN_LINE:
            raise InputError(
                f"{path} has over {_FREE_LINES} lines of under {_LEAST_MEAN_LINE} characters, "
                "which is the limit; check that it is the right file"
            )
        yield text


def read_toml(path: Path, example: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", read_text(path))
    if _DEEP_KEY.search(_TOML_TEXT.sub("x", text)):  # tomllib's time and memory grow with its square
        raise InputError(f"{path} has a key of more than {_MOST_KEY_PARTS} dotted parts, which is the limit")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; {_toml_cure(text, str(error), example)}"
        ) from error


def _toml_cure(text: str, complaint: str, example: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.search("overwrite|twice|Duplicate|redefine|immutable", complaint):
        name = line.partition("=")[0].strip()[:40]
        return f"{name} is given twice, so take one out" + f", or write [{name}]" * (name == "[radio]")
    if strange := re.search(r"[^\S \t]|\u200b", _TOML_TEXT.sub("", line)):
        return f"it has the invisible character U+{ord(strange[0]):04X}, so type that line again"
    if "\\" in line:
        return "write a path with / or in 'single quotes', since a backslash begins an escape"
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "write a number with a decimal point, and a list in [brackets]"
    if line.lstrip().startswith((";", "//")):
        return "begin a comment with #"
    if line.lstrip().startswith("[") or "Unclosed" in complaint:
        return "check the brackets and the commas"
    if "Expected '='" in complaint or "Invalid statement" in complaint:
        return f"write a key, = and its value, like {example}"
    return f"put text in straight quotes, like {example}"


def parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    except json.JSONDecodeError as error:
        before = text[: error.pos + (text[error.pos : error.pos + 1] == ",")].rstrip()
        if before.endswith(",") and text[len(before) :].lstrip().startswith(("]", "}")):
            line = before.count("\n") + 1
            raise InputError(
                f"{name} is not valid JSON: line {line} has a comma after the last item; take it out"
            ) from error
        raise InputError(f"{name} is not valid JSON: {error}") from error
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: it has a number of too many digits") from error

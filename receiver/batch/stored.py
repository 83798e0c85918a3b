"""A slice's result as a zip file: its values as JSON, and the bytes of their arrays.

Any frozen dataclass that `SliceResult`'s annotations lead to can be stored, and no other is ever made.
"""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import cache
from typing import Any, get_args, get_type_hints

import numpy as np

from frontends.files.compression import UNREADABLE
from receiver.feed import Step
from receiver.record_reader import MALFORMED
from tracking.signals import SIGNALS, Signal

VERSION = 1

_VALUES, _ARRAYS = "slice.json", "arrays.bin"


@dataclass(frozen=True)
class SliceResult:
    key: str
    is_second_try: bool
    lead_in: Sequence[Step]  # these belong to the slice before
    steps: Sequence[Step]


def encode(result: SliceResult) -> bytes:
    arrays, stored = bytearray(), io.BytesIO()
    values = json.dumps({"version": VERSION, "result": _plain(result, arrays)}, separators=(",", ":"))
    with zipfile.ZipFile(stored, "w") as archive:
        archive.writestr(_VALUES, values, zipfile.ZIP_DEFLATED)
        archive.writestr(_ARRAYS, arrays)
    return stored.getvalue()


def decode(data: bytes) -> SliceResult | None:
    """None if it is damaged, or of another version."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            document, arrays = json.loads(archive.read(_VALUES)), archive.read(_ARRAYS)
        result = _restored(document["result"], arrays) if document["version"] == VERSION else None
    except (*UNREADABLE, *MALFORMED, EOFError, RuntimeError):
        return None
    return result if isinstance(result, SliceResult) else None


def _plain(value: Any, arrays: bytearray) -> Any:
    """Whatever JSON lacks becomes an object with one key, which says what it is."""
    match value:
        case Signal():
            return {"signal": value.name}
        case Enum():
            return {type(value).__name__: value.value}
        case np.ndarray():
            place = [value.dtype.str, value.shape, len(arrays), value.nbytes]
            arrays += value.tobytes()
            return {"array": place}
        case np.generic():
            return _plain(value.item(), arrays)
        case None | int() | float() | str():
            return value
        case list():
            return [_plain(one, arrays) for one in value]
        case tuple():
            return {"tuple": _plain(list(value), arrays)}
        case Mapping():
            return {"dict": [_plain(list(pair), arrays) for pair in value.items()]}
        case bytes():
            return {"bytes": value.hex()}
        case complex():
            return {"complex": [value.real, value.imag]}
    if not is_dataclass(value) or _classes().get(type(value).__name__) is not type(value):
        raise TypeError(f"a {type(value).__name__} cannot be stored")
    return {
        type(value).__name__: {one.name: _plain(getattr(value, one.name), arrays) for one in fields(value)}
    }


def _restored(value: Any, arrays: bytes) -> Any:
    if isinstance(value, list):
        return [_restored(one, arrays) for one in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    match kind:
        case "signal":
            return SIGNALS[content]
        case "array":
            dtype, shape, first, size = content
            return np.frombuffer(arrays[first : first + size], dtype).reshape(shape).copy()
        case "tuple":
            return tuple(_restored(content, arrays))
        case "dict":
            return dict(_restored(content, arrays))
        case "bytes":
            return bytes.fromhex(content)
        case "complex":
            return complex(*content)
    if issubclass(made := _classes()[kind], Enum):
        return made(content)
    return made(**{name: _restored(one, arrays) for name, one in content.items()})


@cache
def _classes() -> dict[str, type]:
    found: dict[str, type] = {}
    annotations: list[Any] = [SliceResult]
    while annotations:
        annotations += get_args(one := annotations.pop())
        if not isinstance(one, type) or one is Signal or one.__name__ in found:  # a class may hold its like
            continue
        if is_dataclass(one) or issubclass(one, Enum):
            found[one.__name__] = one
        if is_dataclass(one):
            annotations += get_type_hints(one).values()
    return found

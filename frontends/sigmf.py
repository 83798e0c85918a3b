"""SigMF recordings of one channel and one capture: a data file, and its description beside it."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frontends.files import whole_file
from frontends.formats import SampleFormat, sample_format
from frontends.source import InputError, SampleBlock, Stream

DATA, META = ".sigmf-data", ".sigmf-meta"
EXTENSION_VERSION = "1.0.0"  # of the fields that start with gnss_sqm:

_ZEROS_AT_ONCE = 1 << 20
_UNREAD_FIELDS = ("core:header_bytes", "core:trailing_bytes", "core:dataset", "core:metadata_only")


@dataclass(frozen=True)
class Description:
    """What is said about a recording. None is for what is not said."""

    sample_format: SampleFormat | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    inverted: bool | None = None
    start_time: datetime | None = None


@dataclass(frozen=True)
class NewRecording:
    name: Path
    stream: Stream
    blocks: Iterable[SampleBlock]
    extension: dict[str, Any]


def pair(path: Path) -> tuple[Path, Path]:
    """The data and metadata files of a recording named by either, or by what their names share."""
    stem = str(path).removesuffix(DATA).removesuffix(META)
    return Path(stem + DATA), Path(stem + META)


def read_description(path: Path) -> Description:
    try:
        metadata = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error
    try:
        return _describe(metadata)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _describe(metadata: Any) -> Description:
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError('SigMF metadata needs a "global" object')
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not isinstance(captures[0], dict):
        raise ValueError('"captures" must be a list of objects')
    fields = metadata["global"] | captures[0]
    if len(captures) > 1 or fields.get("core:num_channels", 1) != 1:
        raise ValueError("only one capture of one channel can be read; split the recording")
    for key in _UNREAD_FIELDS:
        if fields.get(key):
            raise ValueError(f"{key} is not supported; the data file must hold samples and nothing else")
    datatype = fields.get("core:datatype")
    return Description(
        None if datatype is None else sample_format(str(datatype)),
        _number(fields, "core:sample_rate"),
        _number(fields, "core:frequency"),
        fields.get("gnss_sqm:inverted") is True,
        _time(fields.get("core:datetime")),
    )


def _number(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e12:
        raise ValueError(f"{key} must be a number of hertz, not {value!r}")
    return float(value)


def _time(text: Any) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"core:datetime must look like 2025-01-31T12:00:00Z, not {text!r}") from None


def write_recordings(recordings: Iterable[NewRecording], stored: SampleFormat) -> None:
    """Write all of them whole, or none at all."""
    with ExitStack() as files:
        for recording in recordings:
            data_path, meta_path = pair(recording.name)
            meta, data = (files.enter_context(whole_file(path)) for path in (meta_path, data_path))
            metadata = _metadata(recording, stored, _write_samples(data, recording.blocks, stored))
            meta.write(json.dumps(metadata, indent=2, allow_nan=False).encode() + b"\n")
            for file in (data, meta):
                file.flush()


def _write_samples(
    file: BinaryIO, blocks: Iterable[SampleBlock], stored: SampleFormat
) -> list[dict[str, Any]]:
    """Zeros keep the place of lost samples, so that time stays true. Gives an annotation for each loss."""
    annotations: list[dict[str, Any]] = []
    written = 0
    for block in blocks:
        if loss := block.loss:
            if not (loss.continued and annotations):
                label = "gap" if loss.samples else "gap of unknown length"
                annotations.append(
                    {
                        "core:sample_start": written,
                        "core:sample_count": 0,
                        "core:label": label,
                        "core:comment": loss.cause,
                    }
                )
            annotations[-1]["core:sample_count"] += loss.span
            for done in range(0, loss.span, _ZEROS_AT_ONCE):
                count = min(_ZEROS_AT_ONCE, loss.span - done)
                file.write(stored.encode(np.zeros((count, stored.parts), dtype=stored.native)))
            written += loss.span
        file.write(stored.encode(block.samples))
        written += len(block.samples)
    return annotations


def _metadata(
    recording: NewRecording, stored: SampleFormat, annotations: list[dict[str, Any]]
) -> dict[str, Any]:
    stream = recording.stream
    capture: dict[str, Any] = {"core:sample_start": 0, "core:frequency": stream.center_hz}
    if stream.start_time:
        capture["core:datetime"] = f"{stream.start_time:%Y-%m-%dT%H:%M:%S.%fZ}"
    extension = recording.extension | ({"inverted": True} if stream.inverted else {})
    return {
        "global": {
            "core:version": "1.2.0",
            "core:datatype": stored.name,
            "core:sample_rate": stream.rate_hz,
            "core:recorder": "gnss-sqm",
            "core:extensions": [{"name": "gnss_sqm", "version": EXTENSION_VERSION, "optional": True}],
            **{f"gnss_sqm:{key}": value for key, value in extension.items()},
        },
        "captures": [capture],
        "annotations": annotations,
    }

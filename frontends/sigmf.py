"""Write SigMF recordings: a data file, and its description beside it."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frontends.files import whole_file
from frontends.formats import SampleFormat
from frontends.source import SampleBlock, Stream

DATA, META = ".sigmf-data", ".sigmf-meta"
UNKNOWN_GAP = "gap of unknown length"  # the label of its annotation
EXTENSION_VERSION = "1.0.0"  # of the fields that start with gnss_sqm:

_ZEROS_AT_ONCE = 1 << 20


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
                label = "gap" if loss.samples else UNKNOWN_GAP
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

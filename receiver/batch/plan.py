"""Which inputs make a recording, and how it is cut."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from frontends.playback import Playback
from frontends.source import InputError
from receiver.batch.slices import Part, Slice, tracking_digest
from receiver.settings import Input
from receiver.tuning import assign_signals, signals_in
from tracking.observables import observable_count
from tracking.signals import Signal

_PREAMBLE_S = 8  # a signal without a pilot cannot be tested before one has come


def recordings_among(inputs: Sequence[Input]) -> list[list[Input]]:
    """If all bands have as many inputs, the n-th of each go together. Otherwise neighbours do."""
    bands = [frozenset(s.band for s in signals_in(one.source.stream, one.signals)) for one in inputs]
    kinds, recordings = Counter(bands), defaultdict[int, list[Input]](list)
    is_regular = len(set(kinds.values())) == 1 and sum(map(len, kinds)) == len(frozenset[str]().union(*kinds))
    seen, held, number = Counter[frozenset[str]](), frozenset[str](), 0
    for one, its in zip(inputs, bands, strict=True):
        number, held = (number + 1, its) if held & its else (number, held | its)
        recordings[seen[its] if is_regular else number].append(one)
        seen[its] += 1
    if len(recordings) == 1:
        return [list(inputs)]
    return [
        [replace(one, signals=signals_in(one.source.stream, one.signals)) for one in its]
        for its in recordings.values()
    ]


def slices_of(inputs: Sequence[Input], seconds: float | None, slice_s: int, overlap_s: int) -> list[Slice]:
    assigned = assign_signals(inputs)
    parts = [_part(one, signals) for one, signals in zip(inputs, assigned, strict=True)]
    sizes = [observable_count(signal) for signals in assigned for signal in signals]
    whole = _key((tracking_digest(), sizes, [_identity(part) for part in parts]))
    length_s = min(max(part.length_s for part in parts), seconds or math.inf)
    if any(signal.pilot.carries_data for signals in assigned for signal in signals):
        overlap_s = max(overlap_s, _PREAMBLE_S)
    slices = []
    for begin_s in range(0, max(1, math.ceil(length_s)), slice_s):
        end_s = begin_s + slice_s if begin_s + slice_s < length_s else None
        bounds = max(0, begin_s - overlap_s), begin_s, end_s
        slices.append(Slice(_key((whole, bounds, end_s or seconds)), parts, *bounds, seconds))
    return slices


def _key(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _part(chosen: Input, signals: Sequence[Signal]) -> Part:
    source = chosen.source
    if not isinstance(source, Playback) or not all(path.is_file() for path in _paths(source)):
        raise InputError(f"{source.stream.name} can be read only once; save it as a file, or use replay")
    samples = source.stream.samples
    if samples is None:  # compressed
        samples = sum(
            len(block.samples) + (block.loss.span if block.loss else 0) for block in source.blocks()
        )
    names = [signal.name for signal in signals]
    return Part(source, names, chosen.prns, chosen.max_doppler_hz, samples / source.stream.rate_hz)


def _paths(source: Playback) -> list[Path]:
    return [Path(extent.name) for segment in source.track.segments for extent in segment.extents]


def _identity(part: Part) -> object:
    """The first samples stand for the decoder, and for a file that was replaced with its date kept."""
    source = part.source
    files = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in _paths(source)]
    layout = [
        (
            segment.loss,
            [(one.offset, one.size) for one in segment.extents],
            [run.size for run in segment.runs],
        )
        for segment in source.track.segments
    ]
    first = next(block.samples for block in source.blocks() if len(block.samples))
    digest = hashlib.sha256(first.tobytes()).hexdigest()
    return (
        source.stream,
        files,
        layout,
        digest,
        part.signals,
        part.prns and list(part.prns),
        part.max_doppler_hz,
    )

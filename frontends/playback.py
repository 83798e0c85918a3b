"""A track as a source: its bytes are streamed, skipped and decoded."""

import io
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends.files.compression import read_into, skip
from frontends.layouts import Plain
from frontends.source import InputError, SampleBlock, Stream
from frontends.track import Extent, Run, Segment, Track, period_of, reading

_LARGEST_READ_BYTES = 1 << 25
_SKIP_BYTES = 1 << 20
_LONGEST_HEADER_SAMPLES, _HEADER_OVER_PEAK = 4096, 2.0


class _Bytes:
    """The extents of a segment, as one stream."""

    def __init__(self, extents: Iterable[Extent]) -> None:
        self._extents, self.files = iter(extents), ExitStack()
        self._file: Any = None
        self._left: int | None = 0
        self.is_cut = False  # compressed data ended before their end

    def read(self, size: int) -> NDArray[np.uint8]:
        """Fewer only at the end: a pipe gives what it has, so it is read again."""
        data, filled = np.empty(size, dtype=np.uint8), 0
        while filled < size and self._has_more():
            room = data[filled:][: self._left]
            try:
                count = read_into(self._file, room.data)
            except EOFError:
                count, self.is_cut = 0, True
            filled += count
            self._left = self._left and self._left - count if count else 0
        return data[:filled]

    def skip(self, size: int) -> int:
        done = 0
        while done < size and self._has_more():
            if self._left and isinstance(self._file, io.FileIO):
                step = min(size - done, self._left)
                self._file.seek(step, io.SEEK_CUR)
                self._left -= step
            else:
                step = len(self.read(min(size - done, _SKIP_BYTES)))
            done += step
        return done

    def _has_more(self) -> bool:
        while self._left == 0 and (extent := next(self._extents, None)):
            self.files.close()
            self._file, self._left = self.files.enter_context(extent.open()), extent.size
            if extent.offset and extent.size != 0:
                skip(self._file, extent.offset)
        return self._left != 0


class Playback:
    def __init__(self, track: Track, stream: Stream) -> None:
        self._track, self._first = track, round(stream.first_s * stream.rate_hz)
        self._is_sequel = False
        lengths = [_samples_in(segment) for segment in track.segments]
        samples = None if None in lengths else sum(filter(None, lengths)) - self._first
        self.stream = replace(stream, samples=samples)

    @property
    def track(self) -> Track:
        return self._track

    @property
    def can_be_tried(self) -> bool:
        """Whether it is the start of a recording, and can be read again."""
        extents = (extent for segment in self._track.segments for extent in segment.extents)
        return not self._is_sequel and not any(extent.is_pipe for extent in extents)

    def after(self, seconds: float) -> "Playback":
        """The rest of it, without the notices and the checks that belong to the beginning."""
        rest = Playback(self._track, replace(self.stream, first_s=self.stream.first_s + seconds))
        rest._is_sequel = seconds > 0
        return rest

    def blocks(self) -> Iterator[SampleBlock]:
        to_skip, has_begun = self._first, False
        with reading(self.stream.name):
            for segment in self._track.segments:
                if (loss := segment.loss) and has_begun:
                    yield SampleBlock(np.zeros((0, 2)), loss=loss)
                elif loss and self._first and to_skip < loss.span:  # or all later times would be wrong
                    rest_of_loss = replace(loss, span=loss.span - to_skip, continued=True)
                    yield SampleBlock(np.zeros((0, 2)), loss=rest_of_loss)
                to_skip = max(0, to_skip - (segment.loss.span if segment.loss else 0))
                data = _Bytes(segment.extents)
                with data.files:
                    to_skip -= _skip_ahead(data, segment.runs, to_skip)
                    for block in self._decode(data, segment.runs):
                        samples, to_skip = block.samples[to_skip:], max(0, to_skip - len(block.samples))
                        if len(samples) and not has_begun and not self._is_sequel:
                            self._check_signedness(samples)
                            yield from (SampleBlock(samples[:0], notice) for notice in self._track.notices)
                            if self._track.format_name and not self._first:
                                samples, notice = _without_header(samples)
                                yield from [SampleBlock(samples[:0], notice)] * bool(notice)
                        if has_begun := has_begun or len(samples) > 0:
                            yield replace(block, samples=samples)
        if not has_begun and not self._is_sequel:
            after = f" after {self.stream.first_s:g} s; lower --start" * bool(self._first)
            raise InputError(f"{self.stream.name} holds no samples{after}")

    def _decode(self, data: _Bytes, runs: Sequence[Run]) -> Iterator[SampleBlock]:
        period_bytes, period_samples = period_of(runs)
        periods = min(self.stream.block_samples // period_samples, _LARGEST_READ_BYTES // period_bytes)
        if all(run.size for run in runs) and periods > 1:  # short periods are decoded many at a time
            whole = periods
            while whole == periods:
                batch = data.read(periods * period_bytes)
                if whole := len(batch) // period_bytes:
                    yield SampleBlock(_decode_periods(batch[: whole * period_bytes].reshape(whole, -1), runs))
            rest, is_cut = io.BytesIO(batch[whole * period_bytes :].data), data.is_cut
            data = _Bytes([Extent("", lambda: rest)])
            data.is_cut = is_cut
        for run in cycle(runs):
            if not (yield from self._decode_run(data, run)):
                return

    def _decode_run(self, data: _Bytes, run: Run) -> Generator[SampleBlock, None, bool]:
        """Returns whether the run was whole."""
        if (decoder := run.decoder) is None:
            return data.skip(run.size or 0) == run.size
        block_frames = self.stream.block_samples // decoder.frame_samples
        frames, left = max(1, min(block_frames, _LARGEST_READ_BYTES // decoder.frame_bytes)), run.size
        while left != 0:
            wanted = min(frames * decoder.frame_bytes, left or _LARGEST_READ_BYTES)
            got = data.read(wanted)
            spare, notice = len(got) % decoder.frame_bytes, None
            if data.is_cut:
                notice = "the compressed data are cut short; what came before is used"
            elif spare:
                notice = f"it ends in the middle of a sample; the last {spare} byte(s) are ignored"
            yield SampleBlock(decoder.decode(got[: len(got) - spare]), notice)
            if len(got) < wanted:
                return False
            left = left and left - wanted
        return True

    def _check_signedness(self, samples: NDArray[Any]) -> None:
        decoder = self._track.decoder
        if isinstance(decoder, Plain) and (better := decoder.sample_format.other_signedness(samples)):
            raise InputError(
                f"nothing was found in {self.stream.name}: read as {decoder.sample_format.name}, its samples "
                f"crowd at both ends of their range; check --format, which looks like {better}"
            )


def _without_header(samples: NDArray[Any]) -> tuple[NDArray[Any], str | None]:
    """A header that is read as samples can outweigh them all. It is cut to their size, and keeps its time."""
    first, rest = samples[:_LONGEST_HEADER_SAMPLES], samples[_LONGEST_HEADER_SAMPLES:]
    if (
        len(rest) < _LONGEST_HEADER_SAMPLES
        or not 0 < (peak := max(float(rest.max()), -float(rest.min()))) < np.inf
    ):
        return samples, None
    with np.errstate(invalid="ignore"):  # text, read as floats, may be NaN of any kind
        first = first.astype(float)
        (loud,) = np.nonzero(~(np.abs(first) < _HEADER_OVER_PEAK * peak).all(axis=1))
    if not len(loud):
        return samples, None
    tamed = np.concatenate([np.nan_to_num(first).clip(-peak, peak).astype(samples.dtype), rest])
    return tamed, f"its first {loud[-1] + 1} samples look like a header, and are cut to the size of the rest"


def _skip_ahead(data: _Bytes, runs: Sequence[Run], samples: int) -> int:
    """Pass over whole periods without decoding them, and say how many samples that was."""
    period_bytes, period_samples = period_of(runs)
    return data.skip(samples // period_samples * period_bytes) // period_bytes * period_samples


def _decode_periods(periods: NDArray[np.uint8], runs: Sequence[Run]) -> NDArray[Any]:
    pieces, first = [], 0
    for run in runs:
        end = first + (run.size or 0)
        if run.decoder:
            pieces.append(
                run.decoder.decode(periods[:, first:end].ravel()).reshape(len(periods), run.samples, -1)
            )
        first = end
    joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
    return joined.reshape(-1, joined.shape[-1])


def _samples_in(segment: Segment) -> int | None:
    if any(extent.size is None for extent in segment.extents):
        return None
    period_bytes, period_samples = period_of(segment.runs)
    periods, rest = divmod(sum(extent.size or 0 for extent in segment.extents), period_bytes)
    samples = periods * period_samples + (segment.loss.span if segment.loss else 0)
    for run in segment.runs:
        samples += Run(min(rest, run.size or 0), run.decoder).samples
        rest = max(0, rest - (run.size or 0))
    return samples

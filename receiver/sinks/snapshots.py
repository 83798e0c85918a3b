"""On an alarm, save the last seconds of raw samples as SigMF, so that the event can be replayed."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from threading import Event
from types import TracebackType
from typing import Self

from frontends import sigmf
from frontends.files import PARTIAL
from frontends.files.guard import is_input
from frontends.formats import native_format
from frontends.source import InputError, SampleBlock, Stream
from receiver.records import Record
from receiver.settings import Input
from receiver.sinks.background import Background, Tell
from receiver.tuning import signals_in

DEFAULT_SNAPSHOT_BYTES = 5e9

_CLOSING_S = 0.4
_METADATA_BYTES = 10_000
_DATA = re.compile(r"alarm-(\d{6,})-\w+-\w+" + re.escape(sigmf.DATA))


def _span(block: SampleBlock) -> int:
    return len(block.samples) + (block.loss.span if block.loss else 0)


class _Recent:
    """The last blocks of one source. They are only referred to, not copied."""

    def __init__(self, stream: Stream, seconds: float) -> None:
        self.stream, self._wanted = stream, seconds * stream.rate_hz
        self.blocks: deque[SampleBlock] = deque()
        self.span = 0
        self.saved_at_s: float | None = None

    def add(self, block: SampleBlock) -> None:
        self.blocks.append(block)
        self.span += _span(block)
        while self.span - _span(self.blocks[0]) >= self._wanted:
            self.span -= _span(self.blocks.popleft())


@dataclass(frozen=True)
class _Snapshot:
    alarm: Record
    stream: Stream
    blocks: list[SampleBlock]


class Snapshots:
    def __init__(self, log_folder: Path, seconds: float, limit_bytes: float, tell: Tell) -> None:
        self._folder, self._seconds, self._limit_bytes, self._tell = (
            log_folder / "snapshots",
            seconds,
            limit_bytes,
            tell,
        )
        self._recent: dict[str, _Recent] = {}  # by signal
        self._giving_up = Event()
        self._writer = Background(self._save, waiting=2)

    def watching(self, chosen: Input) -> Input:
        recent = _Recent(chosen.source.stream, self._seconds)
        self._recent |= {signal.name: recent for signal in signals_in(recent.stream, chosen.signals)}
        return replace(chosen, tap=recent.add)

    def __call__(self, record: Record) -> None:
        if record["type"] != "alarm" or not record["active"] or record.get("restored"):
            return
        recent = self._recent[record["signal"]]
        if recent.saved_at_s == record["t"]:  # another alarm of the same epoch
            return
        recent.saved_at_s, length = record["t"], timedelta(seconds=recent.span / recent.stream.rate_hz)
        start_time = (
            datetime.fromisoformat(record["time"]).astimezone(UTC) - length if "time" in record else None
        )
        if not self._writer.offer(
            _Snapshot(record, replace(recent.stream, start_time=start_time), [*recent.blocks])
        ):
            self._tell(
                f"no snapshot of {record['satellite']} {record['signal']}: the disk is busy with earlier ones"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if not self._writer.finish(_CLOSING_S if kind else None):
            self._giving_up.set()
            self._writer.finish(_CLOSING_S / 2)

    def _save(self, snapshot: _Snapshot) -> None:
        alarm, stored = (
            snapshot.alarm,
            native_format(
                max(snapshot.blocks, key=lambda one: len(one.samples)).samples.dtype,
                snapshot.stream.is_complex,
            ),
        )
        try:
            number = self._make_room(sum(map(_span, snapshot.blocks)) * stored.sample_bytes + _METADATA_BYTES)
            name = self._folder / f"alarm-{number:06d}-{alarm['satellite']}-{alarm['signal']}"
            blocks = self._until_given_up(snapshot.blocks)
            sigmf.write_recordings(
                [sigmf.NewRecording(name, snapshot.stream, blocks, {"alarm": alarm})], stored
            )
        except (InputError, OSError) as error:
            self._tell(f"no snapshot of {alarm['satellite']} {alarm['signal']}: {error}")
        else:
            self._tell(f"the samples behind the alarm are in {sigmf.pair(name)[1]}")

    def _until_given_up(self, blocks: list[SampleBlock]) -> Iterator[SampleBlock]:
        for block in blocks:
            if self._giving_up.is_set():
                raise InputError("the station was stopped")
            yield block

    def _make_room(self, size: int) -> int:
        """Delete the oldest snapshots until the new one fits, and give its number."""
        if size > self._limit_bytes:
            raise InputError(
                f"it needs {size / 1e6:.0f} MB; raise --snapshot-limit, or lower --snapshot-seconds"
            )
        self._folder.mkdir(exist_ok=True)
        for left_by_a_kill in self._folder.glob(f".alarm-*{PARTIAL}"):
            left_by_a_kill.unlink()
        old = sorted(
            (int(match[1]), path) for path in self._folder.iterdir() if (match := _DATA.fullmatch(path.name))
        )
        total = sum(path.stat().st_size + _METADATA_BYTES for _, path in old)
        for _, path in old:
            if total + size <= self._limit_bytes:
                break
            if is_input(path):  # a snapshot that is being replayed
                continue
            total -= path.stat().st_size + _METADATA_BYTES
            for file in sigmf.pair(path):
                file.unlink(missing_ok=True)
        return old[-1][0] + 1 if old else 1

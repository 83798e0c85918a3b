"""Recordings in, records out: as `pipeline.monitor`, with the tracking done by a cluster."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from queue import SimpleQueue

from frontends.source import InputError
from receiver.batch.cluster import Cluster
from receiver.batch.plan import recordings_among, slices_of
from receiver.batch.seams import joined
from receiver.batch.slices import Part
from receiver.batch.store import Store
from receiver.feed import Notice, Step
from receiver.pipeline import feeds_of, judged
from receiver.records import Record
from receiver.settings import Input, Settings
from receiver.sinks.terminal import tell
from tracking.cache import cache_directory


@dataclass(frozen=True)
class Batch:
    slice_s: int
    overlap_s: int
    scheduler: str | None = None
    workers: int | None = None
    keep: Path | None = None  # without it, slices stay in the cache until the run is complete
    snapshot_s: float | None = None


def replay_in_slices(
    batch: Batch, stack: ExitStack, inputs: Sequence[Input], settings: Settings, notices: SimpleQueue[str]
) -> Iterator[Record]:
    """The inputs are checked before this returns. `stack` is to be closed once all outputs are written."""
    recordings = recordings_among(inputs)
    if batch.snapshot_s and len(recordings) > 1:
        raise InputError("--snapshot-seconds serves one recording at a time; leave it out, or give one")
    plans = [slices_of(one, settings.seconds, batch.slice_s, batch.overlap_s) for one in recordings]
    slices, store = [one for plan in plans for one in plan], Store(batch.keep or _default_folder())
    is_complete = False

    @stack.push
    def finish(error: object, *_: object) -> None:
        if not error and not is_complete:  # a script must not take a part of an archive for all of it
            tell(f"interrupted; run the same command again to resume from the slices in {store.folder}")
            raise KeyboardInterrupt
        if not error and not batch.keep:
            store.remove(slices)

    cluster = Cluster(stack, batch.scheduler, batch.workers, store, tell)
    cluster.queue(missing := [one for one in slices if not store.has(one)])
    if len(missing) < len(slices):
        tell(f"resuming: {len(slices) - len(missing)} of {len(slices)} slices are in {store.folder}")

    def records() -> Iterator[Record]:
        nonlocal is_complete
        for number, (its, plan) in enumerate(zip(recordings, plans, strict=True), start=1):
            steps = joined(plan, cluster.result_of)
            if len(recordings) > 1:
                names = " and ".join(one.source.stream.name for one in its)
                heading = Notice(0.0, f"recording {number} of {len(recordings)}: {names}")
                steps = chain([Step(0.0, [heading], {}, None)], steps)
            for record in judged(feeds_of(its, settings.seconds), steps, settings, notices):
                if batch.snapshot_s and record["type"] == "alarm" and record["active"]:
                    _read_before(record, batch.snapshot_s, its, plan[0].parts)
                yield record
        is_complete = True

    return records()


def _default_folder() -> Path:
    if not (cache := cache_directory()):
        raise InputError("there is no cache directory for the finished slices; give --keep DIR")
    return cache / "slices"


def _read_before(alarm: Record, seconds: float, inputs: Sequence[Input], parts: Sequence[Part]) -> None:
    """Only the workers have seen the samples that a snapshot needs."""
    chosen, part = next(
        pair for pair in zip(inputs, parts, strict=True) if alarm["signal"] in pair[1].signals
    )
    stream = part.source.stream
    end_s = alarm["t"] - stream.first_s
    first_s = max(0, end_s - seconds)
    left = round((end_s - first_s) * stream.rate_hz)
    for block in part.source.after(first_s).blocks():
        chosen.tap(block)
        if (left := left - len(block.samples) - (block.loss.span if block.loss else 0)) <= 0:
            return

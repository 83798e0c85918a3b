"""A stretch of a recording, and the work of tracking it. This is what runs on the workers."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import tracking
from frontends.playback import Playback
from frontends.source import InputError
from receiver.batch.stored import SliceResult, encode
from receiver.feed import Event, Step
from receiver.pipeline import feeds_of, track
from receiver.settings import Input
from tracking.signals import SIGNALS


@dataclass(frozen=True)
class Part:
    """One input of a recording."""

    source: Playback
    signals: Sequence[str]
    prns: Sequence[int | str] | None
    max_doppler_hz: float
    length_s: float


@dataclass(frozen=True)
class Slice:
    """Its bounds are whole seconds from the first sample, so that its epochs are those of a replay."""

    key: str  # stands for all that its result depends on
    parts: Sequence[Part]
    lead_in_s: int  # tracking begins here, to be settled at `begin_s`
    begin_s: int
    end_s: int | None  # None for the last
    seconds: float | None  # where the whole replay stops
    hints: Mapping[tuple[str, int], float] = field(default_factory=dict)  # as `Velocities`
    is_second_try: bool = False


@cache
def tracking_digest() -> str:
    """Stands for the code that measures, so that no two releases' measurements are mixed."""
    files = sorted(Path(tracking.__file__).parent.rglob("*"))
    sources = (path.read_bytes() for path in files if path.suffix == ".py" or path.parent.name == "data")
    return hashlib.sha256(b"".join(sources)).hexdigest()


def track_slice(one: Slice, expected_digest: str) -> bytes:
    if tracking_digest() != expected_digest:
        raise InputError("a worker has another release of gnss-sqm; install this one on all of them")
    steps = list(_steps(one))
    lead_in = [step for step in steps if step.t <= one.begin_s] if one.begin_s else []
    return encode(SliceResult(one.key, one.is_second_try, lead_in, steps[len(lead_in) :]))


def _steps(one: Slice) -> Iterator[Step]:
    first_s = one.lead_in_s
    inputs = [
        Input(
            part.source.after(first_s),
            [SIGNALS[name] for name in part.signals],
            part.prns,
            part.max_doppler_hz,
        )
        for part in one.parts
        if part.length_s > first_s or not first_s
    ]
    feeds = feeds_of(inputs, one.seconds and one.seconds - first_s)
    for step in track(feeds, lambda t: one.hints if first_s + t < one.begin_s else {}):
        t = step.t + first_s
        bands = step.bands and {
            name: band
            | {"t": band["t"] + first_s, "samples": band["samples"] + round(first_s * band["rate_hz"])}
            for name, band in step.bands.items()
        }
        events: list[Event] = [replace(event, t=event.t + first_s) for event in step.events]
        yield replace(step, t=t, events=events, bands=bands)
        if t >= (one.end_s or math.inf):
            return

"""Run the monitor for some seconds, and keep what it saw of each band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from frontends.source import SampleBlock, Stream
from receiver.pipeline import monitor
from receiver.records import Record
from receiver.settings import Input, Settings
from receiver.tuning import assign_signals
from tracking.arrays import Array
from tracking.signals import Signal

_PROBE_SAMPLES, _PROBE_PIECES = 512, 4  # of each block
_MOST_PROBES = 2000
_STRETCH_S = 0.1


class Probe:
    """A tap that keeps some of each block for the level, and one unbroken stretch for a wider search."""

    def __init__(self, rate_hz: float) -> None:
        self.pieces: list[Array] = []
        self.stretch: list[Array] = []
        self.notices: list[str] = []  # the source's own
        self._stretch_samples = round(_STRETCH_S * rate_hz)

    def __call__(self, block: SampleBlock) -> None:
        samples = block.samples
        if block.notice:
            self.notices.append(block.notice)
        if len(samples) and len(self.pieces) < _MOST_PROBES:
            firsts = np.unique(np.linspace(0, len(samples), _PROBE_PIECES, endpoint=False).astype(int))
            self.pieces += [samples[first : first + _PROBE_SAMPLES].copy() for first in firsts]
        if sum(map(len, self.stretch)) < self._stretch_samples:
            self.stretch = [] if block.loss else self.stretch
            if len(samples):
                self.stretch.append(samples[: self._stretch_samples - sum(map(len, self.stretch))].copy())


@dataclass
class Heard:
    """Of one band."""

    band: str
    chosen: Input
    signals: list[Signal]
    probe: Probe
    statuses: list[Record] = field(default_factory=list)  # this band's fields in each, and `load`
    gaps: list[Record] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # all that were ever active, with their details
    epochs: dict[tuple[str, str], Record] = field(default_factory=dict)  # the last in lock, of each signal
    notices: list[str] = field(default_factory=list)

    @property
    def stream(self) -> Stream:
        return self.chosen.source.stream

    @property
    def live_statuses(self) -> list[Record]:
        return [status for status in self.statuses if status["spectrum"]]

    def take(self, record: Record) -> None:
        kind, prefix = record["type"], f"{self.stream.name}: "
        if kind == "status" and self.band in record["bands"]:
            self.statuses.append(record["bands"][self.band] | {"load": record["load"]})
        elif kind == "gap" and record["band"] == self.band:
            self.gaps.append(record)
        elif kind == "station_fault" and record["band"] == self.band and record["active"]:
            self.faults[record["kind"]] = record["detail"]
        elif kind == "notice" and record["text"].startswith(prefix):
            self.notices.append(record["text"].removeprefix(prefix))
        elif kind == "epoch" and self._is_tracked_here(record):
            self.epochs[record["signal"], record["satellite"]] = record

    def _is_tracked_here(self, epoch: Record) -> bool:
        is_here = any(signal.name == epoch["signal"] for signal in self.signals)
        return is_here and None not in (epoch["cn0_dbhz"], epoch["doppler_hz"])


def listen(inputs: Sequence[Input], settings: Settings, reached: Callable[[float], None]) -> list[Heard]:
    """`reached` is told the seconds heard so far."""
    bands, tapped = [], []
    for chosen, signals in zip(inputs, assign_signals(inputs), strict=True):
        probe = Probe(chosen.source.stream.rate_hz)
        tapped.append(replace(chosen, tap=probe))
        for band in dict.fromkeys(signal.band for signal in signals):
            bands.append(Heard(band, chosen, [signal for signal in signals if signal.band == band], probe))
    for record in monitor(tapped, settings):
        for heard in bands:
            heard.take(record)
        reached(record["t"] - inputs[0].source.stream.first_s)
    return bands

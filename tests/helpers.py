import csv
import json
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np

from frontends import SampleBlock, Stream
from frontends.simulator import FrontEnd, Simulation
from receiver import Input, Settings, monitor
from tracking.signals import B1C, B2A

BOTH_SIGNALS = [B1C, B2A]
FIVE = {19: 45.0, 20: 44.0, 21: 46.0, 22: 43.0, 23: 47.0}
GNSS_SQM = [sys.executable, "-m", "receiver"]


def name_of(value):
    return getattr(value, "name", None)


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@dataclass
class Samples:
    """A source of samples that are already in memory."""

    stream: Stream
    samples: np.ndarray
    block_samples: int = 100_000

    def blocks(self):
        for first in range(0, len(self.samples), self.block_samples):
            yield SampleBlock(self.samples[first : first + self.block_samples])


def simulation(signal, emitters, seconds, seed=0, if_hz=0, **front_end):
    return Simulation(signal, emitters, FrontEnd(signal.carrier_hz - if_hz, **front_end), seconds, seed)


def captured(source):
    return Samples(source.stream, np.concatenate([block.samples for block in source.blocks()]))


def with_samples(source, samples, **stream):
    return Samples(replace(source.stream, **stream), samples)


def changed(emitters, prns, **changes):
    return [replace(one, **changes) if one.prn in prns else one for one in emitters]


def run(*sources, prns=tuple(FIVE), **settings):
    return list(monitor([Input(source, prns=list(prns)) for source in sources], Settings(**settings)))


def select(records, kind, **fields):
    return [r for r in records if r["type"] == kind and all(r[key] == value for key, value in fields.items())]


def states(records, **fields):
    return [epoch["state"] for epoch in select(records, "epoch", **fields)]


def command(*arguments, **options):
    return subprocess.run([*GNSS_SQM, *map(str, arguments)], capture_output=True, timeout=300, **options)


def parse_lines(text):
    def refuse(constant):
        raise AssertionError(f"{constant} in a record")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]


def offset_error_s(found, emitter):
    period_s = emitter.signal.period_s
    chips = emitter.chips_sent(found["code_offset_ms"] / 1e3)
    return abs((chips / emitter.signal.chip_rate_hz + period_s / 2) % period_s - period_s / 2)

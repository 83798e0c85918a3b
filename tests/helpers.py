import csv
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from threading import Thread
from urllib.parse import urlsplit

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from frontends import SampleBlock, Stream
from frontends.simulator import FrontEnd, Simulation, sky
from receiver import Input, Settings, monitor
from sqm import Fault
from tracking.signals import B1C, B2A

BOTH_SIGNALS = [B1C, B2A]
FIVE = {19: 45.0, 20: 44.0, 21: 46.0, 22: 43.0, 23: 47.0}
SAMPLES_OF_FORMATS = Path(__file__).parent / "samples"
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
    return Samples(
        source.stream, np.concatenate([block.samples for block in source.blocks() if len(block.samples)])
    )


def with_samples(source, samples, **stream):
    return Samples(replace(source.stream, **stream), samples)


def changed(emitters, prns, **changes):
    return [replace(one, **changes) if one.prn in prns else one for one in emitters]


def run(*sources, prns=tuple(FIVE), max_doppler_hz=5e3, **settings):
    return list(
        monitor([Input(source, None, list(prns), max_doppler_hz) for source in sources], Settings(**settings))
    )


def select(records, kind, **fields):
    return [r for r in records if r["type"] == kind and all(r[key] == value for key, value in fields.items())]


def notices(records):
    """Their texts, but for what the detectors can reach, which any run with satellites may say."""
    return [notice["text"] for notice in select(records, "notice") if "cannot reach" not in notice["text"]]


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


@cache
def story():
    """C21 fails from the start; it and C19 set after 1.5 s."""
    emitters = changed(changed(sky([B2A], FIVE | {24: 45.0}), [21], fault=Fault(0.5)), [19, 21], sets_s=1.5)
    return run(simulation(B2A, emitters, 4), prns=range(19, 25))


def get(address):
    url = urlsplit(address)
    with closing(HTTPConnection(url.hostname, url.port, timeout=30)) as connection:
        connection.request("GET", f"{url.path}?{url.query}")
        response = connection.getresponse()
        return response.status, response.read().decode()


def scrape(address):
    families = text_string_to_metric_families(get(address + "metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return {(s.name.removeprefix("gnss_sqm_"), *sorted(s.labels.values())): s.value for s in samples}


def eventually(condition, patience_s=120):
    """The first true result. The patience only keeps a broken test from hanging."""
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
    return result


def needs(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs {' and '.join(missing)}")


class Running:
    """A gnss-sqm process with --json, whose records are read as they are needed."""

    def __init__(self, *arguments, **options):
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115
        words = [*GNSS_SQM, *map(str, arguments), "--json"]
        self.process = subprocess.Popen(
            words, stdout=subprocess.PIPE, stderr=self._errors, text=True, **options
        )
        self.records = []
        self._reader = Thread(target=lambda: self.records.extend(map(json.loads, self.process.stdout)))
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.finish()
        self.process.stdout.close()
        self._errors.close()

    @property
    def errors(self):
        return os.pread(self._errors.fileno(), 1 << 20, 0).decode()

    def address(self, scheme):
        return self.until(lambda: re.findall(rf" at ({scheme}://\S+)", self.errors))[0]

    def until(self, condition):
        def is_true_or_over():
            over = self.process.poll() is not None and not self._reader.is_alive()
            result = condition()
            assert result or not over, self.errors
            return result

        return eventually(is_true_or_over)

    def first(self, kind, **fields):
        return self.until(lambda: select(self.records, kind, **fields))[0]

    def finish(self, signal=None):
        if signal:
            self.process.send_signal(signal)
        code = self.process.wait(120)
        self._reader.join()
        return code

"""Recordings run ahead of their records. Nobody must be able to tell."""

import threading
import time
from dataclasses import dataclass, replace
from functools import cache

import pytest

from frontends import InputError
from frontends.simulator import sky
from receiver import Input, monitor
from tests.helpers import BOTH_SIGNALS, Samples, captured, changed, eventually, select, simulation

PRNS = [19, 20]


@dataclass
class Troubled(Samples):
    pause_s: float = 0.0
    fails_s: float = 99.0
    read_s: float = 0.0

    def blocks(self):
        for block in super().blocks():
            time.sleep(self.pause_s)
            self.read_s += len(block.samples) / self.stream.rate_hz
            if self.read_s > self.fails_s:
                raise InputError("the disk has gone")
            yield block


@cache
def recorded(band):
    """C20 rises after 0.3 s on B2a. On B1C it is too far in Doppler for the search to find it unaided."""
    signal = BOTH_SIGNALS[band]
    emitters = sky([signal], dict.fromkeys(PRNS, 48.0))
    emitters = [replace(one, doppler_hz=(one.prn - 19) * signal.carrier_hz * 2e-6) for one in emitters]
    return captured(simulation(signal, changed(emitters, [20], rises_s=0.3), 3.25 - band, rate_hz=12e6))


def source(band, **troubles):
    return Troubled(recorded(band).stream, recorded(band).samples, **troubles)


def both(first, second):
    return monitor([Input(first, prns=PRNS, max_doppler_hz=500), Input(second, prns=PRNS)])


def test_the_records_do_not_depend_on_which_band_is_slower():
    def timeless(records):
        return [one | {"load": None} for one in records]

    records = timeless(both(source(0, pause_s=0.002), source(1)))
    assert timeless(both(source(0), source(1, pause_s=0.002))) == records
    assert [one["signal"] for one in select(records, "acquisition", satellite="C20")] == ["B2a", "B1C"]
    assert [one["t"] for one in select(records, "epoch", satellite="C19", signal="B2a")] == [1, 2, 2.25]
    bands = [status["bands"] for status in select(records, "status")]
    assert [one["L1"]["samples"] / 12e6 for one in bands] == [1, 2, 3, 3.25]


def test_all_that_came_before_an_error_is_recorded():
    records = []
    with pytest.raises(InputError, match="disk"):
        records.extend(both(source(0), source(1, fails_s=2.1)))
    assert [one["t"] for one in select(records, "status")] == [1, 2]


def test_the_threads_end_when_nobody_wants_more_records():
    threads, first = set(threading.enumerate()), source(0)
    records = both(first, source(1))
    next(one for one in records if one["type"] == "status")
    eventually(lambda: first.read_s > 1.4)
    records.close()
    eventually(lambda: set(threading.enumerate()) <= threads)
    assert first.read_s < 1.6


def test_a_tap_has_seen_no_more_than_the_records_tell():
    tapped = source(1)
    for record in monitor([Input(tapped, prns=PRNS, tap=lambda block: None)]):
        if record["type"] == "status":
            time.sleep(0.1)  # in which it could run ahead
            assert tapped.read_s == pytest.approx(record["t"], abs=0.01)

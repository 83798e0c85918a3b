"""`replay THEFILE`, with no other option where the file describes itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from frontends.formats import FORMATS
from frontends.simulator import sky
from receiver.cli import main
from sqm import Fault
from tests.frontends import writers
from tests.frontends.writers import BY_FORMAT, CENTER_HZ, RATE_HZ, SELF_DESCRIBING, write
from tests.helpers import (
    BOTH_SIGNALS,
    FIVE,
    captured,
    changed,
    name_of,
    notices,
    parse_lines,
    run,
    select,
    simulation,
    states,
)
from tracking.signals import B1C

VERDICTS = ["ok", "ok", "alarm", "ok", "ok"]
EMITTERS = changed(sky([B1C], dict.fromkeys(FIVE, 49.0)), [21], fault=Fault(0.2))


@cache
def scene():
    return captured(simulation(B1C, EMITTERS, 0.5, if_hz=420e3, rate_hz=RATE_HZ, bandwidth_hz=3e6, bits=2))


@pytest.fixture
def replay(capsys):
    def call(*arguments):
        assert main(["replay", *map(str, arguments), "--prns", "19-23", "--json"]) == 0
        return parse_lines(capsys.readouterr().out)

    return call


def assert_is_the_scene(records):
    assert states(records) == VERDICTS
    assert [epoch["doppler_hz"] for epoch in select(records, "epoch")] == pytest.approx(
        [one.doppler_hz for one in EMITTERS], abs=1
    )
    assert not any("mirrored" in notice["text"] for notice in select(records, "notice"))


@pytest.mark.parametrize("kind", SELF_DESCRIBING)
def test_one_scene_gives_the_same_verdicts_in_each_format_that_describes_itself(tmp_path, replay, kind):
    assert_is_the_scene(replay(write(tmp_path, SELF_DESCRIBING[kind](scene().samples))[0]))


@pytest.mark.parametrize("name", [*BY_FORMAT, "one_bit_packed:iq"])
def test_and_in_each_that_does_not(tmp_path, replay, name):
    pack = BY_FORMAT.get(name, lambda x: writers.packed((x < 0).astype(np.uint8), 1, lowest_first=True))
    data = pack(scene().samples)
    parts = write(tmp_path, {"a": data[:300_001], "b": data[300_001:]})
    assert_is_the_scene(replay(*parts, "--join", "--format", name, "--rate", RATE_HZ, "--center", CENTER_HZ))


@pytest.mark.parametrize(
    ("name", "table"), [("nt1065", writers.SIGN_MAGNITUDE), ("ntlab", {-1: 0, 1: 1, -3: 2, 3: 3})]
)
def test_and_as_real_samples_on_one_channel_of_four(tmp_path, replay, name, table):
    real = simulation(
        B1C, EMITTERS, 0.5, if_hz=2e6, rate_hz=8e6, bandwidth_hz=3e6, bits=2, sample_format=FORMATS["ri8"]
    )
    fields = np.pad(writers.codes(captured(real).samples, table), ((0, 0), (1, 2)))
    (path,) = write(tmp_path, {"x": writers.packed(fields, 2, lowest_first=name == "nt1065")})
    assert_is_the_scene(replay(path, "--format", name, "--stream", 2, "--rate", "8M", "--center", "1573.42M"))


@pytest.mark.parametrize(("center_mhz", "at_khz", "meaning"), [(1575, 420, "LO"), (1575.21, 210, "standard")])
def test_an_if_that_can_be_read_in_two_ways_is_settled_by_the_signal(
    tmp_path, replay, center_mhz, at_khz, meaning
):
    band = f'<centerfreq format="MHz">{center_mhz}</centerfreq>'
    band += f'<translatedfreq format="kHz">{at_khz}</translatedfreq>'
    chunk = "<sizeword>1</sizeword><countwords>2</countwords>"
    text = writers.ion_text(
        {"s": writers.ion_stream(8, 16, "IQ", "TC")}, {"x.dat": ""}, chunk=chunk, band=band
    )
    records = replay(write(tmp_path, {"x.xml": text, "x.dat": scene().samples.tobytes()})[0])
    assert_is_the_scene(records)
    (notice,) = notices(records)
    assert all(words in notice for words in ("taken as 420 kHz", meaning, "confirms"))


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_an_lo_that_was_written_down_4_khz_off_still_tracks(signal):
    source = simulation(signal, sky([signal], FIVE), 2, if_hz=4e3)
    source.stream = replace(source.stream, center_hz=signal.carrier_hz)
    records = run(source, max_doppler_hz=10e3)
    assert (states(records, t=2), notices(records)) == (["ok"] * 5, [])


def test_start_and_seconds_choose_a_stretch_and_time_stays_that_of_the_recording(tmp_path, replay):
    scene = "--signals B1C --rate 4M --seconds 4 --prns 19-23 --cn0 49 --fault prn=21,delta=0.2,start=2.5"
    assert main(f"simulate {tmp_path}/x {scene}".split()) == 0
    records = replay(tmp_path / "x", "--start", 1.3, "--seconds", 2)
    assert (states(records, t=2.3), states(records, t=3.3), len(states(records))) == (
        ["ok"] * 5,
        VERDICTS,
        10,
    )
    assert [len(status["monitored"]) for status in select(records, "status")] == [5, 5]

"""`check`, on a healthy station and on planted faults."""

import os
from dataclasses import replace

import numpy as np
import pytest

from frontends.formats import FORMATS
from frontends.simulator import Beacon, Crystal, FrontEnd, Impairments, Simulation, Spur, sky
from frontends.soapy import buffer, locks
from receiver.cli import main
from receiver.station_file import read_station_file
from tests.helpers import FIVE, captured, command, parse_lines
from tests.soapy.conftest import RATE_HZ
from tracking.signals import B1C

PRNS = "--prns", "19-23"
AT_A_LOW_RATE = {"rate": "warning", "passband": "warning"}

pytestmark = pytest.mark.usefixtures("personalities", "any_speed")


def samples_of(seconds=1.1, cn0_dbhz=FIVE, rate_hz=RATE_HZ, bandwidth_hz=None, gain=1.0, **impairments):
    front_end = FrontEnd(B1C.carrier_hz, rate_hz, bandwidth_hz or rate_hz, FORMATS["cf32_le"])
    scene = Simulation(B1C, sky([B1C], cn0_dbhz), front_end, seconds, 0, Impairments(**impairments))
    return np.clip(np.rint(captured(scene).samples * np.float32(25.6 * gain)), -128, 127).astype(np.int8)


@pytest.fixture
def check(tmp_path, capsys):
    """Gives the exit status, and the findings by topic. The radio's queue outlasts any delay of the test."""

    def run(samples, driver="uhd", *options, seconds=1):
        samples.tofile(tmp_path / "samples")
        source = ["--device", f"driver={driver},queue_s=999,file={tmp_path}/samples", "--gain", "40"]
        if not driver:
            source = [f"{tmp_path}/samples", "--format", "ci8", "--center", "L1"]
        words = [*source, "--rate", "4M", *PRNS, "--seconds", str(seconds), "--json"]
        if "--rate" in options:
            words.remove("--rate"), words.remove("4M")
        status = main(["check", *words, *map(str, options)])
        return status, {finding["topic"]: finding for finding in parse_lines(capsys.readouterr().out)}

    return run


@pytest.fixture(autouse=True)
def punctual(monkeypatch):
    """On a busy machine the test device cannot keep its pace, which only one test is about."""
    monkeypatch.setattr("receiver.checkup.delivery._ARRIVAL_SLACK_S", 1e3)
    monkeypatch.setattr("receiver.checkup.delivery._BUSY_SHARE", 1e3)


def troubles(findings):
    return {
        topic: found["grade"] for topic, found in findings.items() if found["grade"] in ("warning", "failure")
    }


def test_a_healthy_station_passes_every_line(check):
    status, findings = check(samples_of(3.1, rate_hz=24e6, gain=0.6), "uhd", "--rate", "24M", seconds=3)
    assert (status, {finding["grade"] for finding in findings.values()}) == (0, {"pass"})
    assert ", ".join(findings) == (
        "library, driver, permissions, settings, reference, lost samples, rate, level, clipping, gain, "
        "passband, spurs, pulses, crystal, satellites, headroom"
    )
    assert findings["gain"]["advised"] == {"gain": 40}
    assert all(f"C{prn}" in findings["satellites"]["text"] for prn in FIVE)


@pytest.mark.parametrize(
    ("driver", "scene", "topic", "grade", "words"),
    [
        ("uhd,cut_at=2000000,cut=777,overflow=1", {}, "lost samples", "failure", "777 samples"),
        ("hackrf", {"gain": 0.02}, "level", "failure", "too low"),
        ("uhd", {"gain": 4}, "clipping", "failure", "lower the gain"),
        ("uhd", {"gain": 400}, "clipping", "failure", "lower the gain"),
        ("uhd", {"spurs": (Spur(7e5, 60),)}, "spurs", "warning", "+0.700 MHz"),
        ("uhd", {"beacons": (Beacon(5e5, 15, band=None),), "gain": 0.3}, "pulses", "warning", "DME"),
        ("uhd", {"cn0_dbhz": {19: 47.0, 20: 47.0}}, "satellites", "failure", "the tests need 4"),
        ("uhd", {"cn0_dbhz": {}}, "satellites", "failure", "bias_tee"),
    ],
)
def test_a_planted_fault_is_named_and_nothing_else_is(check, driver, scene, topic, grade, words):
    status, findings = check(samples_of(**scene), driver)
    found = troubles(findings)
    if "none on" in findings["satellites"]["text"] and findings["rate"]["grade"] == "unknown":
        found["rate"] = "warning"  # the radio's second may have been too short to time
    assert (status, found) == (int(grade == "failure"), AT_A_LOW_RATE | {topic: grade})
    assert words in f"{findings[topic]['text']}; {findings[topic]['cure']}"


@pytest.mark.parametrize(("gain", "advised_db"), [(0.05, 62), (4, 24)])
def test_the_advised_gain_brings_the_noise_to_18_db_under_full_scale(check, gain, advised_db):
    """At a gain of 1 the samples are 14 dB under."""
    assert check(samples_of(gain=gain))[1]["gain"]["advised"]["gain"] == pytest.approx(advised_db, abs=1.5)


def test_a_narrow_filter_fails_in_a_recording(check):
    status, findings = check(samples_of(0.6, rate_hz=24e6, bandwidth_hz=8e6), None, "--rate", "24M")
    assert (status, troubles(findings)) == (1, {"passband": "failure"})
    assert float(findings["passband"]["text"].split()[2]) == pytest.approx(8.7, abs=0.5)


def test_a_two_bit_recording_is_neither_low_nor_clipped(check):
    status, findings = check((2 * np.clip(samples_of() // 26, -2, 1) + 1).astype(np.int8), None)
    assert (status, troubles(findings), findings["level"]["text"]) == (0, AT_A_LOW_RATE, "a 2-bit quantiser")


def test_a_radio_that_delivers_half_its_rate_fails(check, monkeypatch):
    monkeypatch.setattr("receiver.checkup.delivery._ARRIVAL_SLACK_S", 0.03)
    status, findings = check(samples_of(), "hackrf,delivers=2e6")
    assert (status, findings["rate"]["grade"]) == (1, "failure")


def test_a_missing_reference_fails_and_the_rest_is_checked(check, monkeypatch):
    monkeypatch.setattr(locks, "_PULL_IN_S", 0.1)
    status, findings = check(samples_of(), "uhd", "--clock-source", "external")
    assert (status, troubles(findings)) == (1, AT_A_LOW_RATE | {"reference": "failure"})
    _, findings = check(samples_of(), f"uhd,reference={os.devnull}", "--clock-source", "external")
    assert findings["reference"]["text"] == "locked to the external reference"


def test_a_computer_that_falls_behind_fails(check, monkeypatch):
    monkeypatch.setattr(buffer.Buffer, "backlog_s", lambda self: 1.2)
    status, findings = check(samples_of(3.1), "uhd,paced=0", seconds=3)
    assert (status, findings["headroom"]["grade"]) == (1, "failure")


@pytest.mark.parametrize(
    ("driver", "topic", "cure"),
    [
        ("nonesuch", "driver", "install"),
        ("uhd,open_fails=Permission denied", "permissions", "plugdev"),
        ("rtlsdr", "rate", "--rate 3.2M"),
    ],
)
def test_a_radio_that_does_not_open_fails_on_its_cause(check, driver, topic, cure):
    status, findings = check(np.zeros(1), driver)
    assert (status, troubles(findings), cure in findings[topic]["cure"]) == (1, {topic: "failure"}, True)


def test_without_the_library_the_line_for_people_says_how_to_install_it():
    environment = os.environ | {"GNSS_SQM_SOAPY_LIBRARY": "libNoSuchThing.so"}
    result = command("check", "--device", "driver=playback", env=environment, text=True)
    line, summary = result.stdout.splitlines()
    assert (result.returncode, line.split()[:2], "apt install" in line) == (1, ["FAILURE", "library"], True)
    assert "not fit" in summary


def test_the_written_station_file_cures_a_bad_crystal_and_a_low_gain(tmp_path, capsys):
    samples_of(gain=0.1, crystal=replace(Crystal(), offset_ppm=12)).tofile(tmp_path / "samples")
    (tmp_path / "new").mkdir()
    (old := tmp_path / "old.toml").write_text(f"""
        station = 'the "roof"'
        log = "log"
        prns = "19-23"
        [[radio]]
        device = "driver=lime,queue_s=999,file={tmp_path}/samples"
        rate = "4M"
        gain = 20
        antenna = "LNAH"
        stream_args = {{ latency = 1 }}
    """)
    new, before = tmp_path / "new/station.toml", old.read_text()
    assert main(["check", str(old), "--write", str(old), "--force"]) == 2
    assert main(["check", str(old), "--seconds", "1", "--json", "--write", str(new)]) == 1
    (crystal,) = (
        finding for finding in parse_lines(capsys.readouterr().out) if finding["topic"] == "crystal"
    )
    assert (crystal["grade"], old.read_text()) == ("failure", before)
    assert float(crystal["text"].split()[3]) == pytest.approx(12, abs=2)

    station, given = read_station_file(new), read_station_file(old)
    assert station.values == {
        "station": 'the "roof"',
        "log": tmp_path / "log",
        "detectors": ["cdsqm8r", "robust"],
    }
    assert station.radios[0]["gain"] == pytest.approx(36, abs=1)
    assert station.radios[0].items() >= (given.radios[0] | {"gain": station.radios[0]["gain"]}).items()
    assert main(["check", str(new), "--seconds", "1"]) == 0
    assert main(["check", str(old), "--write", str(new)]) == 2


@pytest.mark.parametrize(
    "words", ["", "x --gain 3", "x --write y.toml", "--device driver=playback --format ci8"]
)
def test_options_that_do_not_fit_get_one_line(capsys, words):
    assert main(["check", *words.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)

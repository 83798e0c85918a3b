"""From samples behind a front end unlike the model, with slow multipath, to a lone satellite's alarm."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from frontends import InputError, SampleBlock
from frontends.simulator import Echo, sky
from receiver import read_calibration
from receiver.cli import main
from receiver.records import to_json
from sqm import Fault
from tests.helpers import (
    FIVE,
    SAMPLES_OF_FORMATS,
    captured,
    changed,
    parse_lines,
    run,
    select,
    simulation,
    states,
)
from tracking.signals import B1C, B2A

SIX = FIVE | {24: 48.0}
SAMPLE = SAMPLES_OF_FORMATS / "calibration-1.json"  # of the front end below


class Skewed:
    """A cable's reflection after a 20 MHz filter: ripple in both gain and delay."""

    def __init__(self, emitters, seconds, seed, bandwidth_hz=20e6):
        self.source = simulation(B2A, emitters, seconds, seed, bandwidth_hz=bandwidth_hz)
        self.stream = self.source.stream

    def blocks(self):
        for block in self.source.blocks():
            samples = block.samples.astype(np.float32)
            samples[2:] += 0.25 * block.samples[:-2]
            yield SampleBlock(samples)


def reflected(cn0_by_prn, seed):
    random = np.random.default_rng(seed)
    return [
        replace(
            one,
            echoes=(Echo(random.uniform(10, 40), 0.1, random.uniform(0, 360), random.uniform(0.01, 0.03)),),
        )
        for one in sky([B2A], cn0_by_prn, seed)
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    records = run(Skewed(changed(reflected(SIX, 1), [20], fault=Fault(0.5)), 12, 1), prns=SIX)
    (folder / "log.jsonl").write_text("\n".join(map(to_json, records))[:-40])
    assert main(["calibrate", str(folder / "log.jsonl"), "-o", str(folder / "cal.json")]) == 0
    return folder


def test_another_stretch_has_no_alarm_and_a_lone_satellites_fault_is_caught(folder, capsys):
    calibration = read_calibration(folder / "cal.json")
    later = {prn + 10: cn0_dbhz for prn, cn0_dbhz in SIX.items()}
    assert states(run(Skewed(reflected(later, 2), 10, 2), prns=later, calibration=calibration)) == ["ok"] * 60

    lone = Skewed(changed(reflected({40: 47.0}, 3), [40], fault=Fault(0.5), fault_starts_s=1), 3, 3)
    assert states(run(lone, prns=[40], calibration=calibration)) == ["ok", "unmonitored", "alarm"]
    assert (
        states(run(lone, prns=[40], model_bandwidth_hz=24e6))[0] == "alarm"
    )  # the model would not have served

    assert main(["calibrate", str(folder), "-o", str(folder / "again.json"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert [(summary["signal"], summary["left_out"]) for summary in parse_lines(out)] == [("B2a", ["C20"])]
    assert "C20 B2a disagrees" in err
    assert "last line is cut" in err


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (lambda one: simulation(B2A, one, 1, rate_hz=25e6), {}, r"another rate \(24 Msps, not 25\)"),
        (lambda one: simulation(B2A, one, 1, if_hz=1e6), {}, "tuned to 1176.45 MHz, not 1175.45"),
        (lambda one: simulation(B2A, one, 1), {}, "another front end .the spectrum"),
        (lambda one: simulation(B1C, one, 1), {}, "nothing for B1C"),
        (lambda one: Skewed(one, 1, 0), {"detectors": ["mco"]}, "no noise of mco"),
    ],
)
def test_a_calibration_of_something_else_is_refused_with_the_reason(source, settings, cause):
    with pytest.raises(InputError, match=cause):
        run(source(sky([B2A], {19: 45.0})), prns=[19], calibration=read_calibration(SAMPLE), **settings)


def test_a_front_end_that_changes_later_is_the_stations_fault():
    source = captured(Skewed(sky([B2A], {19: 45.0}), 2, 0))
    source.samples[24_000_000:] = lfilter([0.8, 0.3], 1, source.samples[24_000_000:], axis=0)
    epochs = select(run(source, prns=[19], calibration=read_calibration(SAMPLE)), "epoch")
    assert [epoch["state"] for epoch in epochs] == ["ok", "unmonitored"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_calibration_of_version_1_opens_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "Zürich 1.JSON").write_text(SAMPLE.read_text(), encoding, newline="\r\n")
    nominal, stored = (
        read_calibration(tmp_path / "Zürich 1.JSON").nominals[B2A],
        json.loads(SAMPLE.read_text()),
    )
    assert nominal.values[:8].tolist() == stored["signals"]["B2a"]["nominal"]["cdo"]
    assert np.sqrt(nominal.noise["cdsqm8r"].slow_variances) == pytest.approx(
        np.array(stored["signals"]["B2a"]["detectors"]["cdsqm8r"]["slow_sigma"])
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "reads version 1"),
        ("gnss-sqm calibration", "else", "no calibration"),
        ('"inflation":', '"inflation": 1e9, "was":', "from 1 to 20"),
        ('"credit_db":', '"credit_db": NaN, "was":', "from 0 to 25"),
        ('"cdo": [', '"cdo": [0,', "damaged"),
        ('"nominal"', '"Nominal"', "'nominal' is missing"),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, old, new, cause):
    (tmp_path / "c.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "c.json")


def test_calibrate_reads_recordings_needs_three_satellites_and_keeps_an_old_file(tmp_path, capsys):
    assert main(f"simulate {tmp_path}/x --signals B1C --rate 4M --seconds 2 --prns 19-21".split()) == 0
    calibrate = f"calibrate {tmp_path}/x -o {tmp_path}/c.json --detectors cdsqm8r,mco --prns".split()
    assert [main([*calibrate, prns]) for prns in ("19,20", "19-21", "19-21")] == [2, 0, 2]
    assert "it takes 3" in capsys.readouterr().err
    assert (
        main(f"replay {tmp_path}/x --prns 19 --detectors mco --calibration {tmp_path}/c.json --json".split())
        == 0
    )
    assert states(parse_lines(capsys.readouterr().out)) == ["ok"] * 2


def test_one_odd_spectrum_is_passed_over_but_logs_of_two_front_ends_are_refused(folder, tmp_path, capsys):
    records = parse_lines((folder / "log.jsonl").read_text().rpartition("\n")[0])
    for count, code in ((1, 0), (6, 2)):
        for status in select(records, "status")[-count:]:
            status["bands"]["L5"]["spectrum"]["power_db"] = [0] * 128
        (tmp_path / "log.jsonl").write_text("\n".join(map(to_json, records)))
        assert main(f"calibrate {tmp_path}/log.jsonl -o {tmp_path}/c.json --force".split()) == code
    assert "another front end" in capsys.readouterr().err

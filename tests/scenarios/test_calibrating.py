"""A calibration must not learn a fault, and must take a log of any length."""

import json

import numpy as np
import pytest

from receiver import calibrator
from receiver.calibrator import Calibrator
from receiver.cli import main
from receiver.records import to_json
from sqm import Fault
from tests.scenarios.helpers import ALARM, FAULT, FAULT_M, GROSS, OK, Station, all_of, records_of
from tracking.signals import B1C, L1CA

SKY = {1: 44, 2: 47, 3: 45, 4: 42, 5: 40}


def test_row_26_an_offset_that_would_harm_users_is_refused_and_the_fault_shows_again():
    fit = Station(multipath_dbhz=33).sky.calibrate(SKY, 2400, ["cdsqm8r"], {1: FAULT})
    assert (list(fit.refused), fit.left_out, 1 in fit.nominal.offsets) == ([1], {}, False)
    later = Station(fit.nominal).run(110, {1: 44, 2: 44}, {1: FAULT})
    assert all(verdicts[1].state is ALARM or verdicts[1].protection_m > FAULT_M for verdicts in later)
    assert (
        later[-1][1].results["cdsqm8r"].comparison.ratio
        > 0.7
        > 2 * later[-1][2].results["cdsqm8r"].comparison.ratio
    )


def test_a_healthy_satellites_own_lag_is_kept():
    lag = Fault(4.5e-9 * L1CA.chip_rate_hz)
    fit = Station(signal=L1CA, multipath_dbhz=55).sky.calibrate(
        {1: 48, 2: 47, 3: 45}, 1200, ["cdsqm8r"], {1: lag}
    )
    assert (fit.refused, 1 in fit.nominal.offsets) == ({}, True)
    assert all_of(Station(fit.nominal, signal=L1CA).run(30, {1: 48}, {1: lag})) == {OK}


def logged(seconds):
    """With a spectrum, which a calibration needs."""
    for record in records_of(seconds):
        if record["type"] == "status":
            record["bands"]["L1"]["spectrum"] = {"power_db": [0] * 128}
        yield record


def calibrate(tmp_path, records, *options):
    (tmp_path / "log.jsonl").write_text("\n".join(map(to_json, records)))
    assert main(["calibrate", f"{tmp_path}/log.jsonl", "-o", f"{tmp_path}/c.json", "--force", *options]) == 0
    return json.loads((tmp_path / "c.json").read_text())["signals"]["B1C"]


def test_epochs_in_alarm_are_ignored_and_counted(tmp_path, capsys):
    station = Station()
    records = list(
        logged(station.observe(SKY, {2: GROSS} | {1: FAULT} if t >= 20 else {2: GROSS}) for t in range(30))
    )
    learnt, told = calibrate(tmp_path, records), capsys.readouterr().err
    assert (learnt["seconds"], learnt["left_out"]) == ({"C01": 20, "C03": 30, "C04": 30, "C05": 30}, ["C02"])
    assert (
        "C02 B1C disagrees with its reference: it is in alarm in 30 of 30" in told
        and "40 epochs in alarm" in told
    )
    assert calibrate(tmp_path, records, "--include-alarms")["seconds"].get("C01") != 20


def test_row_26_the_command_names_the_satellite_and_the_fault_that_it_would_hide(tmp_path, capsys):
    station = Station(multipath_dbhz=35)
    records = list(logged(station.observe(SKY, {1: FAULT}) for _ in range(240)))
    learnt = calibrate(tmp_path, records, "--include-alarms")
    assert (learnt["left_out"], "C01" in learnt["offsets"]) == (["C01"], False)
    assert "C01 B1C has an offset that would hide a fault of" in capsys.readouterr().err


def test_a_long_log_is_thinned_evenly_and_gives_the_same_noise(monkeypatch):
    station = Station(multipath_dbhz=48)
    records = [record | {"state": "ok"} for record in logged(station.observe(SKY) for _ in range(700))]
    fits, sizes = [], []
    for largest_bytes in (1e9, 1e5):
        monkeypatch.setattr(calibrator, "LARGEST_BYTES", largest_bytes)
        gather = Calibrator(pytest.fail)
        for record in records:
            gather(record)
        fits.append(gather.fit()[B1C][0])
        sizes.append(sum(series.size_bytes for series in gather._series[B1C].values()))
    whole, thinned = fits
    assert sizes[1] < 1.1e5 < sizes[0] / 4
    assert thinned.seconds == whole.seconds == dict.fromkeys(SKY, 700)
    assert thinned.nominal.values == pytest.approx(whole.nominal.values, abs=1e-12)
    assert thinned.noise["cdsqm8r"].gain_is_settled
    assert np.median(thinned.noise["cdsqm8r"].sigma / whole.noise["cdsqm8r"].sigma) == pytest.approx(
        1, abs=0.1
    )

"""Gross faults, and short versions of the long checks of the bound and the diagnosis."""

from collections import Counter

import numpy as np
import pytest

from frontends.simulator import Echo, sky
from receiver import Input, monitor
from receiver.cli import main
from sqm import Fault
from sqm.design.errors import range_errors
from sqm.design.study_file import papers
from sqm.monitor.protection import assessor
from sqm.monitor.protection.bound import ways_to_pass
from sqm.monitor.protection.threat_table import shipped_errors_m
from tests.helpers import FIVE, changed, name_of, parse_lines, rows_of, run, select, simulation, states
from tools.validation import stories
from tools.validation.threat_samples import Case, outcome_of
from tracking.signals import B1C, B2A, E1C, L5, SIGNALS


def with_fault(signal, cn0_dbhz, fault, seconds, onset_s):
    cn0_by_prn = {5: cn0_dbhz, 7: 44.0, 9: 44.0, 11: 44.0}
    emitters = changed(sky([signal], cn0_by_prn), [5], fault=fault, fault_starts_s=onset_s)
    return list(monitor([Input(simulation(signal, emitters, seconds), [signal], list(cn0_by_prn))]))


@pytest.mark.parametrize("onset_s", [1, 1.3])
def test_row_23_a_satellite_whose_ringing_drowns_the_others_alarms_and_is_no_jammer(onset_s):
    records = with_fault(E1C, 47.0, Fault(0, 1, 0.1), 4, onset_s)
    assert [alarm["satellite"] for alarm in select(records, "alarm")] == ["E05"]
    assert "jammer" not in {fault["kind"] for fault in select(records, "station_fault")}
    assert states(records, t=4) == ["alarm", "ok", "ok", "ok"]


@pytest.mark.parametrize("fault", [Fault(1.2), Fault(-1.2, 3, 24)], ids=str)
def test_row_24_a_signal_that_a_fault_halves_stays_in_track_and_is_tested_over_a_longer_epoch(fault):
    records = with_fault(L5, 37.0, fault, 4, 1.3)
    (alarm,) = select(records, "alarm")
    (epoch,) = select(records, "epoch", satellite="G05", t=alarm["t"])
    assert (epoch["duration_s"] > 1.4, epoch["suspect"], len(select(records, "acquisition"))) == (
        True,
        True,
        4,
    )


def test_row_24_the_study_knows_below_which_level_that_fault_gives_no_alarm(tmp_path, capsys):
    (tmp_path / "gross.toml").write_text("[L5]\nthreats = [{ delta = [0.3, 1.2] }]\n")
    evaluate = (
        f"design evaluate --study {tmp_path}/gross.toml --csv {tmp_path}/points.csv --json --cn0".split()
    )
    assert [main([*evaluate, cn0_dbhz]) for cn0_dbhz in ("41", "36")] == [0, 0]
    strong, weak = (record["signals"]["L5"] for record in parse_lines(capsys.readouterr().out))
    assert (strong["lost_points"], weak["lost_points"], weak["lost_error_m"]) == (
        0,
        1,
        pytest.approx(9.1, abs=0.1),
    )
    gross = rows_of(tmp_path / "points.csv")[1]
    assert float(gross["needed_cn0_dbhz"]) < 36 < float(gross["alarm_cn0_dbhz"]) < 41
    records = with_fault(L5, 36.0 - 4, Fault(1.2), 4, 1.3)  # a study's C/N0 has 4 dB for smoothing
    assert set(states(records, satellite="G05")[1:]) == {"unmonitored"}


def test_a_signal_that_is_only_weakened_is_tested_and_passes():
    strong = changed(sky([B2A], FIVE), [21], cn0_dbhz=47.0)
    weak = [emitter for emitter in changed(strong, [21], cn0_dbhz=39.0, rises_s=1.3) if emitter.prn == 21]
    records = run(simulation(B2A, changed(strong, [21], sets_s=1.3) + weak, 3))
    assert states(records) == ["ok"] * 15
    assert [epoch["suspect"] for epoch in select(records, "epoch", satellite="C21")] == [False, True, True]


def test_a_strong_reflection_fits_nothing_in_the_threat_space():
    emitters = changed(sky([B1C], FIVE), [23], echoes=(Echo(delay_m=15, amplitude=0.6),))
    (alarm,) = select(run(simulation(B1C, emitters, 1)), "alarm")
    assert (alarm["diagnosis"]["fits"], alarm["diagnosis"]["user_error_m"]) == (False, None)


@pytest.mark.parametrize(("name", "fault"), [("B1C", Fault(0.05, 15, 11)), ("B2a", Fault(0.5, 9.5, 7.5))])
def test_the_alarm_at_a_faults_onset_has_the_right_diagnosis(name, fault):
    outcome = outcome_of(Case(name, fault, 46, "cdsqm8r", onset_s=1, seconds=2, seed=1))
    assert outcome.is_clear and outcome.is_right(outcome.diagnoses[0])
    assert outcome.diagnoses[0]["fd_mhz"] == pytest.approx(fault.fd_mhz, abs=1)


def test_a_harmful_fault_that_hides_in_the_samples_is_within_the_bound():
    outcome = outcome_of(Case("B1C", Fault(0, 18, 20), 36, "cdsqm8r", onset_s=1, seconds=8, seed=2))
    assert (len(outcome.ok_epochs), outcome.dishonest) == (2, 0)


def test_the_bound_is_honest_in_random_stories_and_would_not_be_without_its_margin(monkeypatch):
    def told():
        return sum((stories.batch(seed, 8, ["B2a"])[1] for seed in range(6)), Counter())

    honest = told()
    assert (honest["ok"] > 50, honest["dishonest"]) == (True, 0)
    monkeypatch.setattr(assessor, "ways_to_pass", lambda trial: [0.1 * way for way in ways_to_pass(trial)])
    assert told()["dishonest"] > 0


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=name_of)
def test_the_shipped_range_errors_are_the_studys(signal):
    """If not, run `python -m tools.generators.range_errors`."""
    space, shipped_m = papers()[signal], shipped_errors_m(signal)
    assert len(shipped_m) == len(space.faults)
    chosen = np.random.default_rng(0).choice(len(shipped_m), 12)
    errors_m = range_errors(space, [space.faults[index] for index in chosen]).max_error_m
    assert shipped_m[chosen] - errors_m == pytest.approx(0.0005, abs=0.000501)

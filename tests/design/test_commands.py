import math
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import pytest

from frontends.simulator import sky
from receiver.cli import main
from receiver.records import to_json
from receiver.study_files import detectors
from sqm import Fault
from sqm.design.bench import Bench
from sqm.design.protection import DualFrequency, design_cn0_dbhz
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.design.user_filters import READINGS
from tests.helpers import (
    BOTH_SIGNALS,
    FIVE,
    SAMPLES_OF_FORMATS,
    changed,
    parse_lines,
    rows_of,
    run,
    select,
    simulation,
)
from tracking.signals import B2A

STUDY = SAMPLES_OF_FORMATS / "study-1.toml"


@pytest.fixture
def design(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def its_records(arguments):
        capsys.readouterr()
        assert main(["design", *arguments.split(), "--json"]) == 0
        return parse_lines(capsys.readouterr().out)

    return its_records


def test_shape_meets_the_limit_that_cdsqm8r_misses_with_3_db_to_spare():
    bench, cn0s_dbhz = Bench(), tuple(map(design_cn0_dbhz, BOTH_SIGNALS))
    for reading in READINGS:
        spaces = [replace(papers()[signal], reading=reading) for signal in BOTH_SIGNALS]
        old, new = (
            tuple(bench.protection(one, Station(), name) for one in spaces) for name in ("cdsqm8r", "shape")
        )
        assert DualFrequency(new, cn0s_dbhz).error_m() < 3.64 < DualFrequency(old, cn0s_dbhz).error_m()
        bound_dbhz = bench.bound(spaces[0], Station()).needed_for(1.41)
        assert bound_dbhz < new[0].needed_for(1.41) < old[0].needed_for(1.41) - 3


def test_threat_describes_one_fault(design):
    (its,) = design("threat --signal B1C --delta 0.05")
    assert (its["reference_bias_m"], its["fot"]) == pytest.approx((7.57, 2.63), abs=0.05)
    assert its["cdo"][3] == pytest.approx(0.636, abs=0.01)
    assert its["max_error_m"] >= its["butterworth_error_m"] == pytest.approx(0.70, abs=0.05)


def test_evaluate_gives_the_largest_error_among_the_undetected_points(design, tmp_path):
    (its,) = design(f"evaluate --study {STUDY} --cn0 28 --csv points.csv --report plots.html")
    points, b2a = rows_of(tmp_path / "points.csv"), its["signals"]["B2a"]
    missed = [float(row["max_error_m"]) for row in points if float(row["needed_cn0_dbhz"]) > 28]
    assert (its["detector"], len(points), b2a["users"]) == ("roof", 20, 12)
    assert 0 < len(missed) < 20
    assert b2a["undetected_error_m"] == pytest.approx(max(missed), abs=1e-3)
    assert b2a["curve"]["undetected_error_m"] == sorted(b2a["curve"]["undetected_error_m"], reverse=True)
    page = (tmp_path / "plots.html").read_text()
    assert len(ElementTree.fromstring(page[page.index("<svg") : page.index("</svg>") + 6])) > 3


def test_the_dual_frequency_error_is_equation_10(design):
    (its,) = design("evaluate --detector sqm2b --prompt virtual")
    first, second = (its["signals"][name]["undetected_error_m"] for name in ("B1C", "B2a"))
    assert its["dual_frequency_error_m"] == pytest.approx(math.hypot(2.26 * first, 1.26 * second), rel=1e-3)
    assert its["detector"] == "sqm2b-virtual"


def test_more_samples_help_the_sweep_as_equation_20_says(design):
    (its,) = design(
        f"sweep --study {STUDY} --detector cdsqm8r --bins 1/50,1/40 --rates 24M,48M --report s.html"
    )
    for slow, fast in its["figure_of_merit"]:
        assert fast == pytest.approx(2 * slow, rel=1e-3)
    assert its["best_bin_chips"] in its["bins_chips"]


def test_a_reduced_set_keeps_the_protection_and_runs_live(design):
    (its,) = design(f"reduce --study {STUDY} --detector cdo848 -o few.toml --name few")
    assert len(its["metrics"]) < 10
    assert its["needed_cn0_dbhz"] <= max(its["full_needed_cn0_dbhz"], 25) + 1e-3
    emitters = changed(sky([B2A], FIVE), [21], fault=Fault(0.5))
    records = run(simulation(B2A, emitters, 1), detectors=detectors("few.toml,shape,sqm2b,pagot2018"))
    alarms = [(alarm["satellite"], alarm["detector"]) for alarm in select(records, "alarm")]
    assert alarms == [("C21", name) for name in ("few", "shape", "sqm2b", "pagot2018")]


def test_a_station_learns_its_own_protection_from_its_calibration(design, tmp_path):
    narrow = simulation(B2A, sky([B2A], FIVE), 4, bandwidth_hz=12e6)
    (tmp_path / "log.jsonl").write_text("\n".join(map(to_json, run(narrow, detectors=["shape"]))))
    assert main(["calibrate", "log.jsonl", "-o", "cal.json"]) == 0
    ideal, own = (
        design(f"evaluate --study {STUDY} --detector shape {more}")[-1]["signals"]["B2a"]
        for more in ("", "--calibration cal.json")
    )
    assert own["bandwidth_hz"] == pytest.approx(12e6, rel=0.06)
    assert own["needed_cn0_dbhz"] > ideal["needed_cn0_dbhz"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("threat --fd 7", "ringing"),
        ("threat --signal B2a --delta61 0.01", "no BOC(6,1)"),
        ("evaluate --detector cdsqm9", "unknown detector"),
        ("evaluate --detector shape --prompt virtual", "virtual prompt"),
        (f"evaluate --detector {STUDY}", "no metrics for B1C"),
        (f"sweep --study {STUDY} --detector mco", "not made of CDOs"),
        (f"reduce --study {STUDY} -o {STUDY}", "study-1.toml"),
    ],
)
def test_bad_options_get_one_line(capsys, arguments, message):
    assert main(["design", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line

import re
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.helpers import needs, rows_of, select
from tests.receiver.conftest import browser  # noqa: F401
from tests.sisre.conftest import text_of
from tools import sisre_benchmark

QUICK = "--thresholds", "10"


def inputs(day, **changes):
    files = {"nav": day.nav, "sp3": day.gfz, "antex": day.antex} | changes
    return [part for flag, path in files.items() for part in (f"--{flag}", path)]


def test_semicircles_are_repaired_and_are_no_faults(sisre, day):
    code, records, told = sisre(
        *inputs(day, nav=next(day.nav.parent.glob("OPEC00*"))), "--json", "--station", "lab"
    )
    assert code == 0
    assert "semicircles" in told
    assert "semicircles" in records[0]["text"]
    assert not select(records, "sisre_fault")
    assert [record["seq"] for record in records] == list(range(len(records)))
    satellites = {record["satellite"]: record for record in select(records, "sisre")}
    expected = {"schema": 1, "station": "lab", "t": 85500, "time": "2022-01-01T23:44:42.000000Z", "n": 44}
    expected |= {"group": "BDS3-MEO", "sisre_rms_m": 0.5895, "faults": 0, "mttn_h": None, "threshold_m": 4}
    assert satellites["C19"].items() >= expected.items()
    assert [row["threshold_m"] for row in satellites["C19"]["thresholds"]] == [2, 3, 4, 6, 8, 10, 15, 20]
    assert all(one["n"] + sum(one["missing"].values()) == 96 for one in satellites.values())
    assert satellites["C06"]["ura_m"] is None
    assert "no URA" in satellites["C06"]["caveats"][0]
    assert records[-1]["bds2_bds3_clock_bias_m"] == pytest.approx(2.2, abs=0.2)


def test_the_healthy_record_far_off_is_named_and_can_be_left_out(sisre, day, tmp_path):
    folder = day.nav.parents[1] / "2023-08-11"
    files = inputs(day, nav=folder / "NAV223.23p.gz", sp3=next(folder.glob("COD*")))
    _, records, told = sisre(*files, "--json", "--report", tmp_path / "a.html")
    assert (
        "C20: the CNV1 record of 2023-08-11T22:00:00 BDT is flagged healthy, but its orbit is 39,444 km"
        in told
    )
    for row in rows_of(folder / "stats_COD.csv"):
        if row["convention"] == "B":
            kind, name = ("sisre_group", {}) if row["sat"] == "ALL" else ("sisre", {"satellite": row["sat"]})
            (one,) = select(records, kind, group=row["group"], **name)
            for field in ("n", "radial_rms_m", "along_rms_m", "cross_rms_m"):
                assert one[field] == pytest.approx(float(row[field]), abs=2e-4, rel=1e-4)
            assert one["clock_rms_m"] is one["sisre_rms_m"] is None
    assert {
        one["satellite"]: one["faults"] for one in select(records, "sisre") if one["faults"] is not None
    } == {"C20": 1}
    _, text, told = sisre(*files, "--exclude", "C20@2023-08-11T22:00")
    assert "left out 1 record(s) of C20" in told
    assert "satellites tested: 0 of 14; faults: 0" in text


def test_weak_datums_and_faults_everywhere_get_a_notice(sisre, day):
    _, _, told = sisre(*inputs(day), *QUICK, "--exclude", "C05", "--threshold", "10,0.1")
    assert re.search(r"BDS2 has under 3 clocks at \d+ of 95 epochs", told)
    assert "12 of 12 BDS3 satellites are faulted most of the time" in told
    assert "BDS2 satellites are faulted" not in told


def test_generated_days_give_every_output(sisre, tmp_path, browser):  # noqa: F811
    needs("promtool")
    sisre_benchmark.generate(tmp_path, 2)
    paths = {"report": "a.html", "csv": "a.csv", "samples-csv": "b.csv", "prometheus": "a.prom"}
    paths["thresholds-csv"] = "c.csv"
    outputs = [part for flag, name in paths.items() for part in (f"--{flag}", tmp_path / name)]
    files = sisre_benchmark.arguments_for(tmp_path, 2)[1:]
    code, text, _ = sisre(*files, *outputs, "--thresholds", "40", "--station", "<b>lab</b>", "--mttn", "1")
    assert code == 0
    assert f"satellites tested: 45 of 45; faults: {sisre_benchmark.faults_in(2)}" in text

    rows = {row["satellite"]: row for row in rows_of(tmp_path / "a.csv")}
    assert [rows["C02"][name] for name in ("n", "faults", "mttn_h", "no_broadcast")] == [
        "191",
        "1",
        "2.0",
        "1",
    ]
    assert float(rows["C03"]["fault_probability"]) == pytest.approx(0.5 / 47.75, rel=1e-5)
    swept = [
        (row["threshold_m"], row["faults"])
        for row in rows_of(tmp_path / "c.csv")
        if row["satellite"] == "C02"
    ]
    assert swept == [("4.0", "1"), ("10.0", "1"), ("40.0", "0")]
    assert re.search(r"Faults, by threshold.*?C02 +1 +1 +0", text, re.DOTALL)
    samples = rows_of(tmp_path / "b.csv")
    assert len(samples) == 45 * 191
    assert sum(row["faulted"] == "1" for row in samples if row["satellite"] == "C02") == 8

    metrics = (tmp_path / "a.prom").read_text()
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    series = {
        (sample.name, sample.labels.get("satellite"), sample.labels.get("definition")): sample.value
        for family in text_string_to_metric_families(metrics)
        for sample in family.samples
    }
    assert series["gnss_sqm_sisre_mttn_seconds", "C02", "threshold"] == 7200
    assert series["gnss_sqm_sisre_ura_meters", "C19", "threshold"] == float(rows["C19"]["ura_m"])
    assert ("gnss_sqm_sisre_mttn_seconds", "C03", "threshold") not in series

    page = browser.new_page()
    page.goto((tmp_path / "a.html").as_uri())
    assert page.inner_text("h1").startswith("<b>lab</b>")
    assert page.inner_text("#banner").startswith("Faults on C01, C02")
    assert page.locator("#C02 svg").count() == 6
    assert page.locator("#C02 path.worst").first.bounding_box()["height"] > 50


@pytest.mark.parametrize(
    ("flag", "change", "words"),
    [
        ("nav", lambda day: "", "is empty"),
        ("nav", lambda day: text_of(day.antex), "not a RINEX navigation file"),
        ("nav", lambda day: text_of(day.nav).replace("3.03", "5.00", 1), "version 2, 3 or 4"),
        ("nav", lambda day: text_of(day.nav).replace("\nC", "\nJ"), "no BDS ephemeris"),
        (
            "nav",
            lambda day: text_of(day.nav).replace(" 2022 01 01 ", " 2022 01 08 "),
            "files of the same days",
        ),
        ("sp3", lambda day: text_of(day.nav), "not an SP3 file"),
        ("sp3", lambda day: text_of(day.whu).replace("cc GPS", "cc BDT"), "do not belong together"),
        ("sp3", lambda day: text_of(day.whu).replace("   300.0", "   600.0"), "--step 1800"),
        ("antex", lambda day: text_of(day.nav), "not an ANTEX file"),
        ("antex", lambda day: text_of(day.antex).replace("  20", "  21"), "no entry for these satellites"),
    ],
)
def test_bad_files_get_one_line(sisre, day, tmp_path, flag, change, words):
    (tmp_path / "bad").write_text(change(day))
    code, out, told = sisre(*inputs(day, **{flag: tmp_path / "bad"}), *QUICK)
    assert (code, out, told.count("\n")) == (2, "", 1)
    assert words in told


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sp3", "absent.sp3"], "cannot read absent.sp3"),
        (["--threshold", "1,2,3"], "give one, or one for each"),
        (["--step", "7"], "divide a day"),
        (["--exclude", "C20@2023-13-11T22:00"], "month"),
        (["--message", "CNV2"], "no record"),
        (["--csv", __file__], "exists"),
    ],
)
def test_bad_options_get_one_line(sisre, day, options, words):
    code, out, told = sisre(*inputs(day), *options)
    assert (code, out, told.count("\n")) == (2, "", 1)
    assert words in told

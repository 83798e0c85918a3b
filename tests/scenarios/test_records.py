"""The verdicts as a whole station gives them: records, series, tables and files."""

import csv
import gzip
import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count, takewhile
from queue import SimpleQueue

import numpy as np
import pytest
from rich.console import Console

from frontends import InputError
from receiver.calibration import Calibration, FrontEndPrint
from receiver.cli import main
from receiver.records import to_json
from receiver.sinks.alarm_file import AlarmFile
from receiver.sinks.tables import event_line, live_table
from receiver.transport.control import ClearRequest
from receiver.view import StationView
from receiver.web.server import WebServer
from tests.helpers import SAMPLES_OF_FORMATS, scrape, select, states
from tests.scenarios.helpers import FAULT, FAULT_M, FOUR, GROSS, Station, calibrated, records_of
from tracking import Place, Reading
from tracking.navigation.elements import nominal_ephemeris
from tracking.orbit import position_m
from tracking.signals import B1C, B2A, E1C, L1CA, L5
from tracking.timescale import BDT, from_utc

NOON = datetime(2022, 1, 1, 12, tzinfo=UTC)


def series_of(records):
    with WebServer(("127.0.0.1", 0), "roof") as server:
        for record in records:
            server(record)
        return scrape(server.address)


def both_bands(*seconds, **settings):
    """Each second is the story on B1C, and that on B2a."""
    first, second = Station(), Station(signal=B2A)
    observations = (first.observe(*on_b1c) + second.observe(*on_b2a) for on_b1c, on_b2a in seconds)
    return list(records_of(observations, [B1C, B2A], **settings))


def mixed_sky(**settings):
    sky = {1: 47, 2: 47, 3: 47, 4: 47, 5: 37}
    return both_bands(((sky | {6: 47}, {2: FAULT}), (sky,)), start_time=NOON, site="ideal", **settings)


def test_a_satellite_is_usable_only_if_both_signals_are_ok_and_within_the_limit():
    records = mixed_sky()
    by_name = {verdict["satellite"]: verdict for verdict in select(records, "satellite")}
    assert [name for name, verdict in by_name.items() if verdict["usable"]] == ["C01", "C03", "C04"]
    assert (by_name["C05"]["state"], by_name["C06"]["protection_m"]) == ("ok", None)
    b1c_m, b2a_m = (epoch["protection_m"] for epoch in select(records, "epoch", satellite="C05"))
    assert by_name["C05"]["protection_m"] == pytest.approx(np.hypot(2.2606 * b1c_m, 1.2606 * b2a_m), abs=2e-3)
    for limit_m, usable in (
        (by_name["C05"]["protection_m"], True),
        (by_name["C05"]["protection_m"] - 1e-3, False),
    ):
        assert select(mixed_sky(error_limit_m=limit_m), "satellite", satellite="C05")[0]["usable"] is usable


def test_the_bound_and_the_diagnosis_are_in_the_series_the_terminal_the_report_and_the_csv(tmp_path):
    records = mixed_sky(error_limit_m=4.0)
    (alarm,), (epoch, _), (whole,) = (
        select(records, kind, satellite=name)
        for kind, name in (("alarm", "C02"), ("epoch", "C05"), ("satellite", "C05"))
    )
    assert (
        alarm["diagnosis"].items()
        >= {"fits": True, "model": "TM-C", "delta_chips": 0.02, "fd_mhz": 4}.items()
    )
    assert (alarm["diagnosis"]["user_error_m"], alarm["failed_time"]) == (
        pytest.approx(FAULT_M, rel=0.2),
        alarm["time"],
    )
    assert "like a lag of 0.02 chip and ringing at 4 MHz" in event_line(alarm).plain

    series = series_of(records)
    assert series["protection_meters", "B1C", "C05"] == epoch["protection_m"]
    assert series["satellite_protection_meters", "C05"] == whole["protection_m"]
    assert [series["satellite_usable", name] for name in ("C01", "C02", "C05")] == [1, 0, 0]
    assert series["error_limit_meters",] == 4

    view, console = StationView(), Console(width=160, record=True)
    for record in records:
        view.update(record)
    console.print(live_table(view))
    table = " ".join(console.export_text().split())
    assert f"{epoch['protection_m']:.2f} no {whole['protection_m']:.2f}" in table
    assert "failing; like a lag" in table and " yes " in table

    (tmp_path / "log").write_text("\n".join(map(to_json, records)))
    assert main(f"report {tmp_path}/log -o {tmp_path}/r.html --csv {tmp_path}/r.csv".split()) == 0
    assert all(
        f">{text}<" in (tmp_path / "r.html").read_text()
        for text in (f"{whole['protection_m']:.2f}", "100.0%")
    )
    with (tmp_path / "r.csv").open() as file:
        rows = {(row["satellite"], row["signal"]): row for row in csv.DictReader(file)}
    expected = {
        "protection_m": epoch["protection_m"],
        "satellite_protection_m": whole["protection_m"],
        "usable": False,
    }
    assert rows["C05", "B1C"].items() >= {key: str(value) for key, value in expected.items()}.items()
    assert rows["C01", "B2a"]["usable"] == "True"


@pytest.mark.parametrize(
    ("signals", "settings", "named"),
    [
        ([B1C, B2A], {"site": "ideal"}, []),
        ([B1C, B2A], {}, ["B1C"]),
        ([B1C, B2A], {"detectors": ["cdsqm8r", "robust"]}, []),
        ([L1CA, L5], {}, ["L1CA"]),
        ([L1CA, L5], {"detectors": ["cdsqm8r", "shape"]}, []),
        ([B1C, B2A], {"error_limit_m": 2.0, "site": "ideal"}, ["B1C"]),
    ],
)
def test_a_notice_at_the_start_names_each_signal_on_which_the_limit_is_out_of_reach(signals, settings, named):
    texts = [
        notice["text"]
        for notice in select(
            list(records_of([Station(signal=signals[0]).observe({1: 45})], signals, **settings)), "notice"
        )
    ]
    assert [text.split(" on ")[1].split(":")[0] for text in texts] == named
    assert all("--detectors cdsqm8r,robust" in text for text in texts)


@pytest.mark.parametrize(
    ("kind", "settings"), [("disagreement", {}), ("shape_changed", {"model_bandwidth_hz": 24e6})]
)
def test_row_28_a_station_fault_that_only_the_verdicts_show_is_exported(kind, settings):
    station, faults = Station(), dict.fromkeys([1, 2, 3] if settings else [1, 2], GROSS)
    seconds = [station.observe(FOUR, faults if t in (2, 4) else {}) for t in range(1, 11)]
    records = list(records_of(seconds, **settings))
    assert not select(records, "alarm")
    told = [(fault["t"], fault["kind"], fault["active"]) for fault in select(records, "station_fault")]
    assert told == [(2, kind, True), (9, kind, False)]
    during, after = (series_of(record for record in records if record["t"] <= t) for t in (4, 10))
    assert (during["station_fault", "L1", kind], after["station_fault", "L1", kind]) == (1, 0)
    assert after["station_faults_total", "L1", kind] == 1


def test_row_31_another_spectrum_in_the_first_epoch_is_a_station_fault_that_can_pass():
    front_end, tilted = FrontEndPrint(24e6, B1C.carrier_hz, np.zeros(128)), np.linspace(-6, 6, 128)
    calibration, station = Calibration("roof.json", {B1C: calibrated(99)}, {B1C: front_end}), Station()
    seconds = [station.observe({1: 45}) for _ in range(3)]
    records = list(
        records_of(seconds, spectra_db=lambda t: {"L1": tilted * (t == 1)}, calibration=calibration)
    )
    assert states(records) == ["unmonitored", "ok", "ok"]
    assert [fault["kind"] for fault in select(records, "station_fault")] == ["spectrum_changed"]
    with pytest.raises(InputError, match="another front end"):  # a recording that never fits, at its end
        list(records_of(seconds, spectra_db=lambda t: {"L1": tilted}, calibration=calibration))


def overhead(**settings):
    ephemeris = nominal_ephemeris("C01", "CNV1", 27.9e6, int(from_utc(NOON) - BDT.from_week(0, 0)))
    x, y, z = position_m(ephemeris, from_utc(NOON))
    below = Place(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
    return {"position": below, "ephemerides": {"C01": [ephemeris]}, "start_time": NOON} | settings


def test_a_satellite_that_is_lost_in_view_keeps_its_records_until_it_is_below_the_mask():
    tracked = [(({1: 47},), ({1: 47},))]
    records = both_bands(*tracked, *[(({},), ({},))] * 40, model_bandwidth_hz=24e6, **overhead(mask_deg=89.8))
    first, *lost = select(records, "satellite")
    assert (first["usable"], first["lost"], 10 < len(lost) < 39) == (True, [], True)
    assert [verdict["t"] for verdict in lost] == list(range(2, 2 + len(lost)))
    assert {(verdict["usable"], verdict["state"], *verdict["lost"]) for verdict in lost} == {
        (False, "unmonitored", "B1C", "B2a")
    }
    assert 89.8 <= lost[-1]["elevation_deg"] < 89.82
    assert {epoch["reason_code"] for epoch in select(records, "epoch", t=5)} == {"lost_in_view"}
    during = series_of(record for record in records if record["t"] <= 5)
    assert (during["satellite_lost", "C01"], during["satellite_usable", "C01"]) == (1, 0)
    assert not any("C01" in key for key in series_of(records))


def test_without_a_position_a_satellite_should_be_in_view_while_its_other_signal_is_in_track():
    here, gone = ({1: 47},), ({},)
    seconds = (here, here), (here, gone), (here, here), (gone, here), *[(gone, gone)] * 3, (here, gone)
    records = both_bands(*seconds, model_bandwidth_hz=24e6)
    lost = {verdict["t"]: verdict["lost"] for verdict in select(records, "satellite")}
    assert [lost.get(t) for t in (1, 2, 3, 4, 6, 8)] == [[], ["B2a"], [], ["B1C"], None, ["B2a"]]


def test_row_31_the_navigation_file_is_read_again_when_it_changes(shared, tmp_path):
    path, station = tmp_path / "today.rnx.gz", Station(signal=E1C)
    shutil.copy(shared / "ephemeris/2022-01-01/OPEC_20220010000_CN_radians.rnx.gz", path)
    place = {"position": Place(48, 11), "start_time": datetime(2023, 3, 12, 6, tzinfo=UTC), "mask_deg": 89}
    seconds = ([replace(station.observe({1: 45})[0], prn=5)] for _ in count())
    records = records_of(seconds, [E1C], nav_file=path, detectors=["shape"], **place)

    def some_seconds():
        end_t = station.t + 5
        taken = list(takewhile(lambda record: record["t"] < end_t, records))
        return select(taken, "epoch")[-1]["reason_code"], " ".join(r["text"] for r in select(taken, "notice"))

    assert some_seconds() == ("no_reference", "")
    path.write_bytes(gzip.compress(b"half of a download"))
    assert "its earlier ephemerides stay in use" in some_seconds()[1]
    path.unlink()
    assert some_seconds() == ("no_reference", "")
    shutil.copy(shared / "ephemeris/2023-03-12/BRD400DLR_S_20230710000_01D_MN.rnx.gz", path)
    reason_code, told = some_seconds()
    assert (reason_code, told.count("has been read again")) == ("below_mask", 1)


def test_row_21_alarms_json_carries_the_cause_over_a_restart(tmp_path):
    station, settings = Station(), {"model_bandwidth_hz": 24e6, "start_time": NOON}
    seconds = [station.observe({21: 45}, {21: FAULT}) for _ in range(3)] + [[]]
    with AlarmFile(tmp_path, pytest.fail) as stored:
        for record in records_of(seconds, **settings):
            stored(record)
    (before,) = record["alarms"]
    assert (before["phase"], before["t"], before["failed_t"]) == ("held", 1, 3)
    assert datetime.fromisoformat(before["failed_time"]) == NOON + timedelta(seconds=3)

    with AlarmFile(tmp_path, pytest.fail) as stored:
        station = Station()
        seconds = [station.observe({21: 28 if t < 12 else 33}) for t in range(22)]
        records = list(records_of(seconds, held_alarms=stored.restored, **settings))
    restored, cleared = select(records, "alarm")
    assert all(restored[key] == before[key] for key in ("cause", "diagnosis", "failed_time", "phase"))
    assert (restored["restored"], cleared["active"], cleared["t"]) == (True, False, 22)
    assert select(records, "status")[0]["alarms"][0]["failed_time"] == before["failed_time"]


@pytest.mark.parametrize("version", [1, 2])
def test_stored_alarms_of_each_version_start_a_station_in_alarm(tmp_path, version):
    shutil.copy(sample := SAMPLES_OF_FORMATS / f"alarms-{version}.json", tmp_path / "alarms.json")
    with AlarmFile(tmp_path, pytest.fail) as stored:
        assert stored.restored == json.loads(sample.read_text())["alarms"]
        records = list(
            records_of([Station().observe({21: 45})], held_alarms=stored.restored, model_bandwidth_hz=24e6)
        )
    assert states(records) == ["alarm"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"deviation": ', '"deviation": "x", "was": '),
        ('"misfit": ', '"misfit": NaN, "was": '),
        ('"fits"', '"Fits"'),
    ],
)
def test_a_damaged_cause_is_refused_and_not_taken_for_none(tmp_path, old, new):
    (tmp_path / "alarms.json").write_text(
        (SAMPLES_OF_FORMATS / "alarms-2.json").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match="cannot read the active alarms"):
        AlarmFile(tmp_path, pytest.fail)


def test_an_operator_clears_one_signal_and_the_record_says_who():
    requests, held = (
        SimpleQueue(),
        [{"satellite": "C21", "detector": "cdsqm8r", "metric": None, "ratio": 2.0}],
    )
    held = [alarm | {"signal": signal} for alarm in held for signal in ("B1C", "B2a")]
    for signal, is_withdrawn in (("B2a", True), ("b1c", False)):
        requests.put(request := ClearRequest("C21", signal, "ann"))
        assert not is_withdrawn or request.answer.cancel()
    lost = replace(Station().observe({21: 45})[0], reading=Reading(0.5, reason="lost lock"))
    records = list(
        records_of([[], [replace(lost, t=2)]], [B1C, B2A], held_alarms=held, clear_requests=requests)
    )
    assert request.answer.result(0) == select(records, "alarm", active=False, signal="B1C", cleared_by="ann")
    assert event_line(request.answer.result(0)[0]).plain.endswith("cleared C21 B1C cdsqm8r, by ann")
    assert ([alarm["signal"] for alarm in records[-1]["alarms"]], states(records)) == (
        ["B2a"],
        ["unmonitored"],
    )

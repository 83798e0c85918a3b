"""Time, health and direction: from the navigation message to records, series and the search."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from frontends.orbits import read_ephemerides
from frontends.simulator import sky
from receiver import Input, Settings, monitor, satellites
from receiver.cli import main
from receiver.flag_book import FlagBook
from receiver.locator import Locator
from receiver.pipeline.gps_week import GpsWeek
from receiver.satellites import satellite_verdicts
from receiver.web.server import WebServer
from sqm import Fault
from tests.helpers import FIVE, changed, name_of, notices, parse_lines, run, scrape, select, simulation
from tracking import Observation, Reading
from tracking.geodesy import Place
from tracking.navigation import Flags, Integrity, Message
from tracking.navigation.elements import nominal_ephemeris
from tracking.observation import Broadcast
from tracking.orbit import position_m
from tracking.schedule import Schedule
from tracking.search import DEEP_S, QUICK_S
from tracking.signals import B1C, B2A, L1CA, L5
from tracking.timescale import GPST, WEEK_S, to_utc

NARROW = {"rate_hz": 4e6, "bandwidth_hz": 4e6}
OSLO = Place(59.9, 10.75, 60)


def observed(signal, t, *messages, week=None, second=None):
    return Observation(signal, 19, t, 24e6, 24e6, Reading(1.0, broadcast=Broadcast(week, second, messages)))


@pytest.mark.parametrize(
    ("signal", "seconds", "front_end"),
    [(B1C, 21, NARROW), (B2A, 13, {"rate_hz": 12e6}), (L1CA, 26, NARROW)],
    ids=name_of,
)
def test_frames_decode_from_samples_at_35_dbhz(signal, seconds, front_end):
    flags = Flags(1, {signal.name: Integrity(sif=True)}, alert=True)
    emitters = changed(sky([signal], {19: 35.0, 20: 35.0}), [20], flags=flags)
    source = simulation(signal, emitters, seconds, **{"bandwidth_hz": 12e6} | front_end)
    records = list(monitor([Input(source, [signal], [19, 20])], Settings(position=OSLO)))
    last = select(records, "epoch", t=seconds)[:2]
    for epoch, emitter in zip(last, emitters, strict=True):
        week, second = divmod(emitter.first_chip_s, WEEK_S)
        sent_s = second + emitter.chips_sent(seconds) / signal.chip_rate_hz
        assert (epoch["week"] - week) * WEEK_S + epoch["second_of_week"] == pytest.approx(sent_s, abs=5e-8)
        assert (epoch["elevation_deg"] is None) == (signal is L1CA)  # whose ephemeris takes longer
    assert [epoch["healthy"] for epoch in last] == [True, False]
    assert last[1]["flags"].items() >= {"health": 1, "alert" if signal is L1CA else "sif": True}.items()


def test_an_operator_sees_a_satellite_that_is_deformed_while_flagged_healthy():
    emitters = changed(sky([B2A], FIVE), [21], fault=Fault(0, 4, 3), fault_starts_s=9)
    records = run(simulation(B2A, emitters, 11, rate_hz=12e6, bandwidth_hz=12e6))
    assert [alarm["healthy"] for alarm in select(records, "alarm")] == [True]
    assert select(records, "satellite", satellite="C21")[-1]["reason"] == "B2a deformed while flagged healthy"
    with WebServer(("127.0.0.1", 0), "roof") as server:
        for record in records:
            server(record)
        series = scrape(server.address)
    assert (series["satellite_state", "C21"], series["satellite_state", "C20"]) == (2, 0)
    assert series["flagged_healthy", "B2a", "C21"] == 1


@pytest.mark.parametrize(
    ("first", "second", "state"),
    [
        ("ok", "ok", "ok"),
        ("ok", "unmonitored", "unmonitored"),
        ("ok", None, "unmonitored"),
        (None, "alarm", "alarm"),
    ],
)
def test_a_satellite_is_ok_only_on_both_frequencies(first, second, state):
    epochs = {
        (name, "G05"): {"state": its, "reason": "why"}
        for name, its in (("L1CA", first), ("L5", second))
        if its
    }
    assert [one["state"] for one in satellite_verdicts(epochs, ())] == [state]
    assert [one["state"] for one in satellite_verdicts(epochs, [("L5", "G05")])] == ["alarm"]
    assert satellite_verdicts({("L5", "R05"): {"state": "ok"}}, ()) == []  # as a hub may be told


def test_flags_join_across_frames_and_signals_and_then_expire():
    book = FlagBook()
    warning = Message(0, 0, None, False, Flags(None, {"B1C": Integrity(sif=True), "B2a": Integrity()}))
    book.flag([observed(B2A, 1, Message(0, 0, None, False, Flags(0)))])
    b1c, b2a = book.flag([observed(B1C, 4), observed(B2A, 4, warning)])
    assert (b1c.flags.is_healthy("B1C"), b2a.flags.is_healthy("B2a")) == (False, True)
    assert book.flag([observed(B1C, 100)])[0].flags is None
    assert book.flag([observed(L1CA, 101, warning), observed(L5, 101)])[1].flags is None


@pytest.mark.parametrize("rollovers", [0, 1])
def test_a_satellite_stands_overhead_of_the_point_below_it_by_its_own_time(rollovers):
    week, gps_s = 2000 + 1024 * rollovers, GPST.from_week(2000, 7200)
    ephemeris = nominal_ephemeris("G19", "LNAV", 26.56e6, int(gps_s))
    x, y, z = position_m(ephemeris, gps_s)
    below = Place(*(np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])))
    sent = replace(ephemeris, toe_s=ephemeris.toe_s + (week - 2000) * WEEK_S)
    start = to_utc(gps_s - 4 * 3600)  # a computer's clock that is hours off
    heard = observed(L1CA, 30, Message(0, 0, week, False, None, sent), week=week, second=7200.0)
    (located,) = Locator(below, 5, {}, start).locate(GpsWeek(start, {}).resolve([heard]))
    assert (located.elevation_deg, located.reading.reason) == (pytest.approx(90, abs=0.3), None)


@pytest.mark.parametrize(
    ("year", "is_live", "filed_week", "bds_week", "week"),
    [
        (2014, False, None, None, 1823),
        (None, False, 1823, None, 1823),
        (None, False, None, 1823 - 1356, 1823),
        (2034, False, 1823, None, 2847),
        (None, False, None, None, 2847),
        (2000, False, None, None, 2847),  # a clock that was never set
        (2014, True, None, None, 2847),  # or a computer without one, which starts from its image's date
        (2054, True, None, None, 3871),
    ],
)
def test_the_week_of_gps_is_the_one_near_the_date(year, is_live, filed_week, bds_week, week):
    filed = {"G19": [nominal_ephemeris("G19", "LNAV", 26.56e6, filed_week * WEEK_S)]} if filed_week else {}
    resolver = GpsWeek(year and datetime(year, 12, 20, tzinfo=UTC), filed, is_live)
    gps, bds = resolver.resolve([observed(L1CA, 1, week=2847, second=1.0), observed(B1C, 1, week=bds_week)])
    assert (gps.reading.broadcast.week, bds.reading.broadcast.week) == (week, bds_week)


def test_a_rinex_file_gives_directions_at_once_and_the_mask_holds(shared, tmp_path, capsys):
    """OPEC's own file has a satellite's records only while it is in view."""
    path, time = shared / "ephemeris/2022-01-01/OPEC_20220010000_CN_radians.rnx.gz", "2022-01-01T12:00:30Z"
    filed = read_ephemerides([path])[0]
    locator = Locator(OSLO, 5, filed, datetime(2022, 1, 1, 12, 0, 30, tzinfo=UTC))
    now_s = GPST.from_calendar(datetime(2022, 1, 1, 12))
    heard = {name for name, its in filed.items() if any(0 <= one.transmitted_s - now_s < 90 for one in its)}
    assert len(heard) > 6 and all(locator.elevations_deg[name] > -2 for name in heard)

    by_height = sorted(
        (name for name in locator.elevations_deg if name >= "C19"), key=locator.elevations_deg.get
    )
    prns = ",".join([by_height[0], *by_height[-4:]])
    both = f"--signals B1C --prns {prns} --nav {path}"
    assert main(f"simulate {tmp_path}/sky --rate 4M --seconds 1 --time {time} {both}".split()) == 0
    assert main(f"replay {tmp_path}/sky.sigmf-meta --position 59.9,10.75,60 {both} --json".split()) == 0
    records = parse_lines(capsys.readouterr().out)
    epochs = {epoch["satellite"]: epoch for epoch in select(records, "epoch")}
    assert epochs.pop(by_height[0])["reason"] == "below the mask of 5 degrees"
    assert [(epoch["state"], epoch["elevation_deg"] > 10) for epoch in epochs.values()] == [("ok", True)] * 4
    assert [one["satellite"] for one in select(records, "acquisition")][:4] == by_height[:-5:-1]
    assert ["check --position" in text for text in notices(records)] == [True]


def test_the_search_takes_the_highest_first_and_spends_little_on_those_that_have_set():
    schedule = Schedule([1, 2, 3, 4], 5e3, {}, lambda job: 0.0)
    schedule.expect({1: -40.0, 2: 10.0, 4: 70.0})
    jobs = [(job.prn, job.duration_s) for job in schedule.blind(lambda: True)]
    assert jobs == [*((prn, QUICK_S) for prn in (4, 2, 3, 1)), *((prn, DEEP_S) for prn in (4, 2, 3))]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--position 52.2", "is not a position"),
        ("--position 152.2,4", "not between -90 and 90"),
        ("--mask 10", "without --position"),
        ("--position 52,4 --nav missing.rnx", "missing.rnx"),
        ("--prns G33", "PRN 1-32"),
    ],
)
def test_bad_options_get_one_line(capsys, tmp_path, arguments, message):
    (tmp_path / "raw").write_bytes(bytes(range(256)) * 8)
    assert main(f"replay {tmp_path}/raw --format ci8 --rate 4M --center 1575.42M {arguments}".split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_third_signal_counts_only_where_it_is_in_track_or_in_alarm(monkeypatch):
    monkeypatch.setitem(satellites._SYSTEMS, "E5b", "E")
    both = {(name, "E05"): {"state": "ok"} for name in ("E1C", "E5a")}
    doubted = both | {("E5b", "E05"): {"state": "unmonitored"}}
    cases = (both, ()), (doubted, ()), (both, [("E5b", "E05")])
    assert [satellite_verdicts(*case)[0]["state"] for case in cases] == ["ok", "unmonitored", "alarm"]

"""Values as people type them are read rightly, or refused with the cause."""

import json
from dataclasses import astuple
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import InputError
from receiver import keys, parsing
from receiver.cli import main
from receiver.sinks.alarm_file import AlarmFile
from receiver.station_file import read_station_file
from receiver.study_files import read_study
from tests.helpers import SAMPLES_OF_FORMATS
from tracking.geodesy import Place
from tracking.signals import B1C, E1C, L1CA


@pytest.mark.parametrize(
    "text",
    [
        "2023/01/01 12:00:00 UTC",
        "2023/1/1,12:00:00",
        "2023-01-01t12:00z",
        "2023-01-01 14:00:00 +02:00",
        "2023-01-01T06:30:00,000-0530",
        "2023-01-02 1:00 UTC+13",
        "2023.01.01 12:00 PM GMT",
        "20230101T120000Z",
        "20230101_120000",
        "2022-W52-7T12",
        "2023-01-01T11:59:60Z",
    ],
)
def test_noon_may_be_written_in_many_ways(text):
    assert parsing.utc(text) == datetime(2023, 1, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("52.2 N, 4.4 E, 40", (52.2, 4.4, 40)),
        ("52.2n 4.4e 40m", (52.2, 4.4, 40)),
        ("4.4°W, 52.2°S", (-52.2, -4.4, 0)),
        ("S52.2 W4.4, -10 m", (-52.2, -4.4, -10)),
        ("52°12'36\"N 4°24'E 40", (52.21, 4.4, 40)),
        ("N 52 12.6 E 4 24, 40", (52.21, 4.4, 40)),
        ("(52.2; \N{MINUS SIGN}4.4; 4e1)", (52.2, -4.4, 40)),
        ("52.2 4.4 40", (52.2, 4.4, 40)),
        ("6378137,0,0", (0, 0, 0)),
        ("0,0,-6356752.314245", (-90, 0, 0)),
    ],
)
def test_a_position_may_be_written_in_many_ways(text, expected):
    assert astuple(parsing.place(text)) == pytest.approx(expected, abs=1e-6)


@given(st.builds(Place, st.floats(-90, 90), st.floats(-180, 180), st.floats(-900, 19_000)))
def test_earth_centred_metres_give_the_same_place(place):
    read = parsing.place(",".join(f"{metres:.4f}" for metres in place.ecef_m))
    assert read.ecef_m == pytest.approx(place.ecef_m, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("center", "L1", 1575.42e6),
        ("center", "l1 c/a", 1575.42e6),
        ("center", "E5a", 1176.45e6),
        ("prns", "ALL", list(range(1, 64))),
        ("prns", "G5 - g07; 19 20,", ["G05", "G06", "G07", 19, 20]),
        ("signals", "L1 C/A, e1 b1c", [L1CA, E1C, B1C]),
        ("http", "OFF", keys.OFF),
        ("zmq", " Off", keys.OFF),
    ],
)
def test_names_and_words_stand_for_their_values(name, text, expected):
    assert (keys.SAMPLING | keys.SEARCH | keys.OUTPUTS)[name].parse(text) == expected


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        *(
            (parsing.utc, text, "colons")
            for text in ("2023-01-01T12.30", "2023-01-01 12:30.5", "2023-01-01+02:00", "01/02/2023 12:00")
        ),
        (parsing.utc, "2023-01-01 12:00 CET", "not a time"),
        (parsing.prns, "G05-C07", "one system into another"),
        (parsing.prns, "5-E07", "one system into another"),
        *(
            (parsing.place, text, "not a position")
            for text in ("52,2 4,4", "52,2; 4,4", "52 N, 4 S", "-52 S, 4 E", "N52.2 E4.4 40", "52,2 N, 4,4 E")
        ),
        (parsing.place, "3904.1,300.4,5016.5", "latitude"),
    ],
)
def test_what_could_be_misread_is_refused(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[station]\nname = "roof"', r"take out any \[station\] line"),
        ('[[log]]\ndir = "x"', r"take out any \[log\] line"),
        ('[monitor]\nsite = "open"', r"take out the line \[monitor\]"),
        ('nav = ["a.rnx", "b.rnx"]', "one value"),
        ('station = "a"\n\nstation = "b"\n', "line 3.*station is given twice"),
        ("[radio]\n[radio]\n", r"line 2.*write \[\[radio\]\]"),
        ('log = "C:\\Users\\me"', "line 1.*backslash"),
        ("version = 1\rmask =\xa07", "line 2.*U\\+00A0"),
        ("mask = 7,5", "decimal point"),
        ("a" + ".a" * 50_000 + " = 1", "32 dotted parts"),
        ("[" + '"a" . ' * 50_000 + "b]", "32 dotted parts"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_in_a_station_file_is_named(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml.*{cause}"):
        read_station_file(tmp_path / "s.toml")


def test_simulate_takes_all_prns_and_the_whole_threat_space_of_l5(tmp_path):
    scene = "--signals L5 --prns all --fault prn=all,delta=1.2 --seconds 0.001 --rate 12M"
    assert main(f"simulate {tmp_path}/x {scene}".split()) == 0
    truth = json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]["gnss_sqm:simulation"]
    assert json.dumps(truth).count('"delta_chips": 1.2') == 32


def test_commas_and_dots_in_paths_mean_nothing(tmp_path):
    (folder := tmp_path / "Delft, roof").mkdir()
    (folder / "a,b.toml").write_bytes((SAMPLES_OF_FORMATS / "study-1.toml").read_bytes())
    (folder / "s.toml").write_text(f'detectors = ["mco", "a,b.toml"]\nlog = "{"a." * 40}"\nhttp = false')
    values = read_station_file(folder / "s.toml").values
    assert (values["log"], values["http"]) == (folder / ("a." * 40), keys.OFF)
    for built_in, recipe in (values["detectors"], keys.MONITOR["detectors"].parse(f"mco,{folder}/a,b.toml")):
        assert (built_in, recipe.name) == ("mco", read_study(folder / "a,b.toml").recipe.name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 2,\n"alarms": [\n{},\n]}', "line 3 has a comma after the last item"),
        ('{"version": 2, "alarms": [{"signal": "B1C"}]}', "alarm 1 lacks 'satellite'"),
    ],
)
def test_a_mistake_in_the_alarm_file_is_named(tmp_path, text, cause):
    (tmp_path / "alarms.json").write_text(text)
    with pytest.raises(InputError, match=rf"alarms\.json.*{cause}"):
        AlarmFile(tmp_path, print)

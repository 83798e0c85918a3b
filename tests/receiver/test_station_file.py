from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import InputError
from receiver import keys
from receiver.station_file import StationFile, read_station_file
from tracking.signals import B2A

SAMPLE = Path(__file__).parents[1] / "samples/station-1.toml"


def test_a_station_file_of_version_1_opens_whole():
    station = read_station_file(SAMPLE)
    assert station.values == {
        "station": "Zürich roof",
        "prns": [*range(19, 31), 45],
        "max_doppler": 8000,
        "detectors": ["cdsqm8r", "mco"],
        "reference": "model",
        "model_bandwidth": 20e6,
        "http": ("127.0.0.1", 9478),
        "zmq": "tcp://127.0.0.1:5556",
        "zmq_key": SAMPLE.parent / "keys/station.key_secret",
        "zmq_allow": SAMPLE.parent / "keys/subscribers",
        "log": Path("/var/lib/gnss-sqm"),
        "log_limit": 2e9,
        "snapshot_seconds": 3,
        "snapshot_limit": 2**30,
    }
    assert station.radios == (
        {
            "device": "driver=playback",
            "channel": 1,
            "signals": [B2A],
            "prns": [19, 20],
            "rate": 30.72e6,
            "center": 1176e6,
            "invert": True,
            "bandwidth": 24e6,
            "gain": {"LNA": 30, "PGA": 5.5},
            "antenna": "RX2",
            "clock_source": "external",
            "bias_tee": True,
            "settings": {"mode": "fast"},
            "tune_args": {"OFFSET": "1000000"},
            "stream_args": {"buffers": "64"},
        },
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_reads_the_same_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(SAMPLE.read_text("utf-8"), encoding, newline="\r\n")
    station = read_station_file(tmp_path / "s.toml")
    assert (station.values["station"], station.radios) == ("Zürich roof", read_station_file(SAMPLE).radios)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('staton = "a"', "unknown key 'staton'; did you mean station?"),
        ('max-doppler = "8k"', "did you mean max_doppler?"),
        ("[[radios]]", "did you mean radio?"),
        ("[[radio]]\n[[radio]]\ncentre = 1", "unknown key 'centre' in radio 2; did you mean center?"),
        ("gain = 3", "belongs under [[radio]]"),
        ('[[radio]]\nlog = "x"', "belongs above the first [[radio]]"),
        ('[[radio]]\nrate = "fast"', "rate in radio 1: 'fast' is not a frequency"),
        ('[[radio]]\ndevice = "uhd"', "device in radio 1: 'uhd' does not name a driver"),
        ('[[radio]]\nbias_tee = "maybe"', "choose from true, false"),
        ("log = false", "log: write a value (DIR)"),
        ('detectors = ["cdsqm"]', "did you mean cdsqm8r?"),
        ("version = 2", "this release reads version 1"),
        ("radio = 3", "[[radio]]"),
        ("\n\nrate = 24M", "line 3"),
        ('\nstation = "Zürich"', "line 2 is not UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, "latin-1")
    with pytest.raises(InputError, match=r"s\.toml") as refusal:
        read_station_file(tmp_path / "s.toml")
    assert message in str(refusal.value)


VALUES = [
    "1",
    "-1e999",
    "nan",
    "true",
    '""',
    '"x"',
    '"~nobody-here/x"',
    '"\\u0000"',
    "[]",
    "[[1]]",
    "{}",
    "{a = {b = 1}}",
    "1979-05-27",
]


@given(
    key=st.sampled_from(
        [*keys.STATION, *keys.MONITOR, *keys.OUTPUTS, *keys.SEARCH, *keys.SAMPLING, *keys.RADIO]
    ),
    values=st.permutations(VALUES),
)
def test_any_value_of_any_key_is_read_or_refused(tmp_path_factory, key, values):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    for value in values:
        path.write_text("[radio]\n" * (key in keys.RADIO | keys.SAMPLING) + f"{key} = {value}")
        try:
            assert isinstance(read_station_file(path), StationFile)
        except InputError as error:
            assert key in str(error)

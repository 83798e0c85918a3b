"""Every key, through every command that takes it: an option beats the station file, which beats metadata."""

import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from frontends import Stream
from receiver import cli, keys
from receiver.commands import acquire, calibrate, check, clear, monitoring, radio_options, record, replay
from receiver.commands.options import Parser, flag_of
from receiver.station_file import RADIO_KEYS, TOP_KEYS
from tests.frontends import writers
from tests.helpers import SAMPLES_OF_FORMATS, parse_lines, select

# Two values of each key, neither of them its default.
VALUES = {
    "station": ("north", "south"),
    "detectors": ("mco", "shape"),
    "reference": ("model", "sky"),
    "model_bandwidth": ("20M", "16M"),
    "calibration": ("a.json", "b.json"),
    "site": ("open", "ideal"),
    "error_limit": ("5", "6"),
    "position": ("52,4", "10,20"),
    "nav": ("a.rnx", "b.rnx"),
    "mask": ("10", "15"),
    "http": ("127.0.0.1:1", "off"),
    "zmq": ("tcp://127.0.0.1:1", "off"),
    **dict.fromkeys(("zmq_key", "zmq_allow", "log"), ("a", "b")),
    **dict.fromkeys(("log_limit", "snapshot_limit"), ("1GB", "2GB")),
    "snapshot_seconds": ("1", "2"),
    "signals": ("L1CA", "E1C"),
    "prns": ("5", "7"),
    "max_doppler": ("6k", "7k"),
    "rate": ("5M", "6M"),
    "center": ("1575.1M", "1575.2M"),
    "format": ("ri8", "ci16_le"),
    "stream": ("2", "3"),
    "device": ("driver=a", "driver=b"),
    "channel": ("1", "2"),
    "bandwidth": ("10M", "12M"),
    "gain": ("10", "20"),
    **dict.fromkeys(("antenna", "clock_source"), ("a", "b")),
    **dict.fromkeys(("settings", "tune_args", "stream_args"), ("a=1", "a=2")),
    **dict.fromkeys(("invert", "bias_tee"), ("true", "false")),
}
NEEDS = {"model_bandwidth": "--reference model", "nav": "--position 1,2", "mask": "--position 1,2"}
ARGUMENTS = {
    **dict.fromkeys(("replay", "batch", "acquire", "calibrate"), "x"),
    "run": "",
    "record": "new",
    "check": "",
    "check x": "",
    "clear": "C21",
}


def takes(name):
    module = next(module for module in cli._COMMANDS if module.__name__.endswith(f".{name.split()[0]}"))
    module.add_options(parser := Parser())
    return [key for key in TOP_KEYS | RADIO_KEYS if f" {flag_of(key)} " in parser.format_help()]


def cases():
    for name in ARGUMENTS:
        for key in takes(name):
            is_replayed = f"{name} {ARGUMENTS[name]}".strip().endswith(" x")
            if key in (keys.RADIO if is_replayed else keys.LAYOUT):  # check takes either kind of input
                continue
            if key in TOP_KEYS and not (is_replayed and key in keys.OUTPUTS):
                yield name, key, ""
            if key in (keys.SEARCH if is_replayed else RADIO_KEYS):
                yield name, key, "[[radio]]"


def observed(source):
    blocks = source.blocks() if hasattr(source, "blocks") else ()
    return source.stream, [block.samples.tobytes() for block in blocks]


class Reached(Exception):
    """The command was about to begin its work."""


@pytest.fixture
def outcome(tmp_path, monkeypatch):
    """What a command would work with."""
    monkeypatch.chdir(tmp_path)
    files = {"x.sigmf-data": bytes(range(240)), "x.sigmf-meta": writers.sigmf_text(num_channels=3)}
    writers.write(tmp_path, files)
    for name in "ab":
        shutil.copy(SAMPLES_OF_FORMATS / "calibration-1.json", f"{name}.json")
    seen = []

    def stop(*values):
        raise Reached(*seen, *values)

    def begin(inputs, settings=None):
        settings = settings and replace(
            settings, calibration=settings.calibration and settings.calibration.name, clear_requests=None
        )
        stop(
            [(observed(each.source), each.signals, each.prns, each.max_doppler_hz) for each in inputs],
            settings,
        )

    def outputs(stack, options, *_):
        seen.append([getattr(options, key) for key in keys.OUTPUTS])
        options.log = None
        return SimpleNamespace(sinks=[], watching=lambda inputs: inputs)

    def radio(device, tunings):
        seen.append((device, tunings))
        streams = (Stream(device, tuning.rate_hz, tuning.center_hz) for tuning in tunings)
        return nullcontext(SimpleNamespace(sources=[SimpleNamespace(stream=stream) for stream in streams]))

    run_monitor = monitoring.run_monitor

    def monitored(inputs, options, **_):
        run_monitor(inputs, options, pipeline=lambda inputs, settings, _: begin(inputs, settings))

    for target, stand_in in {
        "receiver.commands.place_options.read_ephemerides": lambda paths: ({}, []),
        "receiver.commands.run.run_monitor": monitored,
    }.items():
        monkeypatch.setattr(target, stand_in)
    for module, name, stand_in in (
        (monitoring, "Outputs", outputs),
        (radio_options, "Radio", radio),
        (replay, "run_monitor", monitored),
        (replay, "_forked", lambda *_: None),
        (acquire, "acquire", begin),
        (calibrate, "monitor", begin),
        (record, "_check_room", lambda _, opened, __: begin([each.chosen for each in opened])),
        (check, "_listen", lambda inputs, options, _: seen.append(options.station) or begin(inputs)),
        (clear, "request_clear", stop),
    ):
        monkeypatch.setattr(module, name, stand_in)

    def run(arguments, station_file=""):
        seen.clear()
        Path("s.toml").write_text(station_file)
        with pytest.raises(Reached) as reached:
            cli._run(f"{arguments} --config s.toml".split())
        return reached.value.args

    return run


@pytest.mark.parametrize(("name", "key", "table"), list(cases()))
def test_a_key_does_what_its_option_does_and_gives_way_to_it(outcome, name, key, table):
    def option(value):
        return {"true": flag_of(key), "false": flag_of(f"no_{key}")}.get(value, f"{flag_of(key)} {value}")

    device = "--device driver=a" * (name in ("run", "record", "check") and key != "device")
    arguments, (first, second) = f"{name} {ARGUMENTS[name]} {device} {NEEDS.get(key, '')}", VALUES[key]
    station_file = f'{table}\n{key} = "{first}"'
    with_first, with_second = (outcome(f"{arguments} {option(value)}") for value in (first, second))
    assert with_first != with_second
    assert outcome(arguments, station_file) == with_first
    assert outcome(f"{arguments} {option(second)}", station_file) == with_second


def test_a_replay_leaves_the_outputs_to_the_running_station(outcome):
    assert outcome("replay x", 'log = "a"\nhttp = "9478"\nzmq = "tcp://127.0.0.1:1"') == outcome("replay x")


def test_each_radio_speaks_for_the_files_of_its_band(outcome):
    radios = 'prns = 9\n[[radio]]\nsignals = "L5"\nprns = 5\n[[radio]]\nsignals = "L1CA"\nrate = "9M"'
    assert outcome("acquire x", radios) == outcome("acquire x --signals L1CA --prns 9")
    assert outcome("acquire x --center L5", radios) == outcome("acquire x --center L5 --signals L5 --prns 5")


def test_a_radios_sampling_describes_a_raw_file_but_never_overrules_metadata(outcome):
    Path("raw").write_bytes(bytes(600))
    radio = '[[radio]]\nrate = "9M"\ncenter = "L5"\ninvert = true'
    assert outcome("acquire x", radio) == outcome("acquire x")
    described = outcome("acquire raw --format ci8 --rate 9M --center L5 --invert")
    assert outcome("acquire raw --format ci8", radio) == described


@pytest.mark.parametrize(
    "arguments", ["replay x", "acquire x", "calibrate x", "run --device driver=a --center L1"]
)
def test_all_signals_are_those_in_band(outcome, arguments):
    in_band = outcome(f"{arguments} --signals B1C,L1CA,E1C")
    assert outcome(f"{arguments} --signals all") == outcome(arguments, 'signals = "all"') == in_band


def test_the_station_files_signal_is_found(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text('signals = "L1CA,L5"\nprns = 5')
    assert (
        cli.main(["simulate", "x", "--signals", "L1CA", "--prns", "5", "--rate", "4M", "--seconds", "0.25"])
        == 0
    )
    assert cli.main(["acquire", "x", "--config", "s.toml", "--json"]) == 0
    assert [found["satellite"] for found in select(parse_lines(capsys.readouterr().out), "acquisition")] == [
        "G05"
    ]

import json
import os
import pty
import socket
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import InputError
from receiver import parsing
from receiver.cli import main
from tests.helpers import GNSS_SQM, command, parse_lines, select, states
from tracking.signals import B1C, L1CA


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    scene = "--prns 19-22 --seconds 1 --bits 2 --cn0 44,45,46,47 --doppler -3k,-1000,500,2e3"
    assert main(f"simulate {folder}/sky {scene} --fault prn=21,signal=B2a,delta=-0.5".split()) == 0
    return folder


@pytest.mark.parametrize(
    "text", ["24e6", "24M", "24MHz", "24 mhz", "24Msps", "24000k", "0.024GHz", "24000000"]
)
def test_a_frequency_may_be_written_in_many_ways(text):
    assert parsing.hertz(text) == 24e6


@given(kilohertz=st.integers(-2_000_000, 2_000_000))
def test_a_prefix_adds_no_rounding(kilohertz):
    assert parsing.hertz(f"{kilohertz / 1000}M") == kilohertz * 1000


@given(
    ranges=st.lists(st.tuples(st.integers(1, 63), st.integers(1, 63)).map(sorted), min_size=1),
    system=st.sampled_from(["", "C", "c"]),
)
def test_prn_ranges_hold_what_they_name(ranges, system):
    parsed = parsing.prns(",".join(f"{system}{low:02d}-{high}" for low, high in ranges))
    assert B1C.prns_among(parsed) == sorted({prn for low, high in ranges for prn in range(low, high + 1)})
    assert bool(L1CA.prns_among(parsed)) == (not system and min(ranges)[0] <= 32)


@pytest.mark.parametrize(
    "parse",
    [
        parsing.hertz,
        parsing.prns,
        parsing.signals,
        parsing.host_and_port,
        parsing.whole,
        parsing.size,
        parsing.pairs,
        parsing.some_text,
    ],
)
@given(text=st.text() | st.text("0123456789eEkMGHz.,-: \nnaif²"))
def test_any_text_is_parsed_or_refused(parse, text):
    try:
        assert parse(text) is not None
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "COMMAND"),
        ("repaly", "replay"),
        ("replay", "FILE"),
        ("replay nowhere.bin", "No such file"),
        ("replay .", "directory"),
        ("replay - --rate 24M", "give --format and --center"),
        ("replay - - --format ci8", "standard input"),
        ("replay sky_L1 --rate fast", "24MHz"),
        ("replay sky_L1 --rate 24M --rate 25M", "2 values for 1 file"),
        ("replay sky_L1 sky_L5 --center 1575.42M", "both hold band L1"),
        ("replay sky_L1 --signals B1C,B2a", "B2a (1176.45 MHz) is in none"),
        ("replay sky_L1 --signals B2", "did you mean B2a"),
        ("replay sky_L1 --prns 64", "1-63"),
        ("replay sky_L1 --detectors cdsqm8", "did you mean cdsqm8r"),
        ("replay sky_L1 --seconds nan", "not a number"),
        ("replay sky_L1 --http nowhere", "127.0.0.1:9478"),
        ("replay sky_L1 --zmq 5556", "tcp://"),
        ("replay sky_L1 --model-bandwidth 20M", "--reference model"),
        ("replay sky_L1 --config nowhere.toml", "No such file"),
        ("replay sky_L1 --snapshot-seconds 3", "without --log"),
        ("replay sky_L1 --log sky_L1.sigmf-meta", "writable directory"),
        ("replay sky_L1 --zmq tcp://127.0.0.1:* --zmq-key sky_L1.sigmf-meta", "gnss-sqm keys"),
        ("run", "--device"),
        ("run --device serial=1", "driver="),
        ("watch nowhere", "tcp://"),
        ("simulate sky", "--force"),
        ("simulate nowhere/x --seconds 0.01", "cannot write"),
        ("simulate -", "--signals"),
        ("simulate x --bits 9", "1 to 8"),
        ("simulate x --if 12M", "--if"),
        ("simulate x --cn0 40,41", "2 values for 6 PRN"),
        ("simulate x --fault prn=21", "needs delta"),
        ("simulate x --fault prn=21,fd=7", "damping"),
        ("simulate x --fault prn=21,delta=0.5", "add signal="),
        ("simulate x --fault prn=40,delta=0.05", "--prns"),
        ("simulate x --fault prn=21,dleta=0.05", "did you mean delta"),
        ("simulate x --multipath prn=21,delay=30", "lacks amplitude="),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(folder, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(folder)
    before = sorted(folder.iterdir())
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize(("flag", "scheme"), [("--http", ""), ("--zmq", "tcp://")])
def test_a_port_in_use_is_named(folder, capsys, flag, scheme):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"{scheme}127.0.0.1:{taken.getsockname()[1]}"
        assert main(["replay", str(folder / "sky_L1"), flag, address]) == 2
    assert f"{address}: Address already in use" in capsys.readouterr().err


def test_what_simulate_writes_replay_reads_with_options_for_each_file(folder, capsys):
    assert (
        main(f"replay {folder}/sky_L1 --prns 19,20 {folder}/sky_L5.sigmf-data --prns 19-22 --json".split())
        == 0
    )
    records = parse_lines(capsys.readouterr().out)
    assert states(records, signal="B1C") == ["unmonitored"] * 2
    assert states(records, signal="B2a") == ["ok", "ok", "alarm", "ok"]
    truth = json.loads((folder / "sky_L5.sigmf-meta").read_text())["global"]["gnss_sqm:simulation"][
        "emitters"
    ]
    dopplers_hz = [epoch["doppler_hz"] for epoch in select(records, "epoch", signal="B2a")]
    assert dopplers_hz == pytest.approx([one["doppler_hz"] for one in truth], abs=0.5)
    assert dopplers_hz[0] == pytest.approx(-3000 * 1176.45 / 1575.42, abs=0.5)


def test_samples_stream_from_simulate_to_replay_and_seconds_stops_both():
    simulate = [*GNSS_SQM, "simulate", "-", "--signals", "B1C", "--seconds", "9999", "--format", "ci16_be"]
    with subprocess.Popen(simulate, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as producer:
        options = ["--format", "ci16_be", "--rate", "24M", "--center", "1575.42MHz", "--prns", "19-24"]
        replay = command("replay", "-", *options, "--seconds", 1.5, "--json", stdin=producer.stdout)
        producer.stdout.close()
        assert (producer.wait(60), producer.stderr.read()) == (0, b"")
    records = parse_lines(replay.stdout)
    assert (replay.returncode, states(records), records[-1]["t"]) == (0, ["ok"] * 12, 1.5)


def test_records_carry_utc_where_the_recording_states_it(folder, tmp_path, capsys):
    metadata = json.loads((folder / "sky_L1.sigmf-meta").read_text())
    metadata["captures"][0]["core:datetime"] = "2025-12-31T23:59:59.5Z"
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(metadata))
    (tmp_path / "x.sigmf-data").symlink_to(folder / "sky_L1.sigmf-data")
    assert main(f"replay {tmp_path}/x --prns 19 --json".split()) == 0
    assert parse_lines(capsys.readouterr().out)[-1]["time"] == "2026-01-01T00:00:00.500000Z"


def test_acquire_prints_a_table(folder, capsys):
    assert main(f"acquire {folder}/sky_L1 --prns 21".split()) == 0
    row = next(line.split() for line in capsys.readouterr().out.splitlines() if "C21" in line)
    assert (row[1], float(row[2])) == ("B1C", pytest.approx(500, abs=1))


def test_a_terminal_gets_a_progress_bar_and_a_live_table(folder):
    ours, theirs = pty.openpty()
    arguments = ["replay", folder / "sky_L5", "--prns", "19-22", "--realtime"]
    environment = os.environ | {
        "TERM": "xterm",
        "COLUMNS": "100",
        "TTY_COMPATIBLE": "1",
        "TTY_INTERACTIVE": "1",
    }
    with subprocess.Popen([*GNSS_SQM, *arguments], stdout=theirs, env=environment) as replay:
        os.close(theirs)
        screen = b""
        with os.fdopen(ours, "rb", buffering=0) as terminal, pytest.raises(OSError, match="Input/output"):
            while chunk := terminal.read(4096):
                screen += chunk
    assert replay.returncode == 0
    assert all(text in screen.decode() for text in ("100%", "Doppler", "ALARM C21 B2a", "alarms raised: 1"))

"""Radios through the real libSoapySDR and the playback driver."""

import json
import os
import re
import time
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from frontends import Description, open_recording
from frontends.simulator import sky
from frontends.soapy import Radio, Tuning, buffer
from receiver import Input, Settings, monitor
from receiver.cli import main
from receiver.shedding import Shed
from sqm import Fault
from tests.helpers import (
    BOTH_SIGNALS,
    FIVE,
    captured,
    changed,
    command,
    parse_lines,
    run,
    select,
    simulation,
    states,
)
from tests.soapy.conftest import RATE_HZ
from tracking.signals import B1C

L1 = Tuning(B1C.carrier_hz, RATE_HZ)
QUIET = ["--http", "off", "--zmq", "off", "--json", "--prns", "19-23"]


def listen(arguments, seconds):
    with Radio(f"driver=playback,{arguments}", [L1]) as radio:
        return run(radio.sources[0], seconds=seconds)


def notices(records):
    return " | ".join(notice["text"] for notice in select(records, "notice"))


@pytest.mark.parametrize("radios", [1, 2])
def test_playing_files_gives_the_verdicts_of_replay(tmp_path, capsys, radios):
    emitters = changed(sky(BOTH_SIGNALS, FIVE), [21], fault=Fault(0.05, 7, 3), fault_starts_s=1)
    sources = [captured(simulation(signal, emitters, 2)) for signal in BOTH_SIGNALS]
    for source, name in zip(sources, "ab", strict=True):
        source.samples.tofile(tmp_path / name)
    devices = (
        [f"file={tmp_path}/a,file1={tmp_path}/b"]
        if radios == 1
        else [f"file={tmp_path}/{name}" for name in "ab"]
    )
    options = [word for device in devices for word in ("--device", f"driver=playback,paced=0,{device}")]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(buffer.Buffer, "backlog_s", lambda self: 0.0)  # as on a machine of any speed
        assert main(["run", *options, "--signals", "B1C,B2a", "--seconds", "2", *QUIET]) == 0
    live, replayed = parse_lines(capsys.readouterr().out), run(*sources)
    assert [alarm["satellite"] for alarm in select(live, "alarm")] == ["C21", "C21"]
    assert all("time" in record for record in live)
    for ours, theirs in zip(select(live, "epoch"), select(replayed, "epoch"), strict=True):
        assert [ours[key] for key in ("t", "satellite", "signal", "state")] == [
            theirs[key] for key in ("t", "satellite", "signal", "state")
        ]
        assert ours["cdo"] == pytest.approx(theirs["cdo"], abs=0.3 * max(theirs["cdo_sigma"]))


@pytest.mark.parametrize(
    ("native", "dtype", "scale"),
    [("CS8", "i1", 1), ("CU8", "i1", 1), ("CF32", "f4", 1 / 128), ("CS12", "i2", 16)],
)
def test_samples_come_in_the_radios_own_format(files, native, dtype, scale):
    with Radio(f"driver=playback,paced=0,file={files['L1']},native={native}", [L1]) as radio:
        samples = next(radio.sources[0].blocks()).samples
    assert samples.dtype == dtype
    assert np.array_equal(
        samples.ravel(), np.fromfile(files["L1"], np.int8, samples.size).astype(float) * scale
    )


@pytest.mark.parametrize(
    ("trouble", "samples", "acquisitions"),
    [
        ("cut=777,overflow=1", 777, 5),
        ("cut=1020", 1020, 5),
        ("cut=1020,clock=sparse", 1020, 5),
        ("cut=1020,clock=none", None, 10),
        ("cut=1020,clock=stuck", None, 10),
        ("cut=777,overflow=1,clock=none", None, 10),
    ],
)
def test_lost_samples_are_one_gap_and_tracking_goes_on(any_speed, files, trouble, samples, acquisitions):
    records = listen(f"file={files['L1']},paced=0,cut_at=9199600,{trouble}", 5)
    assert [gap["samples"] for gap in select(records, "gap")] == [samples]
    assert len(select(records, "acquisition")) == acquisitions
    assert states(records, t=3) == ["unmonitored"] * 5
    assert states(records, t=2) == states(records, t=5) == ["ok"] * 5
    assert not select(records, "alarm")


def test_an_overflow_and_three_timeouts_before_the_first_sample_lose_nothing(files):
    records = listen(f"file={files['L1']},paced=0,false_start=1", 2)
    assert (select(records, "gap"), states(records, t=2)) == ([], ["ok"] * 5)


def test_a_radio_that_times_out_for_ever_is_not_monitoring_and_is_reopened_ever_more_rarely(tmp_path):
    records = listen(f"file={os.devnull},journal={tmp_path}/journal", 6)
    assert re.findall(r"not monitoring: no samples for 2 s; reopening in (\S+) s", notices(records)) == [
        "0.5",
        "1",
    ]
    assert (tmp_path / "journal").read_text().count("activate") >= 2
    assert [gap["samples"] for gap in select(records, "gap")] == [None]
    statuses = select(records, "status")
    assert [(s["monitored"], list(s["bands"]["L1"]["faults"])) for s in statuses] == [
        ([], ["no_samples"])
    ] * 6


def test_one_radio_unplugged_and_back_resumes_while_the_other_never_stops(files, tmp_path):
    plug, counts, records = tmp_path / "unplugged", [], []
    with (
        Radio(f"driver=playback,file={files['L1']},unplugged={plug}", [L1]) as first,
        Radio(f"driver=playback,file={files['L5']}", [Tuning(1176.45e6, RATE_HZ)]) as second,
    ):
        for record in monitor(
            [Input(r.sources[0], prns=list(FIVE)) for r in (first, second)], Settings(seconds=11)
        ):
            records.append(record)
            if record["type"] == "status":
                counts.append(sum(one["signal"] == "B1C" for one in record["monitored"]))
                if counts[-1] == 5 and counts.count(5) == 1:
                    plug.touch()
                elif counts[-1] == 0:
                    plug.unlink(missing_ok=True)
    assert re.search("5+0+[0-5]*5$", "".join(map(str, counts)))
    assert re.search("the radio is gone.*no such radio.*arriving again", notices(records))
    assert [gap["band"] for gap in select(records, "gap")] == ["L1"]
    assert states(records, signal="B2a")[-40:] == ["ok"] * 40
    assert not select(records, "alarm")


def test_a_radio_that_delivers_less_than_it_reads_back_gets_a_warning(files):
    records = listen(f"file={files['L1']},delivers=3e6,clock=none", 2)
    (delivered,) = re.findall(r"reads back as 4 Msps, but .* delivers (\S+) Msps", notices(records))
    assert float(delivered) == pytest.approx(3, abs=0.3)


def test_a_full_buffer_counts_what_it_drops(files, monkeypatch):
    monkeypatch.setattr(buffer, "BUFFER_S", 0.2)
    with Radio(f"driver=playback,file={files['L1']},native=CS8", [L1]) as radio:
        position = 0
        for block in radio.sources[0].blocks():
            if block.loss:
                position += block.loss.samples
                assert "could not keep up" in block.loss.cause
                after = next(radio.sources[0].blocks()).samples
                break
            time.sleep(0.6 * (position == 0))
            position += len(block.samples)
    assert np.array_equal(after.ravel(), np.fromfile(files["L1"], np.int8, after.size, offset=2 * position))


def test_an_overloaded_receiver_sheds_work_in_order_and_says_so(files):
    class Late:
        """A radio whose backlog the test dictates."""

        dtype, behind_s = np.dtype("i1"), 0.0
        recording = open_recording(files["L1"], Description("ci8", RATE_HZ, B1C.carrier_hz))
        stream, blocks = recording.stream, recording.blocks

        def backlog_s(self):
            return self.behind_s

    radio, records = Late(), []
    for record in monitor([Input(radio, prns=list(FIVE))], Settings(seconds=9)):
        records.append(record)
        if record["type"] == "status":
            radio.behind_s = {1: 0.5, 2: 0.5, 3: 1.2, 4: 2.0}.get(record["t"], 0.0)
    levels = [status["bands"]["L1"]["shedding"] for status in select(records, "status")]
    assert levels[:6] == [
        Shed.NOTHING,
        Shed.NOTHING,
        Shed.SEARCH,
        Shed.REACQUISITION,
        Shed.CHANNELS,
        Shed.NOTHING,
    ]
    assert re.search("search.*reacquisition.*weakest.*keeping up again", notices(records))
    (weakest,) = select(records, "epoch", t=5, state="unmonitored")
    assert (weakest["satellite"], "cannot keep up" in weakest["reason"]) == ("C22", True)
    assert states(records, t=9) == ["ok"] * 5


def test_a_radio_whose_clock_runs_fast_does_not_fall_behind_the_other(files):
    with (
        Radio(f"driver=playback,file={files['L1']},clock=none", [L1]) as fast,
        Radio(
            f"driver=playback,file={files['L5']},clock=none,delivers=3e6", [Tuning(1176.45e6, RATE_HZ)]
        ) as slow,
        closing(monitor([Input(radio.sources[0], prns=[19]) for radio in (fast, slow)])) as records,
    ):
        statuses = [next(r for r in records if r["type"] == "status") for _ in range(6)]
    bands = statuses[-1]["bands"]
    assert bands["L1"]["t"] - bands["L5"]["t"] >= 0.75
    assert all(later["t"] - earlier["t"] == 1 for earlier, later in pairwise(statuses))


@pytest.mark.parametrize(
    ("device", "options", "cause"),
    [
        ("reads_back=20e6", "", "asked for 24 Msps, it reads back 20 Msps"),
        ("file1=x,shared_lo=1", "--signals B1C,B2a", "shared oscillator"),
        ("file1=x,shared_lo=1", "--center 1575.42M --center 1176.45M", "shared oscillator"),
        ("file=x", "--signals B1C,B2a", "no channel 1"),
        ("file=x", "--antenna TX", "choose from RX1, RX2"),
        ("file=x", "--clock-source gpsdo", "choose from internal, external"),
        ("file=x", "--gain VGA=3", "choose from LNA"),
        ("file=x", "--center 1400M", "cannot hold"),
        ("file=x", "--rate 24", "--rate 24M"),
        ("unplugged=/", "", "no such radio"),
    ],
)
def test_a_radio_that_cannot_do_what_is_asked_is_refused(capsys, device, options, cause):
    assert main(["run", "--device", f"driver=playback,{device}", *options.split(), *QUIET]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), cause in err) == ("", 1, True)


def test_settings_reach_the_driver_and_what_it_does_not_take_is_said(files, tmp_path, capsys):
    (tmp_path / "station.toml").write_text(f"""
        station = "roof"
        [[radio]]
        device = "driver=playback,paced=0,file={files["L1"]},journal={tmp_path}/journal"
        rate = "4M"
        gain = 10
        bandwidth = "30M"
        antenna = "RX2"
        clock_source = "external"
        bias_tee = true
        settings = {{ mode = "fast", unheard_of = 1 }}
        tune_args = {{ OFFSET = 1e6 }}
        stream_args = {{ buffers = 64 }}
    """)
    assert (
        main(["run", "--config", f"{tmp_path}/station.toml", "--gain", "70", "--seconds", "0.25", *QUIET])
        == 0
    )
    records = parse_lines(capsys.readouterr().out)
    assert {record["station"] for record in records} == {"roof"}
    assert re.findall(r"asked for (.*?), it reads back (\S+)", notices(records)) == [
        ("a bandwidth of 30 MHz", "28"),
        ("gain 70 dB", "60"),
        ("unheard_of=1", "'';"),
    ]
    journal = (tmp_path / "journal").read_text()
    assert all(
        call in journal
        for call in ("antenna_bias=true", "mode=fast", "OFFSET=1000000", "CS16 buffers=64", "close")
    )


def test_devices_lists_the_driver_that_is_asked_for(capsys):
    assert main(["devices", "--device", "driver=playback,serial=7"]) == 0
    assert capsys.readouterr().out == "driver=playback,serial=7  File playback\n"


def test_without_the_library_the_message_says_how_to_install_it_and_replay_works(files):
    environment = os.environ | {"GNSS_SQM_SOAPY_LIBRARY": "libNoSuchThing.so"}
    refused = command("run", "--device", "driver=playback", env=environment, text=True)
    assert (refused.returncode, refused.stderr.count("\n"), "apt install" in refused.stderr) == (2, 1, True)
    options = ["--format", "ci8", "--rate", "4M", "--center", "1575.42M", "--seconds", "1"]
    assert (
        states(parse_lines(command("replay", files["L1"], *options, *QUIET, env=environment).stdout))
        == ["ok"] * 5
    )


def test_record_keeps_the_samples_and_the_place_of_a_gap(files, tmp_path):
    device = (
        f"driver=playback,paced=0,native=CS8,file={files['L1']},file1={files['L5']},cut_at=100000,cut=777"
    )
    arguments = ["--device", device, "--signals", "B1C,B2a", "--rate", "4M", "--seconds", "0.5", "--invert"]
    assert main(["record", str(tmp_path / "x"), *arguments]) == 0
    for band in ("L1", "L5"):
        expected = np.fromfile(files[band], np.int8, 4_000_000).reshape(-1, 2)
        expected[100_000:100_777] = 0
        source = open_recording(tmp_path / f"x_{band}")
        assert np.array_equal(captured(source).samples, expected)
        assert source.stream.inverted and source.stream.start_time
        (gap,) = json.loads((tmp_path / f"x_{band}.sigmf-meta").read_text())["annotations"]
        assert (gap["core:sample_start"], gap["core:sample_count"]) == (100_000, 777)

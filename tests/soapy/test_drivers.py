"""The table of drivers, against a personality of each."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from ctypes import PyDLL
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from frontends.simulator import sky
from frontends.soapy import Radio, Tuning, diagnosis, locks
from frontends.soapy.continuity import Continuity, Pace
from frontends.soapy.device import Device
from frontends.soapy.drivers import driver_named
from frontends.soapy.library import HAS_TIME
from frontends.soapy.pump import READ
from frontends.source import InputError
from receiver.cli import main
from tests.helpers import BOTH_SIGNALS, FIVE, captured, eventually, parse_lines, select, simulation, states
from tools import playback
from tracking.signals import B1C

STATIONS = Path(__file__).parents[2] / "deploy/stations"
BLADERFS = "bladerf,version=0.4.1", "bladerf,version=0.4.2"

pytestmark = pytest.mark.usefixtures("personalities", "any_speed")


@pytest.fixture
def opened(tmp_path):
    """Opens a personality on a ramp of samples. `opened.journal()` is what it has been told."""
    np.arange(4_000_000).astype(np.int8).tofile(tmp_path / "ramp")
    with ExitStack() as stack:

        def open_radio(driver, **tuning):
            arguments = f"driver={driver},paced=0,file={tmp_path}/ramp,journal={tmp_path}/journal"
            return stack.enter_context(Radio(arguments, [Tuning(B1C.carrier_hz, **tuning)]))

        open_radio.journal = (tmp_path / "journal").read_text
        yield open_radio


@pytest.fixture(scope="module")
def full_rate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full_rate")
    for signal in BOTH_SIGNALS:
        captured(simulation(signal, sky(BOTH_SIGNALS, FIVE), 1.1)).samples.tofile(folder / signal.band)
    return f"file={folder}/L1,file_l5={folder}/L5"


def first_loss(radio):
    position = 0
    for block in radio.sources[0].blocks():
        if block.loss:
            return position, block.loss.samples
        position += len(block.samples)
    raise AssertionError("the radio stopped")


@pytest.mark.parametrize(
    ("name", "version", "signals"),
    [("usrp", "", 2), ("limesdr", "", 1), ("bladerf", "0.4.1", 1), ("bladerf", "0.4.2", 1)],
)
def test_an_example_station_monitors_inside_the_envelope(
    full_rate, tmp_path, monkeypatch, capsys, name, version, signals
):
    monkeypatch.setenv("TEST_RADIO_ARGS", f"{full_rate},paced=0,version={version}")
    options = f"--log {tmp_path} --http off --zmq off --json --prns 19-23 --seconds 1".split()
    assert main(["run", "--config", str(STATIONS / f"{name}.toml"), *options]) == 0
    records = parse_lines(capsys.readouterr().out)
    assert states(records) == ["ok"] * 5 * signals
    assert [epoch["outside_envelope"] for epoch in select(records, "epoch")] == [[]] * 5 * signals
    assert not select(records, "gap")
    assert not [notice for notice in select(records, "notice") if "asked for" in notice["text"]]


def test_a_lime_reads_back_a_hair_under_its_rate_and_gets_its_wideband_input(opened):
    assert opened("lime").tuned[0].rate_hz == pytest.approx(23_999_999.85, abs=0.01)
    assert "antenna LNAW" in opened.journal()


@pytest.mark.parametrize("driver", ["uhd", "relayed_b210", "uhd,recv_frame_size=16360", "lime", *BLADERFS])
def test_two_radios_with_only_a_gain_get_it_and_a_queue_of_50_ms(opened, driver):
    radios = [opened(f"{driver},serial={serial}", gain=40) for serial in "ab"]
    assert [(*radio.gains_db, radio.tuned[0].notices) for radio in radios] == [(40, ())] * 2
    first, second = map(int, re.findall(r"queue (\d+)", opened.journal()))
    assert first == second > 0.05 * 24e6


def test_a_queue_that_the_user_sets_is_kept_and_two_long_ones_fit_into_usb_memory(opened):
    opened("uhd,num_recv_frames=16")
    for serial in "ab":
        opened(f"bladerf,serial={serial}", stream_args={"buflen": "65536", "buffers": "64"})
    assert re.findall(r"queue (\d+)", opened.journal()) == ["32640", "4194304", "4194304"]


def test_the_radio_is_read_while_python_cannot_run(tmp_path):
    """The file is a pipe that another process can fill only if the radio goes on reading it."""
    os.mkfifo(pipe := tmp_path / "pipe")
    held_open = os.open(pipe, os.O_RDWR)
    device = Device(f"driver=uhd,paced=0,file={pipe}", [Tuning(B1C.carrier_hz)])
    device.start()
    # A call through PyDLL keeps the GIL. The first block shows that the pump has begun.
    subprocess.run(f"head -c 960000 /dev/zero > {pipe}", shell=True, check=True)
    eventually(lambda: len(device.read().reads))
    status = PyDLL(None).system(f"timeout 60 head -c 9600000 /dev/zero > {pipe}".encode())
    os.close(held_open)
    device.close()
    assert status == 0


@pytest.mark.parametrize("driver", ["uhd", *BLADERFS])
def test_a_gain_mode_that_always_reads_false_is_set_and_not_believed(opened, driver):
    assert opened(driver, gain="auto").tuned[0].notices == ()
    assert "agc on" in opened.journal()


def test_a_radio_without_an_agc_takes_a_gain_and_refuses_auto(opened):
    assert opened("uhd,agc=none", gain=30).gains_db == [30]
    with pytest.raises(InputError, match="no automatic gain"):
        opened("uhd,agc=none,serial=b", gain="auto")
    assert opened("hackrf", rate_hz=20e6, gain="auto").tuned[0].notices == (
        "its automatic gain cannot be turned on",
    )


@pytest.mark.parametrize(
    ("driver", "key"),
    [(BLADERFS[1], "biastee_rx"), ("hackrf", "bias_tx"), ("airspy", "biastee"), ("rtlsdr", "biastee")],
)
def test_the_bias_tee_is_switched_by_its_own_key(opened, driver, key):
    assert opened(driver, rate_hz=2.5e6, bias_tee=True).tuned[0].notices == ()
    assert re.findall(r"set (\S+)", opened.journal()) == [f"{key}=true"]


@pytest.mark.parametrize(
    ("driver", "cure"), [(BLADERFS[0], "0.4.2"), ("uhd", "another way"), ("lime", "another")]
)
def test_without_a_bias_tee_off_is_fine_and_on_is_refused(opened, driver, cure):
    opened(driver, bias_tee=False)
    assert " set " not in opened.journal()
    with pytest.raises(InputError, match=f"no bias tee.*{cure}"):
        opened(f"{driver},serial=b", bias_tee=True)


def test_a_setting_that_throws_is_named_and_one_that_cannot_be_read_is_kept(opened):
    with pytest.raises(InputError, match=r"refuses oversample=2 .*OVERSAMPLING"):
        opened("lime", settings={"oversample": "2"})
    assert "cannot read" in opened("lime", settings={"OVERSAMPLING": "2"}).tuned[0].notices[0]


@pytest.mark.parametrize(
    ("driver", "rate_hz", "limit"),
    [
        ("hackrf", 24e6, "at most 20 Msps; give --rate 20M"),
        ("airspy", 24e6, "at most 10 Msps"),
        ("airspy", 8e6, "only echoes.*: 2.5, 10 Msps"),
        ("rtlsdr", 24e6, "at most 3.2 Msps"),
        ("rtlsdr", 5e5, "0.900001 to 3.2 Msps"),
        ("lime", 40e6, "to 30.72 Msps"),
    ],
)
def test_a_rate_that_the_radio_lacks_is_refused_with_its_limit(opened, driver, rate_hz, limit):
    with pytest.raises(InputError, match=limit):
        opened(driver, rate_hz=rate_hz)


def test_a_pluto_is_told_what_it_sustains(opened):
    assert "only about 6 Msps" in opened("plutosdr").tuned[0].notices[0]
    assert opened("plutosdr,serial=b", rate_hz=6e6).tuned[0].notices == ()


def test_an_external_reference_must_be_locked_and_its_loss_is_told(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PULL_IN_S", 0.1)
    driver = f"uhd,reference={tmp_path}/cable"
    with pytest.raises(InputError, match="no lock on the external reference"):
        opened(driver, clock_source="external")
    (tmp_path / "cable").touch()
    radio = opened(driver, clock_source="external")
    (tmp_path / "cable").unlink()
    assert any(
        "ref_locked is false" in (block.notice or "") for block in islice(radio.sources[0].blocks(), 5)
    )
    assert radio.locks == {"ref_locked": False, "lo_locked": True}


@pytest.mark.parametrize(
    ("driver", "rate_hz", "counted", "late"),
    [
        ("uhd", 24e6, 2040, 0),
        (BLADERFS[0], 24e6, 2040, 0),
        ("lime", 24e6, 2040, 8160),
        ("hackrf", 20e6, None, 0),
        ("airspy", 10e6, None, 0),
        ("rtlsdr", 2.4e6, None, 0),
    ],
)
def test_a_gap_is_placed_within_one_transfer(opened, driver, rate_hz, counted, late):
    position, samples = first_loss(opened(f"{driver},cut_at=510000,cut=2040,overflow=1", rate_hz=rate_hz))
    assert (0 <= position - 510_000 <= late, samples) == (True, counted)


def test_an_overflow_that_is_reported_after_its_jump_is_no_second_gap():
    continuity = Continuity(1e6)

    def losses(*times_us):
        reads = np.array([(100, HAS_TIME, 1000 * time_us) for time_us in times_us], READ)
        return [(place, loss.samples) for place, loss in continuity.losses(reads)]

    assert losses(0, 100, 250) == [(200, 50)]
    continuity.overflow()
    assert losses(350) == []
    continuity.overflow()
    assert losses(450) == [(0, None)]


def test_the_delivered_rate_is_not_misled_by_late_blocks():
    pace, late_s = Pace(), np.random.default_rng(1).exponential(0.02, 300)
    late_s[-3:] += 0.5
    for arrived_s in np.maximum.accumulate(0.02 * np.arange(300) + late_s):
        pace.add(480_000, arrived_s)
    assert pace.delivered_hz() == pytest.approx(24e6, rel=1e-3)


@pytest.mark.parametrize(
    ("driver", "cure"),
    [
        ("nonesuch", "no module for driver=nonesuch.*installed: playback"),
        ("uhd,open_fails=LIBUSB_ERROR_ACCESS", "70-gnss-sqm.rules"),
        ("uhd,open_fails=no image for usrp_b200_fw.hex", "uhd_images_downloader"),
        ("bladerf,open_fails=no FPGA", "FPGA image"),
        ("lime,open_fails=Resource busy", "stop the program"),
        ("bladerf,usb_bytes=15e6", "usbfs_memory_mb"),
    ],
)
def test_a_radio_that_does_not_open_gets_its_cure(opened, driver, cure):
    with pytest.raises(InputError, match=cure):
        opened(driver)


def test_a_missing_module_is_named_by_its_packages_and_a_closed_node_by_its_path(tmp_path, monkeypatch):
    assert "soapysdr0.8-module-lms7 limesuite-udev" in str(diagnosis.diagnose(driver_named("lime"), "none"))
    (folder := tmp_path / "2-1").mkdir()
    for name, text in {"idVendor": "2cf0", "idProduct": "5250", "busnum": "2", "devnum": "7"}.items():
        (folder / name).write_text(text + "\n")
    monkeypatch.setattr(diagnosis, "USB_DEVICES", tmp_path)
    monkeypatch.setattr(diagnosis, "USB_NODES", tmp_path)
    assert f"may not open {tmp_path}/002/007" in str(diagnosis.diagnose(driver_named("bladerf"), "x", "gone"))


def test_a_usrp_opens_without_a_home_and_a_library_built_from_source_is_found(personalities, tmp_path):
    (system,) = set(re.findall(r"/\S*libSoapySDR\.so\S*", Path("/proc/self/maps").read_text()))
    shutil.copy(system, tmp_path / "libSoapySDR.so.0.8-3")
    program = """
import ctypes, os
from frontends.soapy import library

def without_debians(path, load=ctypes.CDLL):
    return load("libNoSuchThing.so" if path == "libSoapySDR.so.0.8" else path)

ctypes.CDLL = without_debians
library.call("makeStrArgs", "driver=uhd")
print(os.path.basename(library._library()._name))
"""
    environment = os.environ | playback.only_modules_in(personalities) | {"LD_LIBRARY_PATH": str(tmp_path)}
    environment.pop("HOME", None)
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("libSoapySDR.so.0.8-3\n", "")

import ctypes
import os
from ctypes.util import find_library
from pathlib import Path

import pytest

from frontends.simulator import sky
from frontends.soapy import buffer, library
from sqm import Fault
from tests.helpers import BOTH_SIGNALS, FIVE, captured, changed, needs, simulation
from tools import playback
from tracking.signals import B1C, B2A

RATE_HZ = 4e6  # low, so that a busy test machine still keeps up with a paced radio


@pytest.fixture(scope="session", autouse=True)
def playback_module(tmp_path_factory):
    needs("g++")
    if not find_library("SoapySDR") or not Path("/usr/include/SoapySDR").is_dir():
        pytest.skip("needs libsoapysdr-dev")
    folder = playback.build(tmp_path_factory.mktemp("driver"))
    os.environ.update(playback.only_modules_in(folder))
    assert [Path(path).parent for path in library.module_paths()] == [folder]


@pytest.fixture(scope="session")
def personalities(playback_module, tmp_path_factory):
    """The folder of the module that answers to real drivers' names. This process has loaded it."""
    folder = playback.build(tmp_path_factory.mktemp("personalities"), playback.PERSONALITIES)
    library.find_devices("driver=playback")  # once a module is loaded by hand, SoapySDR loads no others
    load = library._library().SoapySDR_loadModule
    load.restype = ctypes.c_char_p
    assert load(os.fsencode(folder / "libpersonalities.so")) == b""
    return folder


@pytest.fixture
def any_speed(monkeypatch):
    """The receiver never falls behind its radios, however slow the machine."""
    monkeypatch.setattr(buffer, "BUFFER_S", 60)
    monkeypatch.setattr(buffer.Buffer, "backlog_s", lambda self: 0.0)


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """Raw samples by name. In `faulty`, C21 fails after a second."""
    folder, emitters = (
        tmp_path_factory.mktemp("sky"),
        sky(BOTH_SIGNALS, {prn: cn0 + 2 for prn, cn0 in FIVE.items()}),
    )
    faulty = changed(emitters, [21], fault=Fault(0.2), fault_starts_s=1)
    paths = {}
    for name, signal, scene in (("L1", B1C, emitters), ("L5", B2A, emitters), ("faulty", B1C, faulty)):
        paths[name] = folder / name
        captured(simulation(signal, scene, 12, rate_hz=RATE_HZ, bandwidth_hz=RATE_HZ)).samples.tofile(
            paths[name]
        )
    return paths

import os
from ctypes.util import find_library
from pathlib import Path

import pytest

from frontends.simulator import sky
from sqm import Fault
from tests.helpers import BOTH_SIGNALS, FIVE, captured, changed, needs, simulation
from tools import playback
from tracking.signals import B1C, B2A

RATE_HZ = 4e6  # low, so that a busy test machine still keeps up with a paced radio


@pytest.fixture(scope="session", autouse=True)
def driver(tmp_path_factory):
    needs("g++")
    if not find_library("SoapySDR") or not Path("/usr/include/SoapySDR").is_dir():
        pytest.skip("needs libsoapysdr-dev")
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(playback.build(tmp_path_factory.mktemp("driver")))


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

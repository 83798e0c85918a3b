import numpy as np

from frontends import open_recording
from frontends.recording import Description
from receiver import Input, Settings
from tests.helpers import select
from tracking.signals import B2A

RATE = 12_000_000
SEARCH = ["--prns", "21,22", "--max-doppler", "400", "--reference", "model", "--model-bandwidth", str(RATE)]

_EXACT = (
    "type",
    "seq",
    "t",
    "satellite",
    "signal",
    "state",
    "reason",
    "active",
    "kind",
    "samples",
    "monitored",
)


RAW = Description("ci8", RATE, B2A.carrier_hz)


def chosen(path, given=RAW, start_s=0.0):
    return Input(open_recording(path, given, start_s), None, [21, 22], 400)


def until(seconds):
    return Settings(model_bandwidth_hz=RATE, seconds=seconds)


def assert_alike(sliced, whole):
    """The same records in the same order, and measurements that differ by less than their noise."""
    assert [list(map(one.get, _EXACT)) for one in sliced] == [list(map(one.get, _EXACT)) for one in whole]
    for one, other in zip(select(sliced, "status"), select(whole, "status"), strict=True):
        assert one["bands"].keys() == other["bands"].keys()
        for name, band in one["bands"].items():
            assert all(band[key] == other["bands"][name][key] for key in ("t", "samples", "lost_samples"))
    epochs = zip(select(sliced, "epoch", tested=True), select(whole, "epoch", tested=True), strict=True)
    for test, expected in ((one["tests"]["cdsqm8r"], other["tests"]["cdsqm8r"]) for one, other in epochs):
        assert (np.abs(np.subtract(test["smoothed"], expected["smoothed"])) < expected["sigma"]).all()

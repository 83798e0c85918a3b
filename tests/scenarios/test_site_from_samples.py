"""A roof and its healthy satellites, from samples through the whole receiver."""

from dataclasses import replace

import pytest

from frontends.simulator import SITES, on_site, sky
from receiver import Input, Settings, monitor
from receiver.calibration import read_calibration, write_calibration
from receiver.calibrator import Calibrator
from sqm import Fault
from tests.helpers import BOTH_SIGNALS, FIVE, captured, changed, name_of, run, select, simulation, states
from tracking.signals import B1C, L1CA

EIGHT = {19: 38.0, 20: 39.0, 21: 40.0, 22: 41.0, 23: 41.5, 24: 44.0, 25: 46.0, 26: 48.0}
BOTH = ["cdsqm8r", "robust"]


def on_a_roof(signal):
    return on_site(sky([signal], EIGHT, seed=3), SITES["roof"], seed=3)


def alarmed(records):
    return {alarm["satellite"] for alarm in select(records, "alarm")}


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_row_32_eight_clean_satellites_on_a_roof_raise_no_alarm(signal):
    source = captured(simulation(signal, on_a_roof(signal), 3))
    assert states(run(source, prns=EIGHT)) == ["ok"] * 24
    assert states(run(source, prns=EIGHT, detectors=["shape", "mco", "robust"])) == ["ok"] * 24
    assert alarmed(run(source, prns=EIGHT, detectors=["cdsqm8r", "shape"], site="ideal"))


def test_a_hazard_on_the_lowest_satellite_of_a_roof_alarms_in_time():
    emitters = changed(on_a_roof(B1C), [19], fault=Fault(0, 4, 12), fault_starts_s=1.4)
    assert alarmed(run(simulation(B1C, emitters, 4), prns=EIGHT, detectors=BOTH)) == {"C19"}


def test_row_33_natural_lags_of_gps_raise_no_alarm_also_on_a_satellite_that_is_new_to_a_calibration(tmp_path):
    def gps(lags_ns, prns):
        emitters = sky([L1CA], dict.fromkeys(prns, 48.0))
        lagging = [replace(sent, natural_lag_s=lags_ns.get(sent.prn, 0) * 1e-9) for sent in emitters]
        return captured(simulation(L1CA, lagging, 5))

    def records(source, **settings):
        return list(
            monitor([Input(source, [L1CA], range(19, 25))], Settings(detectors=["shape"], **settings))
        )

    source = gps({21: 4.5}, FIVE)
    first = records(source)
    assert (alarmed(records(source, site="ideal")), alarmed(first)) == ({"G21"}, set())
    assert states(first, t=5) == ["ok"] * 5

    calibrator = Calibrator(print)
    for record in first:
        if record.get("satellite") != "G21":
            calibrator(record)
    write_calibration(path := tmp_path / "calibration.json", "", calibrator.fit())
    source, calibration = gps({24: 4.5}, [19, 20, 24]), read_calibration(path)
    assert alarmed(records(source, calibration=calibration, site="ideal")) == {"G24"}
    assert states(records(source, calibration=calibration), t=5) == ["ok"] * 3

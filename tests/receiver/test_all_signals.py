"""GPS and Galileo, from samples to alarms."""

from dataclasses import replace

import numpy as np
import pytest

from frontends.simulator import sky
from receiver import Input, Settings, monitor
from receiver.cli import main
from sqm import Fault
from sqm.design.signatures import Signatures
from sqm.design.station import Station
from tests.helpers import FIVE, changed, name_of, parse_lines, select, simulation, states
from tools.sigma_check import check
from tracking.signals import B1C, E1C, E5A, L1CA, L5

DETECTORS = "cdsqm8r", "shape", "sqm2b", "pagot2016-virtual", "pagot2018"
SLOW = Fault(-0.1), Fault(0, 5, 1.8), Fault(0.08, 9, 3)
FAST = Fault(0.5), Fault(0, 5, 2), Fault(-0.4, 7, 4)


def track(signal, emitters, seconds, **front_end):
    source = simulation(signal, emitters, seconds, **front_end)
    return list(
        monitor([Input(source, [signal], [one.prn for one in emitters])], Settings(detectors=DETECTORS))
    )


@pytest.mark.parametrize(
    ("signal", "faults"),
    [(L1CA, SLOW), (E1C, (*SLOW, Fault(delta11_chips=0.08, delta61_chips=0.02))), (L5, FAST), (E5A, FAST)],
    ids=name_of,
)
def test_each_kind_of_fault_alarms_on_its_satellite_alone_with_the_studys_shape(signal, faults):
    clean = sky([signal], dict.fromkeys(range(1, 2 * len(faults) + 2), 47.0))
    faulty = [replace(one, fault=fault) for one, fault in zip(clean, faults, strict=False)]
    seconds = 2 if signal is L1CA else 1
    records = track(signal, faulty + clean[len(faults) :], seconds)
    assert states(records, t=seconds) == ["alarm"] * len(faults) + ["ok"] * (len(faults) + 1)
    assert len(select(records, "alarm")) == len(faults) * len(DETECTORS)
    expected = Signatures.of(signal, faults, Station()).values[1:]
    for epoch, values in zip(select(records, "epoch", t=seconds), expected, strict=False):
        assert epoch["cdo"] + epoch["cdo_falling"] == pytest.approx(values[:16], abs=0.2)


@pytest.mark.parametrize("signal", [L1CA, E1C, L5, E5A], ids=name_of)
def test_clean_metrics_over_sigma_have_unit_spread(signal):
    result = check(signal, 24e6, 2, 6, ["cdsqm8r", "shape"])
    assert result.ok_epochs >= result.epochs - 6 * (signal is L1CA) >= 30
    for scores in result.scores.values():
        assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.15)


def test_l1ca_is_not_tested_before_its_preamble_whichever_way_the_carrier_locks():
    emitters = changed(sky([L1CA], FIVE), [21], fault=Fault(0.1))
    edges = []
    for half_cycles in (0, 1):
        turned = [replace(one, phase_cycles=one.phase_cycles + half_cycles / 2) for one in emitters]
        records = track(L1CA, turned, 2, rate_hz=8e6, bandwidth_hz=8e6)
        assert {epoch["reason"] for epoch in select(records, "epoch", t=1)} == {
            "no polarity: the preamble has not come yet"
        }
        edges.append(select(records, "epoch", t=2, satellite="G21")[0]["cdo"])
    assert edges[0] == pytest.approx(edges[1], abs=0.3)
    assert np.mean(edges) > 0.3  # late falling edges make the loop late, and so the rising ones early


def test_a_faults_spectral_lines_raise_no_alarm_on_another_system_at_its_doppler():
    beidou = changed(sky([B1C], FIVE), [21], fault=Fault(0.1), cn0_dbhz=50, doppler_hz=700)
    galileo = changed(sky([E1C], FIVE), [19], doppler_hz=700)
    source = simulation(B1C, beidou + galileo, 2)
    records = list(monitor([Input(source, [E1C, B1C], list(FIVE))], Settings(detectors=DETECTORS)))
    assert {alarm["satellite"] for alarm in select(records, "alarm")} == {"C21"}
    assert "too close in Doppler" in select(records, "epoch", satellite="E19")[-1]["reason"]


def test_three_systems_share_a_recording_and_prns_may_name_one(tmp_path, capsys):
    scene = "--signals all --prns 19-22 --seconds 1 --bits 2 --fault prn=E21,signal=E5a,delta=0.5"
    assert main(f"simulate {tmp_path}/sky {scene}".split()) == 0
    files = sorted(map(str, tmp_path.glob("*.sigmf-meta")))
    assert main(["replay", *files, "--signals", "all", "--prns", "19-21,C22,E22", "--json"]) == 0
    verdicts = {one["satellite"]: one for one in select(parse_lines(capsys.readouterr().out), "satellite")}
    assert verdicts.pop("E21")["signals"] == {"E1C": "ok", "E5a": "alarm"}
    assert {name: one["state"] for name, one in verdicts.items()} == {
        **dict.fromkeys(["C19", "C20", "C21", "C22", "E19", "E20", "E22"], "ok"),
        **dict.fromkeys(["G19", "G20", "G21"], "unmonitored"),
    }

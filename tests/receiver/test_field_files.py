"""Recordings as they really come: mirrored, at any scale and IF, mislabelled, or empty at first."""

import numpy as np
import pytest

from frontends.formats import FORMATS
from frontends.simulator import sky
from frontends.simulator.satellites import satellite
from receiver import Input, acquire
from receiver.cli import main
from sqm import Fault
from tests.helpers import (
    BOTH_SIGNALS,
    FIVE,
    Samples,
    captured,
    changed,
    name_of,
    notices,
    offset_error_s,
    run,
    select,
    simulation,
    states,
    with_samples,
)
from tracking.signals import B1C, B2A


@pytest.mark.parametrize(
    ("signal", "if_hz", "form"),
    [(B1C, 0, "ci8"), (B2A, 0, "ci8"), (B1C, 2e6, "ci8"), (B1C, 6e6, "ri8")],
    ids=name_of,
)
def test_an_undeclared_inversion_is_corrected_with_a_notice(signal, if_hz, form):
    emitters = sky([signal], FIVE)
    width_hz = 10e6 if if_hz else 24e6
    source = captured(
        simulation(signal, emitters, 1, if_hz=if_hz, sample_format=FORMATS[form], bandwidth_hz=width_hz)
    )
    signs = [1, -1] if source.stream.is_complex else np.resize([1, -1], (len(source.samples), 1))
    records = run(with_samples(source, (source.samples * signs).astype(np.int16)))
    assert ["give --invert" in text for text in notices(records)] == [True]
    assert states(records) == ["ok"] * 5
    dopplers_hz = [epoch["doppler_hz"] for epoch in select(records, "epoch")]
    assert dopplers_hz == pytest.approx([one.doppler_hz for one in emitters], abs=1)


def test_the_scale_and_type_of_the_samples_do_not_matter():
    emitters = changed(sky([B2A], FIVE), [20], fault=Fault(0.5))
    two_bit, twelve_bit = (
        captured(simulation(B2A, emitters, 0.5, sample_format=FORMATS[form], bits=bits))
        for form, bits in (("ci8", 2), ("ci16_le", 12))
    )
    tiny = with_samples(twelve_bit, twelve_bit.samples * np.float32(1e-4 / 800))
    sources = twelve_bit, tiny, two_bit, with_samples(two_bit, two_bit.samples * 42)
    runs = [select(run(source), "epoch") for source in sources]
    for epochs in runs:
        assert [epoch["state"] for epoch in epochs] == ["ok", "alarm", "ok", "ok", "ok"]
        assert [epoch["cn0_dbhz"] for epoch in epochs] == pytest.approx(
            [e["cn0_dbhz"] for e in runs[0]], abs=1
        )


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ("--format ri8", "--format"),
        ("--format ci16_le", "--format"),
        ("--format cu8", "looks like ci8"),
        ("--rate 24", "--rate 24M"),
        ("--rate 20M", "--rate"),
        ("--center 1575.42", "--center 1575.42M"),
    ],
)
def test_a_wrong_description_says_that_nothing_was_found_and_what_to_check(tmp_path, capsys, mistake, advice):
    assert main(f"simulate {tmp_path}/x --signals B1C --seconds 0.3 --prns 19,20".split()) == 0
    capsys.readouterr()
    assert main(f"replay {tmp_path}/x --prns 19,20 {mistake}".split()) in (0, 2)
    out, err = capsys.readouterr()
    assert "found C" not in out
    assert "nothing" in err
    assert advice in err
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("signal", "form", "rate_hz", "if_hz"),
    [
        (B1C, "ci8", 24e6, 2e6),
        (B1C, "cu8", 24e6, -2e6),
        (B1C, "ri8", 24e6, 6e6),
        (B1C, "ri16_le", 24e6, 18e6),
        (B1C, "ri8", 16.368e6, 4.092e6),
        (B1C, "cf32_le", 4e6, 0),
        (B1C, "ci8", 120e6, 14e6),
        (B2A, "ci8", 24e6, -2e6),
        (B2A, "ri8", 60e6, 75e6),
        (B2A, "ci8", 4e6, 0),
        (B2A, "ci8", 120e6, -30e6),
    ],
    ids=name_of,
)
def test_doppler_and_code_offset_are_the_same_at_any_if_and_rate(signal, form, rate_hz, if_hz):
    emitters = sky([signal], {19: 47.0, 20: 50.0})
    width_hz = min(24e6, rate_hz if form[0] == "c" else rate_hz / 2)
    source = simulation(
        signal,
        emitters,
        0.25,
        if_hz=if_hz,
        rate_hz=rate_hz,
        sample_format=FORMATS[form],
        bandwidth_hz=width_hz,
    )
    records = list(acquire([Input(source, prns=[19, 20])]))
    assert [record["type"] for record in records] == ["acquisition"] * 2
    for emitter in emitters:
        (found,) = select(records, "acquisition", satellite=f"C{emitter.prn}")
        assert found["doppler_hz"] == pytest.approx(emitter.doppler_hz, abs=1)
        assert offset_error_s(found, emitter) < 0.5 / width_hz


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_the_search_goes_on_after_a_second_of_noise_and_for_a_late_riser(signal):
    emitters = changed(changed(sky([signal], FIVE | {22: 38.0}), FIVE, rises_s=1.0), [21], rises_s=2.6)
    records = run(simulation(signal, emitters, 5), prns=range(19, 31))
    found_s = {found["satellite"]: found["t"] for found in select(records, "acquisition")}
    assert 2.6 < found_s.pop("C21") < 4
    assert len(found_s) == 4
    assert all(1 <= t < 2 for t in found_s.values())
    assert states(records, t=5) == ["ok"] * 5


def test_one_bands_find_aids_the_other():
    emitters = satellite(BOTH_SIGNALS, 20, 40.0, 4000.0)
    wide = Input(simulation(B1C, emitters, 0.1), prns=[20])
    narrow = Input(simulation(B2A, emitters, 0.1), prns=[20], max_doppler_hz=500)
    assert not select(acquire([narrow]), "acquisition")
    assert [found["signal"] for found in acquire([wide, narrow])] == ["B1C", "B2a"]


def test_a_last_partial_epoch_has_the_sigma_of_its_length():
    whole, part = select(run(simulation(B2A, sky([B2A], {19: 48.0}), 1.3), prns=[19]), "epoch")
    assert (whole["t"], part["t"]) == (1, 1.3)
    assert (whole["duration_s"], part["duration_s"]) == pytest.approx((1, 0.3), abs=0.0011)
    assert np.divide(part["cdo_sigma"], whole["cdo_sigma"]) == pytest.approx(0.3**-0.5, rel=0.05)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
@pytest.mark.parametrize("seconds", [1e-6, 0.004, 0.016, 0.035, 0.2501, 1.00001, 1.012])
def test_a_file_of_any_length_ends_well(signal, seconds):
    records = run(simulation(signal, sky([signal], {19: 48.0}), seconds), prns=[19], model_bandwidth_hz=24e6)
    assert (records[-1]["type"], records[-1]["t"]) == ("status", pytest.approx(seconds, abs=1e-7))
    assert all(epoch["duration_s"] >= 0.015 for epoch in select(records, "epoch", state="ok"))
    assert "alarm" not in states(records)


def test_a_replay_gives_the_same_records_again_and_hardly_depends_on_the_blocks():
    source = captured(simulation(B1C, sky([B1C], FIVE), 1))
    first, again, recut = (
        select(run(Samples(source.stream, source.samples, size)), "epoch")
        for size in (480_000, 480_000, 777_777)
    )
    assert first == again
    assert np.array([e["cdo"] for e in recut]) == pytest.approx(np.array([e["cdo"] for e in first]), abs=0.01)

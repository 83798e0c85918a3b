import numpy as np
import pytest

from receiver.cli import main
from tests.helpers import parse_lines, rows_of, select

ESTEC = "ion/estec_L1.ci8.gz ion/estec_L5.ci8.gz --format ci8 --rate 24e6 --center 1575e6 --center 1176e6"
NARROW = "pocketsdr/L1_20211202_084700_4MHz_IQ.bin --format ci8 --rate 4e6 --center 1575.42e6"
BROKEN = "pocketsdr/L1_20211201_054600_24MHz_I.bin --format ri8 --rate 24e6 --center 1569.42e6"
SIGNALS = {"B1CP": ("B1C", 30, 10), "B2AP": ("B2a", 100, 1)}  # name, Doppler tolerance in Hz, period in ms
OTHERS = {
    "L1CA": ("L1CA", "G", 100),
    "L5Q": ("L5", "G", 100),
    "E1C": ("E1C", "E", 30),
    "E5AQ": ("E5a", "E", 100),
}

ESTEC_CDO = {
    ("C34", "B2a"): ([-1.08, -1.14, -1.12, -0.53, 0.46, 1.17, 1.15, 0.99], 0.028),
    ("C28", "B2a"): ([-1.12, -1.18, -1.12, -0.52, 0.49, 1.11, 1.19, 1.05], 0.037),
    ("C28", "B1C"): ([-1.11, -1.11, -0.97, -0.38, 0.47, 0.93, 0.82, 0.81], 0.064),
}


@pytest.fixture
def gnss_sqm(shared, monkeypatch, capsys):
    def run(arguments):
        monkeypatch.chdir(shared / "recordings")
        assert main([*arguments.split(), "--json"]) == 0
        return parse_lines(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("recording", "tables", "rate_hz", "count"),
    [
        (ESTEC, "estec_L?.csv", 24e6, 5),
        ("ion/estec.dat --prns 19-46", "estec_L?.csv", 24e6, 5),
        (f"{NARROW} --invert", "*4MHz_IQ.csv", 4e6, 10),
        (f"{NARROW.replace('ci8', 'int8x2')} --prns 19-46", "*4MHz_IQ.csv", 4e6, 10),
        (BROKEN, "*24MHz_I.csv", 24e6, 8),
    ],
    ids=["estec", "estec by its sidecar", "narrow", "narrow as PocketSDR's", "broken"],
)
def test_acquire_finds_every_firm_satellite(gnss_sqm, shared, recording, tables, rate_hz, count):
    records = gnss_sqm(f"acquire {recording}")
    rows = [row for table in (shared / "recordings/truth").glob(tables) for row in rows_of(table)]
    firm = [row for row in rows if row["signal"] in SIGNALS and row["confidence"] == "firm"]
    assert len(firm) == count
    for row in firm:
        signal, tolerance_hz, period_ms = SIGNALS[row["signal"]]
        (found,) = select(records, "acquisition", satellite=f"C{row['prn']}", signal=signal)
        assert found["doppler_hz"] == pytest.approx(float(row["doppler_hz"]), abs=tolerance_hz)
        assert found["code_offset_ms"] == pytest.approx(
            float(row["code_offset_ms"]), abs=max(2e3 / rate_hz, 1e-4)
        )
        assert found["code_offset_ms"] < period_ms
        assert found["cn0_dbhz"] == pytest.approx(float(row["cn0_dbhz"]), abs=3)


@pytest.mark.parametrize(
    ("recording", "tables", "rate_hz", "count"),
    [(ESTEC, "estec_L?.csv", 24e6, 22), (f"{NARROW} --invert", "*4MHz_IQ.csv", 4e6, 11)],
    ids=["estec", "narrow"],
)
def test_gps_and_galileo_are_found_and_tracked_with_no_alarm(
    gnss_sqm, shared, recording, tables, rate_hz, count
):
    records = gnss_sqm(
        f"replay {recording} --detectors cdsqm8r,shape,sqm2b --signals L1CA,E1C{',L5,E5a' * (rate_hz > 4e6)}"
    )
    rows = [row for table in (shared / "recordings/truth").glob(tables) for row in rows_of(table)]
    firm = [
        row
        for row in rows
        if row["signal"] in OTHERS and row["confidence"] == "firm" and int(row["prn"]) < 100
    ]
    assert len(firm) == count
    for row in firm:
        signal, system, tolerance_hz = OTHERS[row["signal"]]
        channel = {"satellite": f"{system}{int(row['prn']):02}", "signal": signal}
        (found,), (epoch,) = (select(records, kind, **channel) for kind in ("acquisition", "epoch"))
        assert found["code_offset_ms"] == pytest.approx(
            float(row["code_offset_ms"]), abs=max(2e3 / rate_hz, 1e-4)
        )
        assert epoch["cn0_dbhz"] > float(row["cn0_dbhz"]) - 3
        if signal == "L5":  # the table was made with a replica that is wrong over up to 70% of its length
            (l1,) = select(records, "acquisition", satellite=channel["satellite"], signal="L1CA")
            assert found["doppler_hz"] == pytest.approx(l1["doppler_hz"] * 115 / 154, abs=3)
        else:
            assert found["doppler_hz"] == pytest.approx(float(row["doppler_hz"]), abs=tolerance_hz)
    assert not select(records, "alarm")
    assert len(select(records, "epoch", signal="E1C", state="ok")) >= 4


def test_estec_is_tracked_from_its_first_sample_and_has_the_known_edges(gnss_sqm):
    epochs = select(gnss_sqm(f"replay {ESTEC} --prns 19-46"), "epoch")
    by_channel = {(epoch["satellite"], epoch["signal"]): epoch for epoch in epochs}
    assert set(by_channel) == {("C22", "B1C"), ("C22", "B2a"), *ESTEC_CDO}
    assert all(epoch["duration_s"] >= 0.12 and epoch["cn0_dbhz"] > 37 for epoch in epochs)
    assert {epoch["state"] for epoch in epochs} == {"unmonitored"}  # too few for a reference
    for channel, (cdo, sigma) in ESTEC_CDO.items():
        assert by_channel[channel]["cdo"] == pytest.approx(cdo, abs=2 * sigma)
        assert by_channel[channel]["cdo_sigma"] == pytest.approx([sigma] * 8, rel=0.2)


@pytest.mark.parametrize("declared", [True, False])
def test_the_narrow_recording_is_ok_outside_the_envelope(gnss_sqm, declared):
    records = gnss_sqm(f"replay {NARROW} --prns 19-46 --detectors cdsqm8r,shape {'--invert' * declared}")
    epochs = select(records, "epoch", state="ok")
    assert len(epochs) == len(select(records, "epoch")) == 10
    assert all("envelope" in epoch["reason"] and len(epoch["outside_envelope"]) == 2 for epoch in epochs)
    median = np.median([epoch["cdo"] for epoch in epochs], axis=0)
    assert median == pytest.approx([-0.63, -0.46, -0.26, -0.06, 0.10, 0.28, 0.43, 0.58], abs=0.04)
    assert select(records, "epoch", satellite="C29")[0]["doppler_hz"] == pytest.approx(3261, abs=5)
    assert ["--invert" in notice["text"] for notice in select(records, "notice")] == [True] * (not declared)


def test_unmarked_breaks_are_a_gap_and_nothing_is_ok(gnss_sqm):
    records = gnss_sqm(f"replay {BROKEN} --prns 19-22,36,39")
    assert [gap["samples"] for gap in select(records, "gap")] == [None]
    assert [epoch["state"] for epoch in select(records, "epoch")] == ["unmonitored"] * 5

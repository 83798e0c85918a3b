import math

import numpy as np
import pytest

from tests.navigation.streams import decoded, hex_bits, noisy, real_symbols, rows
from tracking import orbit
from tracking.navigation import ENCODERS, UNKNOWN_HEALTH, Flags, Integrity, bcnav1, bcnav2
from tracking.timescale import BDT, WEEK_S

FILES = {"B-CNAV1": "bcnav1_frames", "B-CNAV2": "bcnav2_frames"}
COLUMNS = {
    **{"A0": "a_m", "Adot": "a_dot_m_s", "dn0": "delta_n_rad_s", "dn0dot": "delta_n_dot_rad_s2"},
    **{"M0": "m0_rad", "e": "eccentricity", "omega": "perigee_rad", "Omega0": "node_rad", "i0": "i0_rad"},
    **{"Omegadot": "node_dot_rad_s", "i0dot": "i_dot_rad_s", "Cis": "cis_rad", "Cic": "cic_rad"},
    **{"Crs": "crs_m", "Crc": "crc_m", "Cus": "cus_rad", "Cuc": "cuc_rad", "IODC": "iodc", "IODE": "iode"},
    **{"a0": "af0_s", "a1": "af1_s_s", "a2": "af2_s_s2", "TGD_B1Cp": "tgd1_s", "TGD_B2ap": "tgd2_s"},
    **{"ISC_B1Cd": "isc_s", "ISC_B2ad": "isc_s", "HS": "health"},
}


@pytest.mark.parametrize(("name", "signal"), [("B-CNAV1", "B1C"), ("B-CNAV2", "B2a")])
@pytest.mark.parametrize(("sign", "es_n0_db"), [(1, 100), (-1, 0)])
def test_ephemerides_positions_and_clocks_are_as_expected(shared, name, signal, sign, es_n0_db):
    expected = [row for row in rows(shared, "bcnav_expected") if row["set"].startswith(signal)]
    assert len(expected) == 6
    for row in expected:
        frames = [frame for frame in rows(shared, FILES[name]) if frame["set"] == row["set"]]
        messages = decoded(name, sign * noisy(real_symbols(frames), es_n0_db), prn=int(row["PRN"]))
        week, ephemeris = int(row["WN"]), messages[-1].ephemeris
        assert (messages[0].week, messages[0].second_of_week) == (week, int(row["SOW"]))
        assert [message.inverted for message in messages] == [sign < 0] * len(frames)
        assert ephemeris.satellite == f"C{row['PRN']}"
        assert ephemeris.toe_s == BDT.from_week(week, float(row["toe"]))
        assert ephemeris.toc_s == BDT.from_week(week, float(row["toc"]))
        for column in filter(row.get, COLUMNS):
            assert math.isclose(getattr(ephemeris, COLUMNS[column]), float(row[column]), rel_tol=1e-12), (
                column
            )
        gps_s = BDT.from_week(week, float(row["t"]))
        assert orbit.position_m(ephemeris, gps_s) == pytest.approx([float(row[x]) for x in "XYZ"], abs=1e-4)
        clock_s = orbit.clock_s(ephemeris, gps_s) + orbit.relativity_s(ephemeris, gps_s)
        assert clock_s == pytest.approx(float(row["dt"]), abs=1e-14)


@pytest.mark.parametrize("name", FILES)
def test_every_frame_gives_its_time_and_flags_to_its_own_prn_alone(shared, name):
    for frame in rows(shared, FILES[name]):
        (message,) = decoded(name, real_symbols([frame]), prn=int(frame["PRN"]))
        assert message.second_of_week == int(frame["SOW"])
        signals = [signal for signal in ("B1C", "B2a") if f"DIF_{signal}" in frame]
        if frame["SISMAI"]:
            health = int(frame["HS"]) if frame["HS"] else None
            assert message.flags == Flags(health, dict.fromkeys(signals, Integrity()), int(frame["SISMAI"]))
        assert decoded(name, real_symbols([frame]), prn=int(frame["PRN"]) + 1) == []


def test_an_unknown_page_leaves_the_time_and_the_ephemeris(shared):
    frames = [frame for frame in rows(shared, "bcnav1_frames") if not frame["set"]]
    messages = decoded("B-CNAV1", real_symbols(frames), prn=33)
    assert [message.flags is None for message in messages] == [frame["PageID"] == "60" for frame in frames]
    assert all(message.ephemeris.healthy for message in messages)
    (alone,) = decoded("B-CNAV1", real_symbols([f for f in frames if f["PageID"] == "60"]), prn=33)
    assert alone.ephemeris.health == UNKNOWN_HEALTH


def test_each_type_with_a_clock_completes_an_ephemeris(shared):
    frames = {int(frame["MesType"]): frame for frame in rows(shared, "bcnav2_frames") if frame["PRN"] == "33"}

    def ephemeris(*types):
        return decoded("B-CNAV2", real_symbols([frames[kind] for kind in types]), prn=33)[-1].ephemeris

    whole = ephemeris(10, 11, 30)
    for kind in (31, 32, 33, 34):
        bare = ephemeris(10, 11, kind)
        assert (bare.af0_s, bare.toc_s, bare.iodc) == (whole.af0_s, whole.toc_s, whole.iodc)
        assert math.isnan(bare.tgd2_s)
        assert ephemeris(30, 10, 11, kind).tgd2_s == whole.tgd2_s
    assert ephemeris(10, 11, 40) is None


def test_logged_bits_are_assembled_into_the_frames(shared):
    for frame in rows(shared, "bcnav1_frames"):
        blocks = hex_bits(frame["sf2_hex"]), hex_bits(frame["sf3_hex"])
        bits = bcnav1.assemble(int(frame["PRN"]), int(frame["SOH"]), *blocks)
        assert np.array_equal(bits, hex_bits(frame["symbols_hex"]))
    for frame in rows(shared, "bcnav2_frames"):
        assert np.array_equal(bcnav2.assemble(hex_bits(frame["message_hex"])), hex_bits(frame["symbols_hex"]))


def test_a_decoded_ephemeris_is_encoded_into_the_same_symbols(shared):
    frames = [frame for frame in rows(shared, "bcnav2_frames") if frame["set"] == "B2a-41"]
    last = decoded("B-CNAV2", real_symbols(frames), prn=41)[-1]
    encoder = ENCODERS["B-CNAV2"](41, last.flags, last.ephemeris)
    first = (last.week * WEEK_S + int(frames[0]["SOW"])) * encoder.symbols_per_s
    assert np.array_equal(encoder.symbols(first, 1200), real_symbols(frames[:2]))

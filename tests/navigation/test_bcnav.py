from dataclasses import replace

import numpy as np
import pytest

from tests.navigation.streams import PRN, decoded, noisy, sent
from tracking.navigation import DECODERS, bcnav2
from tracking.navigation.bits import decide, sealed, to_bits, to_symbols
from tracking.navigation.fields import layouts


def altered(frame, layout, **counts):
    """A B-CNAV2 frame with other raw values, and a good CRC."""
    block = decide(frame[24:312])
    for field in layouts("bcnav")[layout]:
        if field.name in counts:
            block[field.start : field.start + field.bits] = to_bits(counts[field.name], field.bits)
    return to_symbols(bcnav2.assemble(sealed(block))).astype(float)


def ephemerides(*frames):
    return [message.ephemeris for message in decoded("B-CNAV2", np.concatenate(frames))]


@pytest.fixture(scope="module")
def frames():
    return sent("B-CNAV2", 6).reshape(6, 600)


@pytest.mark.parametrize(("name", "lost"), [("B-CNAV1", range(2100, 2600)), ("B-CNAV2", range(590, 720))])
def test_a_short_gap_costs_no_frame(name, lost):
    decoder, soft = DECODERS[name](PRN), -noisy(sent(name, 2), 10)
    messages = decoder.add(0, soft[: lost.start]) + decoder.add(lost.stop, soft[lost.stop :])
    assert [(m.first_symbol, m.inverted) for m in messages] == [(0, True), (decoder.frame_symbols, True)]


def test_no_time_is_guessed_from_a_ruined_first_subframe():
    clean = sent("B-CNAV1", 1)
    for seed in range(100):
        soft = clean.copy()
        soft[21:72] = np.random.default_rng(seed).normal(size=51) * (seed % 10)
        assert DECODERS["B-CNAV1"](PRN).add(0, soft, frame_start=0) == []


@pytest.mark.parametrize("counts", [{"MesType": 63}, {"MesType": 0}, {"SOW": 201_600}, {"PRN": PRN + 1}])
def test_unknown_types_impossible_times_and_other_prns_are_skipped(frames, counts):
    soft = np.concatenate([frames[0], altered(frames[1], "MT11", **counts), frames[2]])
    assert [message.first_symbol for message in decoded("B-CNAV2", soft)] == [0, 1200]


def test_the_halves_of_an_orbit_must_follow_each_other(frames):
    assert [one is not None for one in ephemerides(*frames[:3])] == [False, False, True]
    assert ephemerides(frames[0], frames[4], frames[5]) == [None] * 3


def test_a_clock_must_be_of_the_orbits_issue(frames):
    iode = ephemerides(*frames[:3])[-1].iode
    assert ephemerides(*frames[:2], altered(frames[2], "MT30", IODC=iode + 1)) == [None] * 3
    assert ephemerides(*frames[:2], altered(frames[2], "MT30", IODC=iode + 256))[-1].iodc == iode + 256


@pytest.mark.parametrize("counts", [{"SatType": 0}, {"SatType": 1}, {"toe": 2016}])
def test_an_orbit_without_a_meaning_gives_no_ephemeris(frames, counts):
    assert ephemerides(altered(frames[0], "MT10", **counts), *frames[1:3]) == [None] * 3


def test_old_parts_are_forgotten(frames):
    decoder = DECODERS["B-CNAV2"](PRN)
    decoder.add(0, frames[:2].ravel())
    (message,) = decoder.add(200 * 3600, frames[2])
    assert (message.week, message.ephemeris) == (None, None)


def test_an_inclined_geosynchronous_orbit_has_its_own_reference(frames):
    high = replace(ephemerides(*frames[:3])[-1], a_m=42_164_000.0)
    assert ephemerides(sent("B-CNAV2", 3, ephemeris=high))[-1].a_m == high.a_m

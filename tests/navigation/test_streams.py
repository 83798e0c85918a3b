import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.navigation.streams import PRN, WEEKS, decoded, noisy, sent
from tracking import orbit
from tracking.navigation import DECODERS, ENCODERS, Flags, Integrity
from tracking.timescale import WEEK_S

FRAMES = {"B-CNAV1": 2, "B-CNAV2": 3, "LNAV": 9}  # enough for an ephemeris
WEAK_DB = {"B-CNAV1": 0, "B-CNAV2": 1, "LNAV": 10}

each_message = pytest.mark.parametrize("name", DECODERS)
integrities = st.builds(Integrity, st.booleans(), st.booleans(), st.booleans())


def starts(messages):
    return sorted({message.first_symbol for message in messages})


def broadcast(name, second=90_000, **options):
    return [m for m in decoded(name, sent(name, FRAMES[name], second, **options)) if m.ephemeris][-1]


@each_message
@settings(max_examples=12)
@given(
    late=st.floats(0.1, 0.9),
    first=st.integers(-(10**12), 10**12),
    scale=st.sampled_from([1, -1, 3e-9, -7e12]),
    chunks=st.lists(st.integers(20, 5000), min_size=1, max_size=4),
)
def test_noisy_streams_decode_from_anywhere_in_any_pieces(name, late, first, scale, chunks):
    length, rate = DECODERS[name].frame_symbols, DECODERS[name].symbols_per_s
    skip = round(late * length)
    soft = scale * noisy(sent(name, 4), WEAK_DB[name], skip)[skip:]
    messages = decoded(name, soft, first + skip, chunks)
    assert starts(messages) == [first + length * frame for frame in (1, 2, 3)]
    for message in messages:
        assert message.second_of_week == 90_000 + (message.first_symbol - first) // rate
        assert message.inverted == (scale < 0)


@each_message
def test_a_frame_is_given_with_its_last_symbol(name):
    decoder, length = DECODERS[name](PRN), DECODERS[name].frame_symbols
    soft = sent(name, 2, 90_000 - length // decoder.symbols_per_s)
    decoder.add(0, soft[:-1])
    assert starts(decoder.add(2 * length - 1, soft[-1:])) == [length]
    assert decoder.add(2 * length, soft[:0]) == []


@each_message
@pytest.mark.parametrize("jump", [-5000, 17, 10**9])
def test_frames_are_found_again_after_the_count_jumps(name, jump):
    decoder, length = DECODERS[name](PRN), DECODERS[name].frame_symbols
    soft, cut = sent(name, 5), 5 * length // 2
    assert length in starts(decoded(name, soft[:cut], decoder=decoder))
    messages = decoded(name, -soft[cut:], cut + jump, decoder=decoder)
    assert starts(messages) == [3 * length + jump, 4 * length + jump]
    assert all(message.inverted for message in messages)


@each_message
def test_the_week_turns(name):
    messages = decoded(name, sent(name, 16, second=WEEK_S - 36))
    rate = DECODERS[name].symbols_per_s
    dated = [message for message in messages if message.week]
    assert {message.week for message in dated} == {WEEKS[name], WEEKS[name] + 1}
    for message in dated:
        elapsed_s = (message.week - WEEKS[name] - 1) * WEEK_S + message.second_of_week + 36
        assert elapsed_s == message.first_symbol // rate


@each_message
def test_noise_and_dead_channels_give_nothing_and_are_not_kept(name):
    decoder = DECODERS[name](PRN)
    noise = np.random.default_rng(2).normal(size=30_000)
    dead = [np.full(2000, level) for level in (0, 1, -1, np.nan, np.inf)]
    assert decoded(name, np.concatenate([*dead, noise]), chunks=[250], decoder=decoder) == []
    assert len(pickle.dumps(decoder)) < 4 * 8 * decoder.frame_symbols


@each_message
def test_a_hint_confines_the_search(name):
    soft, length = sent(name, 3)[100:], DECODERS[name].frame_symbols
    assert starts(decoded(name, soft, 100, frame_start=-7 * length)) == [length, 2 * length]
    assert decoded(name, soft, 100, frame_start=1) == []


@each_message
@settings(max_examples=8)
@given(share=st.floats(-1, 1), iode=st.integers(0, 255), health=st.integers(0, 3))
def test_an_ephemeris_survives_the_broadcast(name, share, iode, health):
    nominal = broadcast(name).ephemeris
    sizes = {"m0_rad": 6, "perigee_rad": 6, "crs_m": 300, "crc_m": 200, "cuc_rad": 1e-5, "cus_rad": 2e-5}
    sizes |= {"cic_rad": 3e-6, "cis_rad": 4e-6, "delta_n_rad_s": 5e-9, "node_dot_rad_s": 8e-9}
    sizes |= {"i_dot_rad_s": 6e-10, "af0_s": 9e-4, "af1_s_s": 1e-11, "tgd1_s": 4e-8}
    changes = {field: share * size for field, size in sizes.items()}
    ephemeris = replace(nominal, iode=iode, iodc=512 + iode, health=health, **changes)
    received, gps_s = broadcast(name, ephemeris=ephemeris).ephemeris, nominal.toe_s + 1800
    assert (received.iode, received.iodc, received.health) == (iode, 512 + iode, health)
    assert orbit.position_m(received, gps_s) == pytest.approx(orbit.position_m(ephemeris, gps_s), abs=0.2)
    assert orbit.clock_s(received, gps_s) == pytest.approx(orbit.clock_s(ephemeris, gps_s), abs=5e-10)
    assert received.tgd1_s == pytest.approx(ephemeris.tgd1_s, abs=3e-10)


@each_message
def test_the_nominal_orbit_is_the_same_in_every_issue(name):
    old, new = (broadcast(name, second).ephemeris for second in (WEEK_S - 900, WEEK_S))
    assert new.toe_s == old.toe_s + 3600
    assert orbit.position_m(old, new.toe_s) == pytest.approx(orbit.position_m(new, new.toe_s), abs=0.5)


@each_message
def test_an_ephemeris_that_the_message_cannot_carry_is_refused(name):
    ephemeris = broadcast(name).ephemeris
    with pytest.raises(ValueError, match=r"toe = .* is not a multiple"):
        sent(name, 1, ephemeris=replace(ephemeris, toe_s=ephemeris.toe_s + 14))


@each_message
@settings(max_examples=10)
@given(first=st.integers(-4000, 4000), count=st.integers(0, 4000))
def test_any_run_of_symbols_is_cut_from_whole_frames(name, first, count):
    encoder = ENCODERS[name](PRN)
    frame_s = encoder.frame_symbols // encoder.symbols_per_s
    frames = range(first // encoder.frame_symbols, (first + count) // encoder.frame_symbols + 1)
    whole = np.concatenate([encoder.frame(frame * frame_s) for frame in frames])
    assert np.array_equal(encoder.symbols(first, count), whole[first % encoder.frame_symbols :][:count])


@settings(max_examples=15)
@given(health=st.integers(0, 3), sismai=st.integers(0, 15), b1c=integrities, b2a=integrities)
def test_beidou_flags_survive_the_broadcast(health, sismai, b1c, b2a):
    flags = Flags(health, {"B1C": b1c, "B2a": b2a}, sismai)
    assert broadcast("B-CNAV1", flags=flags).flags == replace(flags, integrity={"B1C": b1c})
    messages = decoded("B-CNAV2", sent("B-CNAV2", 3, flags=flags))
    assert [message.flags for message in messages] == [replace(flags, health=None), flags, flags]

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.navigation.streams import hex_bits, noisy, rows
from tracking.navigation.bch import prn_words, soh_words
from tracking.navigation.bits import crc24q, decide, is_intact, sealed, to_bits, to_integer, to_symbols
from tracking.navigation.fields import layouts, read_fields, write_fields
from tracking.navigation.ldpc import ldpc_code, log_likelihood_ratios
from tracking.navigation.lnav_words import decode_words, encode_subframe

BLOCK_BITS = {"bcnav1_sf2": 600, "bcnav1_sf3": 264, "bcnav2": 288}
LAYOUTS = [*layouts("bcnav").values(), *layouts("lnav").values()]


def test_the_crc_has_its_catalogued_check_value():
    assert crc24q(to_bits(int.from_bytes(b"123456789"), 72)) == 0xCDE703


@given(value=st.integers(1, 2**77 - 1), place=st.integers(0, 100))
def test_a_sealed_block_is_intact_until_a_bit_changes(value, place):
    block = sealed(to_bits(value << 24, 101))
    assert is_intact(block)
    block[place] ^= 1
    assert not is_intact(block)


def test_the_bch_words_for_one():
    assert to_integer(decide(prn_words()[1])) == 0x00A4CB
    assert to_integer(decide(soh_words()[1])) == 0x00F3A905B4BE3


def test_received_codewords_check_and_their_parity_is_reproduced(shared):
    codewords = {row["code"]: hex_bits(row["codeword_hex"]) for row in rows(shared, "ldpc_codewords")}
    for name, bits in BLOCK_BITS.items():
        code, word = ldpc_code(name), codewords[name]
        assert code.is_codeword(word)
        assert np.array_equal(code.encode(word[:bits]), word)
        assert np.array_equal(code.decode(log_likelihood_ratios(noisy(to_symbols(word), -1))), word[:bits])
        word[-1] ^= 1
        assert not code.is_codeword(word)


@given(name=st.sampled_from(list(BLOCK_BITS)), seed=st.integers(0, 2**32), power=st.integers(-200, 200))
def test_blocks_come_through_noise_at_any_scale(name, seed, power):
    block = sealed(np.random.default_rng(seed).integers(0, 2, BLOCK_BITS[name], dtype=np.uint8))
    soft = noisy(to_symbols(ldpc_code(name).encode(block)), 0, seed) * 10.0**power
    assert not is_intact(decide(soft[: len(block)]))
    assert np.array_equal(ldpc_code(name).decode(log_likelihood_ratios(soft)), block)


def test_erasures_and_pulses_are_repaired():
    random, code = np.random.default_rng(1), ldpc_code("bcnav2")
    block = sealed(random.integers(0, 2, 288, dtype=np.uint8))
    soft = noisy(to_symbols(code.encode(block)), 8)
    soft[100:230] = 0
    soft[random.choice(576, 8)] *= -1e6
    assert np.array_equal(code.decode(log_likelihood_ratios(soft)), block)


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_a_block_of_zeros_is_refused(level):
    assert ldpc_code("bcnav2").decode(log_likelihood_ratios(np.full(576, level))) is None


@given(layout=st.sampled_from(LAYOUTS), content=st.binary(min_size=75, max_size=75))
def test_fields_survive_a_round_trip(layout, content):
    values = read_fields(layout, to_bits(int.from_bytes(content), 600))
    assert read_fields(layout, write_fields(layout, values, 600)) == values


def test_angles_wrap_but_other_values_must_fit():
    layout = layouts("bcnav")["SF2"]
    zeros = {field.name: 0.0 for field in layout}
    written = write_fields(layout, zeros | {"M0": 5.0}, 600)
    assert read_fields(layout, written)["M0"] == pytest.approx(5 - math.tau, abs=1e-9)
    with pytest.raises(ValueError, match="Crs = 32768 does not fit"):
        write_fields(layout, zeros | {"Crs": 32768.0}, 600)


@given(
    content=st.binary(min_size=30, max_size=30), wrong=st.sets(st.integers(2, 301), min_size=1, max_size=3)
)
def test_lnav_words_read_the_same_inverted_and_show_three_errors(content, wrong):
    data = to_bits(int.from_bytes(content), 240)
    bits = encode_subframe(data)
    assert not bits[[58, 59, 298, 299]].any()
    soft, solved = np.concatenate([[1.0, 1.0], to_symbols(bits)]), [46, 47, 238, 239]
    for sign in (1, -1):
        assert np.array_equal(np.delete(decode_words(sign * soft), solved), np.delete(data, solved))
    soft[list(wrong)] *= -1
    assert decode_words(soft) is None

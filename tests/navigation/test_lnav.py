import numpy as np
import pytest

from tests.navigation.streams import PRN, WEEKS, decoded, sent
from tracking.navigation import DECODERS, Flags
from tracking.navigation.bits import to_bits, to_symbols
from tracking.navigation.lnav_words import decode_words, encode_subframe

FIFTH = 90_000 - 6  # a subframe 5, so that subframe 1 starts at bit 300


def timeline(soft, first):
    """Each message, with the count of bits that were in when it came."""
    decoder = DECODERS["LNAV"](PRN)
    return [(n + 1, message) for n in range(first, len(soft)) for message in decoder.add(n, soft[n : n + 1])]


def with_false_header(soft, start):
    """Words 5 and 6 of this subframe become a header that passes every test, with the wrong polarity."""
    data, random = decode_words(soft[start - 2 : start + 300]), np.random.default_rng(0)
    data[96:144] = decode_words(sent("LNAV", 2, second=300_000)[298:360])
    while True:
        data[[*range(72, 96), 142, 143]] = random.integers(0, 2, 26)
        bits = encode_subframe(data)
        if bits[[118, 119, 178, 179]].all():
            return np.concatenate([soft[:start], to_symbols(bits), soft[start + 300 :]])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_polarity_comes_with_the_header_and_is_confirmed_by_ten_words(sign):
    events = timeline(sign * sent("LNAV", 2.3, FIFTH, flags=Flags(health=63, alert=True)), first=200)
    week, alert, health = WEEKS["LNAV"], Flags(alert=True), Flags(health=63, alert=True)
    assert [(bits, m.second_of_week, m.provisional, m.week, m.flags) for bits, m in events] == [
        (360, 90_000, True, None, None),
        (510, 90_000, False, None, alert),
        (600, 90_000, False, week, health),
        (660, 90_006, False, week, alert),
    ]
    assert {message.inverted for _, message in events} == {sign < 0}


def test_data_that_imitates_a_header_is_never_confirmed():
    soft = with_false_header(sent("LNAV", 4, FIFTH), 300)
    messages = decoded("LNAV", soft[400:], 400)
    assert [(m.first_symbol, m.provisional) for m in messages if m.inverted] == [(420, True)]
    assert {m.first_symbol for m in messages if not m.provisional} == {600, 900}


def test_data_that_imitates_a_header_is_ignored_once_in_step():
    messages = decoded("LNAV", with_false_header(sent("LNAV", 4, FIFTH - 6), 600))
    assert {(m.first_symbol, m.inverted) for m in messages} == {(300, False), (600, False), (900, False)}


def test_a_second_header_confirms_when_the_words_between_are_lost():
    soft = sent("LNAV", 2.2, FIFTH)
    soft[400:500] = 0
    messages = decoded("LNAV", soft[290:], 290)
    assert [(m.first_symbol, m.provisional) for m in messages] == [(300, True), (600, False)]


def test_a_half_cycle_slip_shows_at_the_next_header():
    soft = sent("LNAV", 3.2, FIFTH)
    soft[700:] *= -1
    messages = decoded("LNAV", soft, chunks=[20])
    assert [(m.first_symbol, m.inverted, m.provisional) for m in messages[-2:]] == [
        (600, False, False),
        (900, True, False),
    ]


@pytest.mark.parametrize(("start", "bits", "value"), [(43, 3, 2), (24, 17, 100_801)])
def test_a_header_needs_a_possible_time_and_the_subframe_that_goes_with_it(start, bits, value):
    soft = sent("LNAV", 2, FIFTH)
    data = decode_words(soft[298:])
    data[start : start + bits] = to_bits(value, bits)
    soft[300:] = to_symbols(encode_subframe(data))
    assert decoded("LNAV", soft) == []


def test_subframes_of_different_issues_are_not_mixed():
    messages = decoded("LNAV", sent("LNAV", 9, 90_000 - 36))
    issues = [(m.second_of_week, m.ephemeris.iode) for m in messages if m.ephemeris]
    assert [second for second, _ in issues] == [90_000 - 18, 90_012]
    assert issues[1][1] == issues[0][1] + 1


@pytest.mark.parametrize(("near_week", "week"), [(None, 2414), (1800, 1390), (3000, 3438)])
def test_the_week_is_the_nearest_with_its_ten_bits(near_week, week):
    assert DECODERS["LNAV"](PRN, near_week).add(0, sent("LNAV", 2, FIFTH))[-1].week == week


def test_a_how_that_begins_with_the_preamble_is_not_taken_for_a_tlm():
    soft = sent("LNAV", 4, second=(0x8B << 9) * 6)
    data, random = decode_words(soft[298:600]), np.random.default_rng(0)
    data[48:72] = decode_words(sent("LNAV", 2, second=300_000)[328:360])
    while not (bits := encode_subframe(data))[[28, 29, 88, 89]].all():
        data[[*range(8, 24), 70, 71]] = random.integers(0, 2, 18)
    soft[300:600] = to_symbols(bits)
    messages = decoded("LNAV", soft[320:], 320)
    assert {(m.first_symbol, m.inverted) for m in messages} == {(600, False), (900, False)}

"""GPS LNAV, on L1 C/A: 6 s subframes of ten words, which begin with a header of two (TLM and HOW).

A header has the preamble, two good parities, zeros before it and at its end, and a subframe ID that agrees
with its time. Noise imitates that at one place in 10^8. Two words of data do so more often, since their
parity is good anyway: random data gives a false header in one subframe of 3000, and one with the wrong
polarity in one of 7000. So a header is provisional until either of two things confirms it:

- It lies in ten good words of which no other begins with the preamble. One of any ten is a TLM.
- Another header lies a whole number of subframes before it, with the time to match.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracking.ephemeris import Ephemeris
from tracking.navigation.bits import Bits, to_bits, to_symbols
from tracking.navigation.decoder import Decoder
from tracking.navigation.elements import nominal_ephemeris, to_ephemeris, to_values
from tracking.navigation.encoder import Encoder
from tracking.navigation.fields import layouts, read_fields, write_fields
from tracking.navigation.lnav_words import CARRIED_BITS, DATA_BITS, WORD_BITS, decode_words, encode_subframe
from tracking.navigation.message import Flags, Message
from tracking.timescale import WEEK_S

_WORDS, _SYMBOLS_PER_S, _SUBFRAME_S = 10, 50, 6
_SUBFRAME_BITS, _HEADER_BITS = _WORDS * WORD_BITS, 2 * WORD_BITS
_PREAMBLE = 0x8B
_PREAMBLE_BITS = to_bits(_PREAMBLE, 8)
_FIXED_PLACES = [*range(CARRIED_BITS + 8), -2, -1]  # of a header with its carried bits
_FIXED_SYMBOLS = to_symbols(to_bits(_PREAMBLE << 2, len(_FIXED_PLACES)))
_WEEKS = 1 << 10
_DEFAULT_NEAR_WEEK = 2560  # right from April 2019 to November 2038
_TIME_STEP_S = 16
_NOMINAL_AXIS_M = 26_559_710.0
_ACCURACIES_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 13)), math.nan)  # by URA


def _subframe_id(second: int) -> int:
    return second // _SUBFRAME_S % 5 + 1


def _read_time(header: Bits) -> int | None:
    """The second of the week at which the subframe starts, if the HOW makes sense."""
    values = read_fields(layouts("lnav")["HEADER"], header)
    second = int(values["TOW"] - _SUBFRAME_S) % WEEK_S  # it gives the start of the next subframe
    return second if values["TOW"] < WEEK_S and values["SubframeID"] == _subframe_id(second) else None


@dataclass
class _Header:
    message: Message  # as it will be once confirmed
    confirmed: bool
    told: Message | None = None


class LnavDecoder(Decoder):
    """A subframe gives a message whenever more is known: with its header, on confirmation, and when whole.

    Provisional messages have no flags, and none are given while confirmed headers keep coming.
    """

    frame_symbols, symbols_per_s = _SUBFRAME_BITS, _SYMBOLS_PER_S

    def _restart(self, first_symbol: int) -> None:
        self._next_start = first_symbol + CARRIED_BITS
        self._headers: list[_Header] = []  # of subframes that are not whole yet
        self._earlier: deque[Message] = deque(maxlen=_WORDS)
        self._trusted_until = first_symbol  # the last confirmed header rules out others up to this count

    def _advance(self, frame_start: int | None) -> list[Message]:
        self._find_headers(frame_start)
        messages = []
        for header in self._headers:
            if (message := self._best_message(header)) and message != header.told:
                header.told = message
                messages.append(message)
        self._headers = [h for h in self._headers if h.message.first_symbol + _SUBFRAME_BITS > self._end]
        return messages

    def _find_headers(self, frame_start: int | None) -> None:
        starts = range(self._next_start, self._end - _HEADER_BITS + 1)
        if not starts:
            return
        self._next_start = starts.stop
        span = CARRIED_BITS + _HEADER_BITS
        windows = sliding_window_view(
            self._symbols(starts.start - CARRIED_BITS, len(starts) + span - 1), span
        )
        matches = np.sign(windows[:, _FIXED_PLACES]) @ _FIXED_SYMBOLS
        for place in np.flatnonzero(np.abs(matches) == len(_FIXED_PLACES)):
            if frame_start is not None and (starts[place] - frame_start) % _SUBFRAME_BITS:
                continue
            if message := self._read_header(starts[place], inverted=bool(matches[place] < 0)):
                self._headers.append(_Header(message, any(_follows(message, one) for one in self._earlier)))
                self._earlier.append(message)

    def _read_header(self, start: int, inverted: bool) -> Message | None:
        data = self._words(start, 2)
        if data is None or (second := _read_time(data)) is None:
            return None
        alert = read_fields(layouts("lnav")["HEADER"], data)["Alert"]
        return Message(start, second, None, inverted, Flags(alert=bool(alert)))

    def _best_message(self, header: _Header) -> Message | None:
        message, start = header.message, header.message.first_symbol
        header.confirmed = header.confirmed or self._is_only_preamble(start)
        if not header.confirmed:
            is_doubtful = start < self._trusted_until or self._may_be_how(start)
            return None if is_doubtful else replace(message, flags=None, provisional=True)
        self._trusted_until = start + 2 * _SUBFRAME_BITS
        data = self._words(start, _WORDS)
        if data is None:
            return replace(message, week=self._week(message.second_of_week, None))
        return self._read_subframe(message, data)

    def _may_be_how(self, start: int) -> bool:
        """For 51 minutes of each week every HOW begins with the preamble, and so looks like a TLM."""
        word, ending = self._words(start, 1), self._symbols(start + WORD_BITS - 2, 2)
        return word is not None and np.sign(ending).prod() > 0 and _read_time(np.tile(word, 2)) is not None

    def _is_only_preamble(self, start: int) -> bool:
        for words_before in range(_WORDS - 1):
            data = self._words(start - words_before * WORD_BITS, _WORDS)
            if data is not None:
                return (data.reshape(_WORDS, DATA_BITS)[:, :8] == _PREAMBLE_BITS).all(axis=1).sum() == 1
        return False

    def _read_subframe(self, header: Message, data: Bits) -> Message:
        second, flags, broadcast_week = header.second_of_week, header.flags, None
        name = f"SF{_subframe_id(second)}"
        values = read_fields(layouts("lnav")[name], data)
        self._remember(name, values)
        if flags and "WN" in values:
            earliest = (_DEFAULT_NEAR_WEEK if self.near_week is None else self.near_week) - _WEEKS // 2
            broadcast_week = earliest + (int(values["WN"]) - earliest) % _WEEKS
            flags = replace(flags, health=int(values["Health"]))
        week = self._week(second, broadcast_week)
        ephemeris = self._ephemeris(week, second) if week is not None and "IODE" in values else None
        return replace(header, week=week, flags=flags, ephemeris=ephemeris)

    def _ephemeris(self, week: int, second: int) -> Ephemeris | None:
        clock, first, last = (self._recall(name) for name in ("SF1", "SF2", "SF3"))
        if not (
            clock and first and last and clock["IODE"] == first["IODE"] == last["IODE"] and first["sqrtA"]
        ):
            return None
        return to_ephemeris(
            f"G{self.prn:02}",
            {**clock, **first, **last},
            week,
            second,
            message="LNAV",
            a_m=first["sqrtA"] ** 2,
            iodc=int(clock["IODC_high"]) << 8 | int(clock["IODE"]),
            health=int(clock["Health"]),
            accuracy_m=_ACCURACIES_M[int(clock["URA"])],
        )

    def _words(self, start: int, count: int) -> Bits | None:
        return decode_words(self._symbols(start - CARRIED_BITS, CARRIED_BITS + count * WORD_BITS))


def _follows(later: Message, earlier: Message) -> bool:
    elapsed_s = (later.second_of_week - earlier.second_of_week) % WEEK_S
    return later.first_symbol - earlier.first_symbol == elapsed_s * _SYMBOLS_PER_S


class LnavEncoder(Encoder):
    """A frame, to this interface, is a subframe. Subframes 4 and 5 are empty pages."""

    frame_symbols, symbols_per_s = _SUBFRAME_BITS, _SYMBOLS_PER_S

    def _bits(self, week: int, second: int) -> Bits:
        ephemeris = self.ephemeris or nominal_ephemeris(
            f"G{self.prn:02}", "LNAV", _NOMINAL_AXIS_M, week * WEEK_S + second
        )
        good_enough = (
            index for index, limit_m in enumerate(_ACCURACIES_M) if ephemeris.accuracy_m <= limit_m
        )
        values = to_values(ephemeris, _TIME_STEP_S) | {
            "Preamble": _PREAMBLE,
            "TOW": (second + _SUBFRAME_S) % WEEK_S,
            "Alert": bool(self.flags.alert),
            "AntiSpoof": 1,
            "SubframeID": _subframe_id(second),
            "WN": week % _WEEKS,
            "URA": next(good_enough, len(_ACCURACIES_M) - 1),
            "Health": self._health,
            "IODC_high": ephemeris.iodc >> 8,
            "sqrtA": math.sqrt(ephemeris.a_m),
            "DataID": 1,
        }
        layout = layouts("lnav")["HEADER"] + layouts("lnav")[f"SF{_subframe_id(second)}"]
        return encode_subframe(write_fields(layout, values, _WORDS * DATA_BITS))

"""B-CNAV1, on B1C: 18 s frames of a BCH-coded subframe and two interleaved LDPC-coded ones."""

import numpy as np

from tracking.arrays import Array, Floats
from tracking.navigation.bch import FRAMES_PER_HOUR, PRN_SYMBOLS, SOH_SYMBOLS, prn_words, soh_words
from tracking.navigation.bcnav import BcnavDecoder, BcnavEncoder, likeness, read_ephemeris, read_flags
from tracking.navigation.bits import Bits, sealed
from tracking.navigation.fields import layouts, read_fields, write_fields
from tracking.navigation.ldpc import ldpc_code
from tracking.navigation.message import UNKNOWN_HEALTH, Flags, Message
from tracking.timescale import HOUR_S, WEEK_S

_FRAME_SYMBOLS, _SYMBOLS_PER_S, _FRAME_S = 1800, 100, 18
_HEADER_SYMBOLS = PRN_SYMBOLS + SOH_SYMBOLS
_SUBFRAME_2_BITS, _SUBFRAME_3_BITS = 600, 264
_PAGES = (1, 2, 3, 4)

# The weakest signal that the LDPC codes can decode has a likeness of about 0.75.
_MIN_PRN_LIKENESS, _MIN_SOH_LIKENESS = 0.3, 0.55
# No CRC covers subframe 1. The time must be far likelier than any other, and no other PRN far likelier.
_SOH_MARGIN_NATS, _PRN_MARGIN_NATS = 15.0, 7.0


def _deinterleaved() -> tuple[Array, Array]:
    """The places in the frame of the codewords of subframes 2 and 3."""
    rows = np.arange(_HEADER_SYMBOLS, _FRAME_SYMBOLS).reshape(48, 36).T
    third = np.arange(2, 33, 3)
    return np.delete(rows, third, axis=0).ravel(), rows[third].ravel()


_SUBFRAME_2, _SUBFRAME_3 = _deinterleaved()


def assemble(prn: int, soh: int, subframe_2: Bits, subframe_3: Bits) -> Bits:
    frame = np.empty(_FRAME_SYMBOLS, dtype=np.uint8)
    frame[:_HEADER_SYMBOLS] = np.concatenate([prn_words()[prn], soh_words()[soh]]) < 0
    frame[_SUBFRAME_2] = ldpc_code("bcnav1_sf2").encode(subframe_2)
    frame[_SUBFRAME_3] = ldpc_code("bcnav1_sf3").encode(subframe_3)
    return frame


class Bcnav1Decoder(BcnavDecoder):
    """A message needs subframes 1 and 2. It has flags if subframe 3 is a page that is known."""

    frame_symbols, symbols_per_s, header_symbols = _FRAME_SYMBOLS, _SYMBOLS_PER_S, _HEADER_SYMBOLS
    max_tries = 1

    def _scores(self, headers: Floats) -> Floats:
        prn = likeness(headers[:, :PRN_SYMBOLS], prn_words()[self.prn])
        places = np.flatnonzero(np.abs(prn) >= _MIN_PRN_LIKENESS)
        upright = headers[places, PRN_SYMBOLS:] * np.sign(prn[places, None])
        soh = likeness(upright, soh_words()).max(axis=1)
        scores = np.zeros(len(headers))
        scores[places] = (soh >= _MIN_SOH_LIKENESS) * (PRN_SYMBOLS * np.abs(prn[places]) + SOH_SYMBOLS * soh)
        return scores

    def _read(self, start: int, ratios: Floats) -> Message | None:
        header = self._read_header(ratios[:PRN_SYMBOLS], ratios[PRN_SYMBOLS:_HEADER_SYMBOLS])
        if header is None:
            return None
        soh, sign = header
        block = ldpc_code("bcnav1_sf2").decode(sign * ratios[_SUBFRAME_2])
        if block is None:
            return None
        values = read_fields(layouts("bcnav")["SF2"], block)
        week, second = int(values["WN"]), int(values["HOW"]) * HOUR_S + soh * _FRAME_S
        if second >= WEEK_S:
            return None
        flags = self._read_page(sign * ratios[_SUBFRAME_3])
        values["HS"] = self._recall("page").get("HS", UNKNOWN_HEALTH)
        ephemeris = read_ephemeris(self.prn, "CNV1", values, week, second)
        return Message(start, second, week, sign < 0, flags, ephemeris)

    def _read_header(self, prn_ratios: Floats, soh_ratios: Floats) -> tuple[int, int] | None:
        """The frame's number in the hour, and the sign of its symbols."""
        prn_nats, soh_nats = prn_words() @ prn_ratios / 2, soh_words() @ soh_ratios / 2
        soh = int(np.argmax(np.abs(soh_nats)))
        sign = 1 if soh_nats[soh] > 0 else -1
        runner_up, best = np.sort(np.abs(soh_nats))[-2:]
        is_sure = best - runner_up >= _SOH_MARGIN_NATS
        is_clear = sign * likeness(soh_ratios, soh_words()[soh]) >= _MIN_SOH_LIKENESS
        is_ours = (sign * prn_nats).max() - sign * prn_nats[self.prn] < _PRN_MARGIN_NATS
        is_named = sign * likeness(prn_ratios, prn_words()[self.prn]) >= _MIN_PRN_LIKENESS
        return (soh, sign) if is_sure and is_clear and is_ours and is_named else None

    def _read_page(self, ratios: Floats) -> Flags | None:
        block = ldpc_code("bcnav1_sf3").decode(ratios)
        if block is None:
            return None
        values = read_fields(layouts("bcnav")["SF3"], block)
        if values["PageID"] not in _PAGES:
            return None
        self._remember("page", values)
        return read_flags(values)


class Bcnav1Encoder(BcnavEncoder):
    """Pages 1 to 4 in turn, with their flags and empty bodies."""

    frame_symbols, symbols_per_s = _FRAME_SYMBOLS, _SYMBOLS_PER_S

    def _bits(self, week: int, second: int) -> Bits:
        hour, soh = divmod(second // _FRAME_S, FRAMES_PER_HOUR)
        values = self._values(week, second) | {"HOW": hour, "PageID": _PAGES[soh % len(_PAGES)]}
        subframe_2 = write_fields(layouts("bcnav")["SF2"], values, _SUBFRAME_2_BITS)
        subframe_3 = write_fields(layouts("bcnav")["SF3"], values, _SUBFRAME_3_BITS)
        return assemble(self.prn, soh, sealed(subframe_2), sealed(subframe_3))

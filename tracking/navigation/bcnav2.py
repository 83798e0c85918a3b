"""B-CNAV2, on B2a: 3 s frames of a preamble and one LDPC-coded message."""

import numpy as np

from tracking.arrays import Floats
from tracking.ephemeris import Ephemeris
from tracking.navigation.bcnav import BcnavDecoder, BcnavEncoder, likeness, read_ephemeris, read_flags
from tracking.navigation.bits import Bits, sealed, to_bits, to_integer, to_symbols
from tracking.navigation.fields import Values, layouts, read_fields, write_fields
from tracking.navigation.ldpc import ldpc_code
from tracking.navigation.message import Message
from tracking.timescale import WEEK_S

_FRAME_SYMBOLS, _SYMBOLS_PER_S, _FRAME_S = 600, 200, 3
_PREAMBLE = to_bits(0xE24DE8, 24)
_MESSAGE_BITS = 288
_TYPE_BITS = slice(6, 12)
_FIRST_HALF, _SECOND_HALF, _CLOCK_AND_DELAYS = _SENT_TYPES = (10, 11, 30)
_MIN_LIKENESS = 0.6  # noise passes about once in a frame; the weakest signal that decodes has about 0.75


def assemble(message: Bits) -> Bits:
    return np.concatenate([_PREAMBLE, ldpc_code("bcnav2").encode(message)])


class Bcnav2Decoder(BcnavDecoder):
    """Types that are not known give no message."""

    frame_symbols, symbols_per_s, header_symbols = _FRAME_SYMBOLS, _SYMBOLS_PER_S, len(_PREAMBLE)
    max_tries = 2  # data can look as much like the preamble as the preamble does

    def _scores(self, headers: Floats) -> Floats:
        scores = np.abs(likeness(headers, to_symbols(_PREAMBLE)))
        return scores * (scores >= _MIN_LIKENESS)

    def _read(self, start: int, ratios: Floats) -> Message | None:
        preamble = float(likeness(ratios[: len(_PREAMBLE)], to_symbols(_PREAMBLE)))
        inverted = self._last.inverted if self._last and abs(preamble) < _MIN_LIKENESS else preamble < 0
        block = ldpc_code("bcnav2").decode(ratios[len(_PREAMBLE) :] * (-1 if inverted else 1))
        layout = None if block is None else layouts("bcnav").get(f"MT{to_integer(block[_TYPE_BITS])}")
        if block is None or layout is None:
            return None
        values = read_fields(layout, block)
        second = int(values["SOW"])
        if values["PRN"] != self.prn or second >= WEEK_S:
            return None
        week = self._week(second, int(values["WN"]) if "WN" in values else None)
        ephemeris = (
            self._ephemeris(values, week, second) if self._collect(values) and week is not None else None
        )
        return Message(start, second, week, inverted, read_flags(values), ephemeris)

    def _collect(self, values: Values) -> bool:
        """Keep the frame's part of an ephemeris. True if that was the end of an orbit, or a clock."""
        if values["MesType"] == _FIRST_HALF:
            self._remember("first half", values)
        elif values["MesType"] == _SECOND_HALF:
            first = self._recall("first half")
            if first and (first["SOW"] + _FRAME_S) % WEEK_S == values["SOW"]:  # it has no IODE of its own
                self._remember("orbit", {**first, **values})
                return True
        elif "IODC" in values:
            self._remember("clock", values)
            if values["MesType"] == _CLOCK_AND_DELAYS:
                self._remember("delays", values)
            return True
        return False

    def _ephemeris(self, newest: Values, week: int, second: int) -> Ephemeris | None:
        orbit, clock, delays = self._recall("orbit"), self._recall("clock"), self._recall("delays")
        if not (orbit and clock):
            return None
        values = {**(delays if delays.get("IODC") == clock["IODC"] else {}), **clock, **orbit, **newest}
        return read_ephemeris(self.prn, "CNV2", values, week, second)


class Bcnav2Encoder(BcnavEncoder):
    """Types 10, 11 and 30 in turn."""

    frame_symbols, symbols_per_s = _FRAME_SYMBOLS, _SYMBOLS_PER_S

    def _bits(self, week: int, second: int) -> Bits:
        kind = _SENT_TYPES[second // _FRAME_S % len(_SENT_TYPES)]
        values = self._values(week, second) | {"MesType": kind, "SOW": second}
        return assemble(sealed(write_fields(layouts("bcnav")[f"MT{kind}"], values, _MESSAGE_BITS)))

"""What B-CNAV1 and B-CNAV2 share: flags, ephemerides and the search for frames."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracking.arrays import Array, Floats
from tracking.ephemeris import Ephemeris
from tracking.navigation.decoder import Decoder
from tracking.navigation.elements import nominal_ephemeris, to_ephemeris, to_values
from tracking.navigation.encoder import Encoder
from tracking.navigation.fields import Values
from tracking.navigation.ldpc import log_likelihood_ratios
from tracking.navigation.message import Flags, Integrity, Message
from tracking.timescale import WEEK_S

_SIGNALS = ("B1C", "B2a")
_IGSO, _MEO = 2, 3
_REFERENCE_AXES_M = {_IGSO: 42_162_200.0, _MEO: 27_906_100.0}  # GEO satellites do not send these messages
_TIME_STEP_S = 300
_WEEKS = 1 << 13


def read_flags(values: Values) -> Flags:
    integrity = {
        signal: Integrity(*(bool(values[f"{flag}_{signal}"]) for flag in ("DIF", "SIF", "AIF")))
        for signal in _SIGNALS
        if f"DIF_{signal}" in values
    }
    return Flags(int(values["HS"]) if "HS" in values else None, integrity, int(values["SISMAI"]))


def read_ephemeris(prn: int, message: str, values: Values, week: int, second: int) -> Ephemeris | None:
    """None unless the orbit and the clock belong together."""
    reference_m, iodc = _REFERENCE_AXES_M.get(int(values["SatType"])), int(values["IODC"])
    if reference_m is None or values["IODE"] != iodc & 0xFF:
        return None
    others = {"a_m": reference_m + values["dA"], "iodc": iodc, "health": int(values["HS"])}
    return to_ephemeris(f"C{prn:02}", values, week, second, message=message, **others)


def likeness(windows: Floats, patterns: Array) -> Floats:
    """The correlation coefficients of the last axes: 1 for a perfect match, and 0 for no symbols at all."""
    energies = np.sum(windows**2, axis=-1, keepdims=patterns.ndim > 1) * windows.shape[-1]
    return windows @ patterns.T.astype(np.float64) / np.sqrt(np.maximum(energies, np.finfo(float).tiny))


class BcnavDecoder(Decoder):
    """Each place is judged once, when the frame that would start there is whole."""

    header_symbols: ClassVar[int]  # by which a frame is recognised
    max_tries: ClassVar[int]  # the likeliest places that one search decodes, so that no input makes it dear

    def _restart(self, first_symbol: int) -> None:
        self._next_start = first_symbol
        self._last: Message | None = None

    def _advance(self, frame_start: int | None) -> list[Message]:
        starts = range(self._next_start, self._end - self.frame_symbols + 1)
        if not starts:
            return []
        self._next_start = starts.stop
        for start in self._candidates(starts, frame_start):
            ratios = log_likelihood_ratios(self._symbols(start, self.frame_symbols))
            if message := self._read(start, ratios):
                self._last, self._next_start = message, start + self.frame_symbols
                return [message]
        return []

    def _candidates(self, starts: range, frame_start: int | None) -> Iterator[int]:
        """The place that is expected, and then the likeliest others."""
        known = self._last.first_symbol if frame_start is None and self._last else frame_start
        expected = starts[:0] if known is None else starts[(known - starts.start) % self.frame_symbols :][:1]
        yield from expected
        if frame_start is None:
            soft = self._symbols(starts.start, len(starts) + self.header_symbols - 1)
            scores = self._scores(sliding_window_view(log_likelihood_ratios(soft), self.header_symbols))
            best = np.argsort(-scores)[: self.max_tries]
            yield from (starts[place] for place in best if scores[place] and starts[place] not in expected)

    @abstractmethod
    def _scores(self, headers: Floats) -> Floats:
        """How much each row is like the start of a frame, of either sign; 0 if it is not worth decoding."""

    @abstractmethod
    def _read(self, start: int, ratios: Floats) -> Message | None:
        """The frame with these log-likelihood ratios, if it is one."""


class BcnavEncoder(Encoder):
    def _values(self, week: int, second: int) -> dict[str, float]:
        """The fields that do not depend on the kind of frame."""
        ephemeris = self.ephemeris or nominal_ephemeris(
            f"C{self.prn:02}", "CNV1", _REFERENCE_AXES_M[_MEO], week * WEEK_S + second
        )
        orbit = min(_REFERENCE_AXES_M, key=lambda kind: abs(ephemeris.a_m - _REFERENCE_AXES_M[kind]))
        values = to_values(ephemeris, _TIME_STEP_S)
        values |= {"SatType": orbit, "dA": ephemeris.a_m - _REFERENCE_AXES_M[orbit]}
        values |= {"PRN": self.prn, "WN": week % _WEEKS, "HS": self._health, "SISMAI": self.flags.sismai or 0}
        for signal in _SIGNALS:
            flags = self.flags.integrity.get(signal, Integrity())
            values |= {f"DIF_{signal}": flags.dif, f"SIF_{signal}": flags.sif, f"AIF_{signal}": flags.aif}
        return values

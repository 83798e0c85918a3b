"""What `--format` can name: the SigMF types, other tools' names for them, and the packed formats."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from frontends.formats import FORMATS, SampleFormat, sigmf_name, unknown_format
from frontends.source import InputError
from frontends.unpack import ENCODINGS, Levels, Part, Unpacker, lookup


class Decoder(Protocol):
    """Takes one channel's samples out of whole frames of bytes."""

    @property
    def frame_bytes(self) -> int: ...
    @property
    def frame_samples(self) -> int: ...
    @property
    def is_complex(self) -> bool: ...
    def decode(self, data: NDArray[np.uint8]) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Plain:
    """One of several channels of whole numbers or floats that take turns."""

    sample_format: SampleFormat
    channels: int = 1
    channel: int = 0
    negated_q: bool = False
    frame_samples = 1

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.sample_format.sample_bytes

    @property
    def is_complex(self) -> bool:
        return self.sample_format.is_complex

    def decode(self, data: NDArray[np.uint8]) -> NDArray[Any]:
        if self.channels > 1:
            data = data.view(f"V{self.sample_format.sample_bytes}")[self.channel :: self.channels]
        samples = self.sample_format.decode(np.ascontiguousarray(data).view(np.uint8))
        if self.negated_q:
            samples = samples.copy()
            samples[:, 1] *= -1
        return samples


_GNSS_SDR_ENDINGS = "_signal_source", "_file"
CODINGS = {"sign_magnitude": "SMA", "magnitude_sign": "MSA", "offset_binary": "OBA"}
_POCKETSDR_BYTES = {"raw8": 1, "raw16": 2, "raw32": 4}
_POCKETSDR_3_BIT = lookup(*((1 - (code & 2)) * (4 * (code & 1) + 2 * (code >> 3) + 1) for code in range(16)))


def _row(bits: int, levels: Levels, flags: Collection[str]) -> list[Decoder]:
    """Values one after the other, from the low bits of a byte up unless a flag says otherwise."""
    levels = next((ENCODINGS[CODINGS[flag]] for flag in flags if flag in CODINGS), levels)
    swapped = "short" in flags and "little_endian_items" not in flags
    byte_order, lowest_first = [1, 0] if swapped else [0], "big_endian_bytes" not in flags
    order = (1, 0) if "qi" in flags else (0, 1) if "iq" in flags else (0,)
    width = bits * len(order)
    within_byte = range(0, 8, width)[:: -1 if lowest_first else 1]
    samples = [8 * byte + first for byte in range(len(byte_order)) for first in within_byte]
    parts = [
        Part(bits * (len(order) - 1 - place if lowest_first else place), bits, levels) for place in order
    ]
    return [Unpacker(byte_order, samples, parts)]


def _four_channels(levels: Levels, firsts: Sequence[int], flags: Collection[str]) -> list[Decoder]:
    return [Unpacker([0], [first], [Part(0, 2, levels)]) for first in firsts]


def pocketsdr_channel(form: str, channel: int, is_complex: bool, bits: int) -> Decoder:
    """PocketSDR stores I - jQ; these give I + jQ."""
    odd = ENCODINGS["SMA"]
    if form == "int8x2":
        return Plain(FORMATS["ci8"], negated_q=True)
    if form == "raw16i":
        return Unpacker([0, 1], [8 * (channel // 4) + 6 - 2 * (channel % 4)], [Part(0, 2, odd)])
    if form not in _POCKETSDR_BYTES:
        return Plain(FORMATS[sigmf_name(form)])
    real = [Part(0, 4, _POCKETSDR_3_BIT) if bits == 3 else Part(2, 2, odd)]
    parts = [Part(2, 2, odd), Part(0, 2, odd, -1)] if is_complex else real
    return Unpacker(range(_POCKETSDR_BYTES[form]), [8 * (channel // 2) + 4 - 4 * (channel % 2)], parts)


POCKETSDR_CHANNELS = {
    "int8": 1,
    "int8x2": 1,
    "cs8": 1,
    "cs16": 1,
    "raw8": 2,
    "raw16": 4,
    "raw32": 8,
    "raw16i": 8,
}


def _pocketsdr(form: str, flags: Collection[str]) -> list[Decoder]:
    bits = 3 if "3bit" in flags else 2
    return [pocketsdr_channel(form, channel, not flags, bits) for channel in range(POCKETSDR_CHANNELS[form])]


_ROW_FLAGS = "real", "iq", "qi", "big_endian_bytes", "short", "little_endian_items"

# For each name: its channels, given the flags that follow the name, and which flags it takes.
_PACKED: dict[str, tuple[Callable[[Collection[str]], list[Decoder]], Collection[str]]] = {
    "one_bit_packed": (partial(_row, 1, ENCODINGS["SIGN"]), _ROW_FLAGS),
    "two_bit_packed": (partial(_row, 2, ENCODINGS["TCA"]), (*_ROW_FLAGS, *CODINGS)),
    "two_bit_cpx": (lambda flags: _row(2, ENCODINGS["TCA"], ("iq", "big_endian_bytes", *flags)), CODINGS),
    "four_bit_cpx": (
        lambda flags: _row(4, ENCODINGS["TCA"], ("iq", *flags)),
        ("iq", "qi", "big_endian_bytes", *CODINGS),
    ),
    "nsr": (partial(_row, 2, ENCODINGS["TC"]), ()),
    "nt1065": (partial(_four_channels, ENCODINGS["SMA"], (6, 4, 2, 0)), ()),
    "ntlab": (partial(_four_channels, lookup(-1, 1, -3, 3), (0, 2, 4, 6)), ()),
    "int8x2": (partial(_pocketsdr, "int8x2"), ()),
    "raw16i": (partial(_pocketsdr, "raw16i"), ()),
    **{form: (partial(_pocketsdr, form), ("real", "3bit")) for form in _POCKETSDR_BYTES},
}


def channels_of(format_name: str) -> list[Decoder]:
    """Like ci8, gr_complex or two_bit_packed:iq:big_endian_bytes."""
    name, *flags = (word.strip() for word in format_name.lower().split(":"))
    for ending in _GNSS_SDR_ENDINGS:
        name = name.removesuffix(ending)
    name = sigmf_name(name)
    if name not in FORMATS and name not in _PACKED:
        raise unknown_format(name, _PACKED)
    build, allowed = _PACKED.get(name) or (lambda flags: [Plain(FORMATS[name])], ())
    if unknown := [flag for flag in flags if flag not in allowed]:
        raise InputError(f"{name} has no variant {unknown[0]!r}; it takes {', '.join(allowed) or 'none'}")
    return build(flags)

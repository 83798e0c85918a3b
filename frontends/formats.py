"""The SigMF sample types."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends.source import InputError

_FEWEST_TO_JUDGE = 10_000

# The names that GNSS-SDR, PocketSDR, SoapySDR, UHD, bladeRF and NumPy give to SigMF's types.
_ALIASES = {
    alias: name
    for name, aliases in {
        "ri8": "byte int8",
        "ri16_le": "short",
        "rf32_le": "float",
        "ci8": "ibyte cbyte cs8 sc8 sc8q7",
        "ci16_le": "ishort cshort cs16 sc16 sc16q11",
        "ci32_le": "cs32 sc32",
        "cf32_le": "gr_complex fc32 complex64",
        "cf64_le": "fc64 complex128",
    }.items()
    for alias in aliases.split()
}
_SIZED = {"char": "i8", "uchar": "u8", "ubyte": "u8", "ushort": "u16", "single": "f32", "double": "f64"}
_KINDS = {"i": "i", "s": "i", "u": "u", "f": "f"}
_SPELT_OUT = re.compile(
    r"(?P<parts>c|r|complex|real)?[_ -]?"
    r"(?P<kind>u?int|float|[isuf])(?P<bits>\d+)(?:_t)?[_ -]?(?P<order>[lb]e)?"
)


@dataclass(frozen=True)
class SampleFormat:
    name: str
    is_complex: bool
    stored: np.dtype[Any]  # of I or of Q

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.parts * self.stored.itemsize

    @property
    def native(self) -> np.dtype[Any]:
        """The type in a SampleBlock."""
        return np.dtype("f4" if self.stored.kind == "f" else f"i{self.stored.itemsize}")

    def decode(self, data: NDArray[np.uint8]) -> NDArray[Any]:
        """[sample, part], from the bytes of whole samples."""
        values = data.view(self.stored)
        if self.stored == self.native:
            return values.reshape(-1, self.parts)
        if self.stored.kind == "u":
            values = values ^ self._middle
        with np.errstate(over="ignore", invalid="ignore"):  # the receiver blanks what is not finite
            return values.astype(self.native, copy=False).reshape(-1, self.parts)

    def encode(self, samples: NDArray[Any]) -> bytes:
        if self.stored.kind == "u":
            samples = samples.astype(self.stored) ^ self._middle
        return samples.astype(self.stored, copy=False).tobytes()

    def other_signedness(self, samples: NDArray[Any]) -> str | None:
        """The format to use instead, if decoded samples avoid the middle of their range as no noise does."""
        if self.stored.kind == "f" or len(samples) < _FEWEST_TO_JUDGE:
            return None
        values = samples[:_FEWEST_TO_JUDGE].ravel()
        sizes = np.abs(values / np.iinfo(self.native).max)
        hollow = np.mean(sizes < 0.25) < 0.005 and np.mean((1 - sizes) ** 2) < np.mean(sizes**2) / 4
        if not hollow or len(np.unique(values)) <= 2:  # one bit reads the same either way
            return None
        return self.name[0] + ("u" if self.stored.kind == "i" else "i") + self.name[2:]

    @property
    def _middle(self) -> Any:
        return self.stored.type(1 << (8 * self.stored.itemsize - 1))


def _all_formats() -> dict[str, SampleFormat]:
    types = {"i8": "i1", "u8": "u1"}
    for name in ("f64", "f32", "i32", "i16", "u32", "u16"):
        for suffix, order in (("le", "<"), ("be", ">")):
            types[f"{name}_{suffix}"] = f"{order}{name[0]}{int(name[1:]) // 8}"
    return {
        prefix + name: SampleFormat(prefix + name, prefix == "c", np.dtype(code))
        for prefix in "cr"
        for name, code in types.items()
    }


FORMATS = _all_formats()


def native_format(dtype: np.dtype[Any], is_complex: bool) -> SampleFormat:
    """The format that stores a block's samples as they are."""
    return next(one for one in FORMATS.values() if (one.stored, one.is_complex) == (dtype, is_complex))


def sample_format(name: str) -> SampleFormat:
    if (known := sigmf_name(name)) in FORMATS:
        return FORMATS[known]
    raise unknown_format(name)


def sigmf_name(name: str) -> str:
    """For another tool's name. A single byte has no order, whatever the name says."""
    plain = re.sub(r"(?<=[cr][iu]8)_[lb]e$", "", name.strip().lower())
    return _ALIASES.get(plain, plain)


def unknown_format(name: str, packings: Collection[str] = ()) -> InputError:
    """A type is suggested only from what the name says: a similar name would misread the samples."""
    plain, advice = name.strip().lower(), "use a SigMF type such as ci8, cu8, ci16_le, cf32_le or ri8"
    if spelt := _SPELT_OUT.fullmatch(_SIZED.get(plain, plain)):
        value = f"{_KINDS[spelt['kind'][0]]}{spelt['bits']}" + f"_{spelt['order'] or 'le'}" * (
            spelt["bits"] != "8"
        )
        if f"c{value}" in FORMATS and spelt["parts"]:
            advice = f"did you mean {spelt['parts'][0]}{value}?"
        elif f"c{value}" in FORMATS:
            advice = f"write c{value} for I and Q, or r{value} for real samples"
    elif close := get_close_matches(plain, packings, 1, cutoff=0.85):
        advice = f"did you mean {close[0]}?"
    return InputError(f"unknown sample format {name!r}; {advice}")

"""The SigMF sample types."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends.source import InputError

_FEWEST_TO_JUDGE = 10_000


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
    wanted = name.strip().lower()
    if wanted in FORMATS:
        return FORMATS[wanted]
    close = [f"{wanted}_le"] if f"{wanted}_le" in FORMATS else get_close_matches(wanted, FORMATS, 1)
    advice = (
        f"did you mean {close[0]}?" if close else "use a SigMF type: ci8, cu8, ci16_le, cf32_le, ri8, ..."
    )
    raise InputError(f"unknown sample format {name!r}; {advice}")

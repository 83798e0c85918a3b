"""What every source of samples looks like to the receiver."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

BLOCK_S = 0.02  # short enough to stay in the processor's cache while it is measured and converted


class InputError(ValueError):
    """The user's input cannot be used. The message is one line, and names the cause and the cure."""


@dataclass(frozen=True)
class Stream:
    """What a source's samples mean."""

    name: str
    rate_hz: float
    center_hz: float  # the radio frequency that lies at 0 Hz
    is_complex: bool = True
    inverted: bool = False  # I - jQ, or a mirrored spectrum
    samples: int | None = None  # None if the length is not known in advance
    start_time: datetime | None = None
    first_s: float = 0.0  # how far into its recording it begins

    @property
    def block_samples(self) -> int:
        return round(self.rate_hz * BLOCK_S)

    def room_hz(self, carrier_hz: float) -> float:
        """The widest band round a carrier that sampling leaves whole; negative if it is not sampled."""
        offset_hz = abs(carrier_hz - self.center_hz)
        if self.is_complex:
            return self.rate_hz - 2 * offset_hz
        folded_hz = offset_hz % (self.rate_hz / 2)
        return 2 * min(folded_hz, self.rate_hz / 2 - folded_hz)


@dataclass(frozen=True)
class Loss:
    samples: int | None  # None if nobody knows exactly
    cause: str
    span: int = 0  # the sample times that have passed, by the best clock there is
    continued: bool = False  # more of the loss that the block before reported


@dataclass(frozen=True)
class SampleBlock:
    samples: NDArray[Any]  # [sample, I and Q] or [sample, 1]; signed integers or float32, at any scale
    notice: str | None = None  # something about the input that the user should be told
    loss: Loss | None = None  # just before these samples


class Source(Protocol):
    @property
    def stream(self) -> Stream: ...

    def blocks(self) -> Iterator[SampleBlock]:
        """Consecutive blocks, from the first sample to the last."""


@runtime_checkable
class LiveSource(Source, Protocol):
    """A source that does not wait for the receiver."""

    dtype: np.dtype[Any]  # of its samples

    def backlog_s(self) -> float: ...

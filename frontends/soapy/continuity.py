"""Whether a radio's samples follow each other, by its timestamps, error codes and the computer's clock."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from frontends.soapy.library import END_ABRUPT, HAS_TIME
from frontends.source import Loss

_LONGEST_JUMP_S = 10.0  # a longer one is more likely a clock that was set
_RATE_SPANS_S = 2.0, 30.0  # the first check is early, and the later ones are finer
_RATE_SLACK_S = 0.15  # that buffers in the driver can hide
_RATE_TOLERANCE = 0.005


class Continuity:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last: tuple[int | None, int] | None = None  # the time and the length of the last read
        self._overflowed = False

    def overflow(self) -> None:
        self._overflowed = True

    def losses(self, reads: NDArray[Any]) -> Iterator[tuple[int, Loss]]:
        """Each loss, with the number of these reads' samples that came before it."""
        before = 0
        for count, flags, stamp in reads.tolist():
            time_ns = stamp if flags & HAS_TIME else None
            if loss := self._loss(time_ns):
                yield before, loss
            self._last, self._overflowed = (time_ns, count), bool(flags & END_ABRUPT)
            before += count

    def _loss(self, time_ns: int | None) -> Loss | None:
        if self._last is None:  # nothing can be missing before the first sample
            return None
        last_ns, last_count = self._last
        cause = "the radio overflowed" if self._overflowed else "the radio's timestamps jumped"
        if time_ns is None or last_ns is None or time_ns == last_ns:  # a clock that stands still is none
            return Loss(None, cause) if self._overflowed else None
        missing = round((time_ns - last_ns) * self._rate_hz / 1e9) - last_count
        if 0 < missing <= _LONGEST_JUMP_S * self._rate_hz:
            return Loss(missing, cause, missing)
        return Loss(None, cause) if missing or self._overflowed else None


class RateCheck:
    """Some radios echo the rate that they were asked for, and drop what they cannot deliver."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._span_s, self._warned = rate_hz, _RATE_SPANS_S[0], False
        self._since_s: float | None = None
        self._samples = 0

    def restart(self) -> None:
        self._since_s = None

    def warning(self, samples: int, now_s: float) -> str | None:
        if self._since_s is None:
            self._since_s, self._samples = now_s, 0
            return None
        self._samples += samples
        if (elapsed_s := now_s - self._since_s) < self._span_s:
            return None
        delivered_hz = self._samples / elapsed_s
        wrong = abs(delivered_hz / self._rate_hz - 1) > _RATE_TOLERANCE + _RATE_SLACK_S / elapsed_s
        is_news, self._warned = wrong and not self._warned, wrong
        self._since_s, self._samples, self._span_s = now_s, 0, _RATE_SPANS_S[1]
        if not is_news:
            return None
        return (
            f"its rate reads back as {self._rate_hz / 1e6:g} Msps, but by the computer's clock it delivers "
            f"{delivered_hz / 1e6:.3g} Msps; lower the rate, or check the link"
        )

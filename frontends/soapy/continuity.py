"""Whether a radio's samples follow each other, by its timestamps, error codes and the computer's clock."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends.soapy.library import END_ABRUPT, HAS_TIME
from frontends.source import Loss

_LONGEST_JUMP_S = 10.0  # a longer one is more likely a clock that was set
_RATE_SPANS_S = 2.0, 30.0  # the first check is early, and the later ones are finer
_RATE_SLACK_S = 0.15  # that buffers in the driver can hide
_RATE_TOLERANCE = 0.005
_PACE_BLOCKS = 3000  # a minute
_SHORTEST_PACE_S = 0.5


class Continuity:
    def __init__(self, rate_hz: float, counts_losses: bool = True) -> None:
        """Timestamps that a driver makes in software show a loss, but do not count it."""
        self._rate_hz, self._counts_losses = rate_hz, counts_losses
        self._stamp_ns: int | None = None  # the latest that still holds
        self._since_stamp = 0  # samples
        self._has_begun = self._overflowed = self._has_jumped = False

    def overflow(self) -> None:
        self._overflowed = True

    def losses(self, reads: NDArray[Any]) -> Iterator[tuple[int, Loss]]:
        """Each loss, with the number of these reads' samples that came before it."""
        before = 0
        for count, time_ns, ends_abruptly in self._runs(reads):
            loss = self._loss(time_ns) if self._has_begun else None  # nothing is missing before the first
            if loss:
                yield before, loss
            if loss or time_ns is not None:
                self._stamp_ns, self._since_stamp = time_ns, 0
            self._since_stamp += count
            self._has_begun, self._overflowed = True, ends_abruptly
            self._has_jumped = bool(loss and loss.samples)
            before += count

    def _runs(self, reads: NDArray[Any]) -> Iterator[tuple[int, int | None, bool]]:
        """Reads that plainly follow each other are taken as one: there are some 20,000 a second."""
        counts, times_ns = reads["count"], reads["time_ns"]
        stamped, abrupt = reads["flags"] & HAS_TIME != 0, reads["flags"] & END_ABRUPT != 0
        in_step = stamped[:-1] & (np.rint(np.diff(times_ns) * (self._rate_hz / 1e9)) == counts[:-1])
        firsts = [0, *(1 + np.flatnonzero(abrupt[:-1] | (stamped[1:] & ~in_step))).tolist()]
        for first, end in pairwise([*firsts, len(reads)] if len(reads) else []):
            time_ns = int(times_ns[first]) if stamped[first] else None
            yield int(counts[first:end].sum()), time_ns, bool(abrupt[end - 1])

    def _loss(self, time_ns: int | None) -> Loss | None:
        cause = "the radio overflowed" if self._overflowed else "the radio's timestamps jumped"
        if time_ns is None or self._stamp_ns in (None, time_ns):  # a clock that stands still is none
            return Loss(None, cause) if self._overflowed else None
        missing = round((time_ns - (self._stamp_ns or 0)) * self._rate_hz / 1e9) - self._since_stamp
        if self._counts_losses and 0 < missing <= _LONGEST_JUMP_S * self._rate_hz:
            return Loss(missing, cause, missing)
        # Some drivers report an overflow only on the call after the one whose timestamp showed it.
        return Loss(None, cause) if missing or (self._overflowed and not self._has_jumped) else None


class Pace:
    """The rate at which a radio delivers, by the computer's clock."""

    def __init__(self) -> None:
        self._samples = 0
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=_PACE_BLOCKS)

    def add(self, samples: int, arrived_s: float) -> None:
        """Samples that were lost and counted belong to it."""
        self._samples += samples
        self._arrivals.append((arrived_s, self._samples))

    def delivered_hz(self) -> float | None:
        """A block can be late, but never early. So the most punctual of each end give the rate."""
        times_s, samples = np.array(self._arrivals.copy(), dtype=float).reshape(-1, 2).T
        if (third := len(times_s) // 3) < 2 or times_s[-1] - times_s[0] < _SHORTEST_PACE_S:
            return None
        first, last = 0, len(times_s) - 1
        for _ in range(2):  # lateness is measured against the rate found so far
            late_s = times_s - samples * (times_s[last] - times_s[first]) / (samples[last] - samples[first])
            first, last = int(late_s[:third].argmin()), len(times_s) - third + int(late_s[-third:].argmin())
        return float((samples[last] - samples[first]) / (times_s[last] - times_s[first]))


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

"""The bounded buffer between a radio's reader and the receiver, which is the source of one channel."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from threading import Condition
from typing import Any

import numpy as np

from frontends.source import Loss, SampleBlock, Stream

BUFFER_S = 3.0

_SILENCE_S = 1.0  # after which the receiver goes on without this radio
_POLL_S = 0.1
_CLOCK_TOLERANCE = 1.001
_OVERLOAD = "the computer could not keep up, and the buffer was full"
_SILENT = "the radio is silent; not monitoring"


class Buffer:
    def __init__(self, stream: Stream, dtype: np.dtype[Any], start: Callable[[], None]) -> None:
        self.stream, self.dtype, self._start = stream, dtype, start
        self._nothing = np.zeros((0, 2), dtype=dtype)
        self._changed = Condition()
        self._blocks: deque[SampleBlock] = deque()
        self._held = 0  # samples
        self._dropped: Loss | None = None
        self._began_s: float | None = None
        self._offered = 0  # samples since then
        self._closed = False

    def backlog_s(self) -> float:
        """How far the receiver is behind the signal. A driver that plays a file may be ahead of the clock."""
        return max(0.0, self._held / self.stream.rate_hz - max(0.0, self._lead_s()))

    def put(self, block: SampleBlock) -> None:
        """Never waits for a real radio: what finds no room is counted, and reported as a loss."""
        with self._changed:
            while self._is_full and self._lead_s() > _SILENCE_S / 4 and not self._closed:
                self._changed.wait(_POLL_S)
            if len(block.samples) and self._began_s is None:
                self._began_s = time.monotonic()
            self._offered += len(block.samples)
            if self._is_full and len(block.samples):
                self._drop(block)
                return
            if self._dropped and len(block.samples):
                self._blocks.append(SampleBlock(self._nothing, loss=self._dropped))
                self._dropped = None
            self._blocks.append(block)
            self._held += len(block.samples)
            self._changed.notify_all()

    def tell(self, notice: str) -> None:
        self.put(SampleBlock(self._nothing, notice))

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def blocks(self) -> Iterator[SampleBlock]:
        """While the radio is silent, time passes by the computer's clock, so that nothing waits for it."""
        self._start()
        heard_s, silent = time.monotonic(), False
        while not self._closed:
            block = self._take()
            now_s = time.monotonic()
            if block and len(block.samples):
                yield replace(block, loss=None) if silent else block  # the silence has been reported
                heard_s, silent = now_s, False
                continue
            if block:
                yield block
            if (silent or now_s - heard_s > _SILENCE_S) and not self._blocks:
                span = round((now_s - heard_s) * self.stream.rate_hz)
                yield SampleBlock(self._nothing, loss=Loss(None, _SILENT, span, continued=silent))
                heard_s, silent = now_s, True

    @property
    def _is_full(self) -> bool:
        return self._held >= BUFFER_S * self.stream.rate_hz

    def _lead_s(self) -> float:
        if self._began_s is None:
            return 0.0
        return self._offered / self.stream.rate_hz - (time.monotonic() - self._began_s) * _CLOCK_TOLERANCE

    def _drop(self, block: SampleBlock) -> None:
        losses = [loss for loss in (self._dropped, block.loss) if loss]
        span = len(block.samples) + sum(loss.span for loss in losses)
        self._dropped = Loss(span if all(loss.samples for loss in losses) else None, _OVERLOAD, span)

    def _take(self) -> SampleBlock | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._blocks or self._closed, _POLL_S) or self._closed:
                return None
            block = self._blocks.popleft()
            self._held -= len(block.samples)
            self._changed.notify_all()
            return block

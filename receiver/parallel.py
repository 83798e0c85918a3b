"""Make calls side by side. The kernels, FFTW and the files release the GIL.

The threads are daemons, unlike an executor's: one that waits on a pipe must not prevent exit.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_GRACE_S = 0.5  # that abandoned calls are given to return


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], abandon: Callable[[], None]
) -> list[Result]:
    """On an error or a signal, `abandon` asks the other calls to return."""
    lanes = [Lane() for _ in items[1:]]
    futures = [lane.submit(partial(function, item)) for lane, item in zip(lanes, items[1:], strict=True)]
    try:
        return [function(items[0]), *(future.result() for future in futures)]
    except BaseException:
        abandon()
        raise
    finally:
        for lane in lanes:
            lane.close()


class Lane:
    """A thread that makes calls in the order in which they are given, until it is closed."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, call: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._calls.put(partial(_fulfil, future, call))
        return future

    def close(self) -> None:
        self._calls.put(None)
        self._thread.join(_GRACE_S)

    def _work(self) -> None:
        while call := self._calls.get():
            call()


def _fulfil(future: Future[Result], call: Callable[[], Result]) -> None:
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)

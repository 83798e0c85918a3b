"""Run the bands side by side. The kernels and FFTW release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_GRACE_S = 0.5


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], abandon: Callable[[], None]
) -> list[Result]:
    """On an error or a signal, `abandon` asks the other calls to return.

    The threads are daemons, unlike an executor's: one that waits on a pipe must not prevent exit.
    """

    def work(item: Item, future: Future[Result]) -> None:
        try:
            future.set_result(function(item))
        except Exception as error:
            future.set_exception(error)

    futures: list[Future[Result]] = [Future() for _ in items[1:]]
    for item, future in zip(items[1:], futures, strict=True):
        Thread(target=work, args=(item, future), daemon=True).start()
    try:
        return [function(items[0]), *(future.result() for future in futures)]
    except BaseException:
        abandon()
        wait(futures, _GRACE_S)
        raise

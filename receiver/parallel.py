"""Run the bands side by side. The kernels and FFTW release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The threads are daemons, unlike an executor's: one that waits on a pipe must not prevent exit."""

    def work(item: Item, future: Future[Result]) -> None:
        try:
            future.set_result(function(item))
        except Exception as error:
            future.set_exception(error)

    futures: list[Future[Result]] = [Future() for _ in items[1:]]
    for item, future in zip(items[1:], futures, strict=True):
        Thread(target=work, args=(item, future), daemon=True).start()
    return [function(items[0]), *(future.result() for future in futures)]

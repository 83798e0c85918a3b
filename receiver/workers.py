"""Who takes a feed through its windows: the caller itself, or a thread. `forks` has the third kind."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

from receiver.feed import Feed
from receiver.parallel import Lane

Result = TypeVar("Result")


class Worker(Protocol):
    def ask(self, method: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        """Have a method of the feed called. Gives what waits for the result; wait in the order of asking."""

    def close(self) -> None: ...


class Caller:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def ask(self, method: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        return partial(method, self._feed, *arguments)

    def close(self) -> None:
        """It works only while it is waited for."""


class Threaded:
    def __init__(self, feed: Feed) -> None:
        self._feed, self._lane = feed, Lane()

    def ask(self, method: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        return self._lane.submit(partial(method, self._feed, *arguments)).result

    def close(self) -> None:
        self._lane.close()


def threads_for(feeds: Sequence[Feed]) -> list[Worker]:
    """Unless they run ahead, the caller would only wait; so it takes the first itself."""
    first = Threaded if all(feed.may_run_ahead for feed in feeds) else Caller
    return [first(feeds[0]), *map(Threaded, feeds[1:])]

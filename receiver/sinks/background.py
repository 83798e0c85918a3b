"""Work for the disk, on a thread of its own, so that a slow or full disk never stalls the receiver."""

from collections.abc import Callable
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import Generic, TypeVar

Item = TypeVar("Item")

Tell = Callable[[str], None]

_POLL_S = 0.05


class Background(Generic[Item]):
    def __init__(self, work: Callable[[Item], None], waiting: int) -> None:
        self._work, self._closing = work, Event()
        self._queue: Queue[Item] = Queue(waiting)
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def offer(self, item: Item) -> bool:
        """False if too much is waiting already."""
        try:
            self._queue.put_nowait(item)
        except Full:
            return False
        return True

    def finish(self, patience_s: float | None) -> bool:
        """Whether all that was waiting got done in time."""
        self._closing.set()
        self._thread.join(patience_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while not (self._closing.is_set() and self._queue.empty()):
            try:
                item = self._queue.get(timeout=_POLL_S)
            except Empty:
                continue
            self._work(item)

"""A station outlives its navigation file, so the file is read again when it changes."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from frontends.orbits import read_ephemerides
from frontends.source import InputError
from tracking.ephemeris import Ephemeris

Ephemerides = Mapping[str, Sequence[Ephemeris]]


class NavFile:
    def __init__(self, path: Path, tell: Callable[[str], None], may_wait: bool) -> None:
        """A radio may not wait for a large file, which is then read beside it."""
        self._path, self._tell, self._may_wait = path, tell, may_wait
        self._read_stamp = self._last_stamp = self._stamp()
        self._reading: Future[tuple[dict[str, list[Ephemeris]], list[str]]] | None = None

    def news(self) -> Ephemerides | None:
        """Its ephemerides, once it has changed and then stood still from one call to the next."""
        last_stamp, self._last_stamp = self._last_stamp, self._stamp()
        if not self._reading and last_stamp and last_stamp == self._last_stamp != self._read_stamp:
            reader = ThreadPoolExecutor(1)
            self._read_stamp, self._reading = last_stamp, reader.submit(read_ephemerides, [self._path])
            reader.shutdown(wait=self._may_wait)
        if not (self._reading and self._reading.done()):
            return None
        reading, self._reading = self._reading, None
        try:
            ephemerides, remarks = reading.result()
        except InputError as error:
            self._tell(f"{error}; its earlier ephemerides stay in use")
            return None
        for text in (f"{self._path} has changed, and has been read again", *remarks):
            self._tell(text)
        return ephemerides

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self._path.stat()
        except OSError:  # it is being replaced
            return None
        return (status.st_ino, status.st_size, status.st_mtime_ns) if self._path.is_file() else None

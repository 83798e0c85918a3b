"""An operator's requests to a running station or hub, over a Unix socket in its log directory."""

import json
import os
import pwd
import socket
import struct
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from types import TracebackType
from typing import Self

from frontends.source import InputError
from receiver.records import Record

SOCKET_NAME = "control.sock"

_PATIENCE_S = 20.0  # for the monitor to take a request; it may be compiling
_READ_S = 2.0
_LONGEST_BYTES = 1024


@dataclass(frozen=True)
class ClearRequest:
    satellite: str
    signal: str | None  # None is all
    user: str
    answer: Future[list[Record]] = field(default_factory=Future)  # the `alarm` records that it caused

    def covers(self, signal: str, satellite: str) -> bool:
        return satellite == self.satellite and (self.signal or signal).lower() == signal.lower()


def answer_all(
    requests: SimpleQueue[ClearRequest] | None, clear: Callable[[ClearRequest], list[Record]]
) -> Iterator[Record]:
    """The records of all that wait. An operator hears of them only once they have been taken."""
    while requests is not None and not requests.empty():
        request = requests.get()
        if request.answer.set_running_or_notify_cancel():
            yield from (records := clear(request))
            request.answer.set_result(records)


class ControlServer:
    """Only the owner of the process, and root, can connect. The caller must hold the directory's lock."""

    def __init__(self, folder: Path, tell: Callable[[str], None]) -> None:
        self.requests: SimpleQueue[ClearRequest] = SimpleQueue()
        self._path, self._socket = folder / SOCKET_NAME, socket.socket(socket.AF_UNIX)
        try:
            self._remove()  # one that a kill has left
            with _short_path(folder) as address:
                self._socket.bind(address)
            self._path.chmod(0o600)
            self._socket.listen()
        except OSError as error:
            tell(f"cannot listen on {self._path}: {error.strerror}; gnss-sqm clear will not work")
            return
        Thread(target=self._serve, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        with suppress(OSError):
            self._remove()
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _remove(self) -> None:
        if self._path.is_socket():
            self._path.unlink()

    def _serve(self) -> None:
        with suppress(OSError):  # it has been closed
            while True:
                connection, _ = self._socket.accept()
                with connection, suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                    self._answer(connection)

    def _answer(self, connection: socket.socket) -> None:
        connection.settimeout(_READ_S)
        with connection.makefile("rb") as lines:
            asked = json.loads(lines.readline(_LONGEST_BYTES))
        request = ClearRequest(
            str(asked["clear"]), asked["signal"] and str(asked["signal"]), _user(connection)
        )
        self.requests.put(request)
        with suppress(TimeoutError):
            request.answer.result(_PATIENCE_S)
        if not request.answer.cancel():  # it has been taken, so its outcome is owed
            connection.sendall(json.dumps(request.answer.result(_PATIENCE_S)).encode())


def request_clear(folder: Path, satellite: str, signal: str | None) -> list[Record]:
    """The `alarm` records with which the station or hub has cleared; none if there was no such alarm."""
    with ExitStack() as stack:
        connection = stack.enter_context(socket.socket(socket.AF_UNIX))
        connection.settimeout(3 * _PATIENCE_S)
        try:
            connection.connect(stack.enter_context(_short_path(folder)))
        except PermissionError:
            raise InputError(f"{folder} belongs to another user; run this as that user, or as root") from None
        except OSError:
            raise InputError(
                f"no station or hub is running with its log in {folder}; give --log as it was given there"
            ) from None
        try:
            connection.sendall(json.dumps({"clear": satellite, "signal": signal}).encode() + b"\n")
            return json.load(stack.enter_context(connection.makefile("rb")))
        except (OSError, ValueError):
            raise InputError(f"the monitor with its log in {folder} does not answer; try again") from None


@contextmanager
def _short_path(folder: Path) -> Iterator[str]:
    """A socket's address holds only 107 bytes, so it goes by way of the open directory."""
    descriptor = os.open(folder, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def _user(connection: socket.socket) -> str:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    _, uid, _ = struct.unpack("iII", credentials)
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"

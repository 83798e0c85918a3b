"""Records over ZeroMQ PUB: a topic frame, then the JSON."""

from types import TracebackType
from typing import Self

import zmq

from frontends.source import InputError
from receiver.records import Record, to_json

_QUEUED_RECORDS = 1000  # for each subscriber; one that is further behind loses records, and stalls nothing
_LINGER_MS = 1000


def topic(record: Record) -> str:
    return ".".join(record[key] for key in ("type", "band", "signal", "satellite") if key in record)


class Publisher:
    def __init__(self, endpoint: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm, self._socket.linger = _QUEUED_RECORDS, _LINGER_MS
        self._socket.ipv6 = "[" in endpoint
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(
                f"cannot publish on {endpoint}: {zmq.strerror(error.errno or 0)}; "
                "give --zmq a free endpoint such as tcp://127.0.0.1:5556"
            ) from error
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def __call__(self, record: Record) -> None:
        self._socket.send_multipart([topic(record).encode(), to_json(record).encode()])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._context.destroy()

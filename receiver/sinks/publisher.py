"""Records over ZeroMQ PUB: a topic frame, then the JSON."""

from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Self

import zmq

from frontends.source import InputError
from receiver import curve
from receiver.records import Record, to_json

_QUEUED_RECORDS = 1000  # for each subscriber; one that is further behind loses records, and stalls nothing
_LINGER_MS = 300
_LARGEST_REQUEST_BYTES = 4096  # subscribers send only their topics and their keys


def topic(record: Record) -> str:
    return ".".join(record[key] for key in ("type", "band", "signal", "satellite") if key in record)


class Publisher:
    def __init__(self, endpoint: str, key: Path | None = None, allowed: Path | None = None) -> None:
        with ExitStack() as stack:
            context = zmq.Context()
            stack.callback(context.destroy)
            if allowed:
                stack.enter_context(curve.admitting(context, allowed))
            self._socket = socket = context.socket(zmq.PUB)
            socket.sndhwm, socket.linger, socket.maxmsgsize = (
                _QUEUED_RECORDS,
                _LINGER_MS,
                _LARGEST_REQUEST_BYTES,
            )
            socket.ipv6 = "[" in endpoint
            if key:
                socket.curve_publickey, socket.curve_secretkey = curve.key_pair(key)
                socket.curve_server = True
            stack.callback(socket.close)  # before the authenticator stops, or it would let anybody in
            try:
                socket.bind(endpoint)
            except zmq.ZMQError as error:
                raise InputError(
                    f"cannot publish on {endpoint}: {zmq.strerror(error.errno or 0)}; "
                    "give --zmq a free endpoint such as tcp://127.0.0.1:5556"
                ) from error
            self._undo = stack.pop_all()
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.is_exposed = not key and not self.address.startswith(("tcp://127.", "tcp://[::1]", "ipc://"))

    def __call__(self, record: Record) -> None:
        self._socket.send_multipart([topic(record).encode(), to_json(record).encode()])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._undo.close()

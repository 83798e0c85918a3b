"""Records from a station's publisher."""

import json
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from frontends.source import InputError
from receiver import curve
from receiver.records import Record

_POLL_MS = 250
_LARGEST_BYTES = 1 << 22
# So that a connection that died without a word is made anew. ZeroMQ's own heartbeats will not do: if one
# times out while the queue is full, libzmq 4.3 aborts the process.
_KEEPALIVE_S, _KEEPALIVE_PROBES = 2, 3
_RETRY_S = 0.5
_REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_EVENTS = _REFUSED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


class Connection:
    """After a refused handshake or a breach of its protocol, ZeroMQ gives up for good. This does not."""

    def __init__(self, socket: zmq.Socket[bytes], endpoint: str) -> None:
        self._socket, self._endpoint = socket, endpoint
        self.monitor = socket.get_monitor_socket(_EVENTS)
        self._is_up = False
        self._cut_s: float | None = None  # when it was cut, unless ZeroMQ is trying again by itself
        try:
            connect(socket, endpoint)
        except InputError:
            self.close()
            raise

    def handshakes(self, now_s: float) -> Iterator[bool]:
        """Take the news of the connection. Gives whether each handshake succeeded."""
        while self.monitor.poll(0):
            event = recv_monitor_message(self.monitor)["event"]
            if event == zmq.EVENT_DISCONNECTED:
                self._cut_s = now_s
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._is_up, self._cut_s = False, None
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._is_up, self._cut_s = True, None
                yield True
            else:
                yield False

    def revive(self, now_s: float) -> bool:
        """Connect again, if that is due. Says whether ZeroMQ had given up a working connection."""
        if self._cut_s is None or now_s - self._cut_s < _RETRY_S:
            return False
        was_up, self._is_up, self._cut_s = self._is_up, False, None
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self._endpoint)
        connect(self._socket, self._endpoint)
        return was_up

    def close(self) -> None:
        self._socket.disable_monitor()
        self.monitor.close(0)


def subscribe(
    endpoint: str, server_key: Path | None = None, key: Path | None = None
) -> Generator[Record | None, None, None]:
    """Gives None four times a second while nothing comes, and an empty record for what is no record."""
    with (
        zmq.Context() as context,
        subscriber(context, server_key, key) as socket,
        closing(Connection(socket, endpoint)) as connection,
    ):
        while True:
            yield _parse(socket.recv_multipart()[-1]) if socket.poll(_POLL_MS) else None
            list(connection.handshakes(time.monotonic()))
            if not socket.poll(0):  # connecting again would drop what is queued
                connection.revive(time.monotonic())


def subscriber(
    context: zmq.Context[Any], server_key: Path | None, key: Path | None, largest_bytes: int = _LARGEST_BYTES
) -> zmq.Socket[bytes]:
    server_public = curve.public_key(server_key) if server_key else None
    pair = curve.key_pair(key) if key else zmq.curve_keypair()
    socket = context.socket(zmq.SUB)
    socket.linger, socket.maxmsgsize = 0, largest_bytes
    socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, _KEEPALIVE_PROBES
    socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = _KEEPALIVE_S
    if server_public:
        socket.curve_serverkey = server_public
        socket.curve_publickey, socket.curve_secretkey = pair
    socket.subscribe("")
    return socket


def connect(socket: zmq.Socket[bytes], endpoint: str) -> None:
    socket.ipv6 = "[" in endpoint
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno or 0)
        raise InputError(
            f"cannot connect to {endpoint}: {cause}; write it like tcp://127.0.0.1:5556"
        ) from error


def _parse(body: bytes) -> Record:
    try:
        record = json.loads(body, parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}

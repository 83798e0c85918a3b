"""Records from a station's publisher."""

import json
from collections.abc import Generator
from pathlib import Path
from typing import Any

import zmq

from frontends.source import InputError
from receiver import curve
from receiver.records import Record

_POLL_MS = 250
_LARGEST_BYTES = 1 << 22
# So that a connection that died without a word is made anew. ZeroMQ's own heartbeats will not do: if one
# times out while the queue is full, libzmq 4.3 aborts the process.
_KEEPALIVE_S, _KEEPALIVE_PROBES = 2, 3


def subscribe(
    endpoint: str, server_key: Path | None = None, key: Path | None = None
) -> Generator[Record | None, None, None]:
    """Gives None four times a second while nothing comes, and an empty record for what is no record."""
    with zmq.Context() as context, subscriber(context, server_key, key) as socket:
        connect(socket, endpoint)
        while True:
            yield _parse(socket.recv_multipart()[-1]) if socket.poll(_POLL_MS) else None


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

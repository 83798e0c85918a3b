"""The connection to one station, and what ZeroMQ says of it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from receiver.hub.message import LARGEST_BYTES, Drop, Dropped
from receiver.hub.roster import Station
from receiver.subscriber import connect, subscriber

_CUT_OFF_BYTES = 16 * LARGEST_BYTES  # ZeroMQ hangs up rather than take such a message into memory
_TURN_MESSAGES = 200  # so that a flood from one station does not hold up the others
_RETRY_S = 0.5
_REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_EVENTS = _REFUSED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


class Link:
    """Its sockets are closed with the context."""

    def __init__(self, context: zmq.Context[Any], station: Station, key: Path | None) -> None:
        self.station, self._endpoint = station, station.peer.endpoint
        self.socket = subscriber(context, station.peer.key, key, _CUT_OFF_BYTES)
        self.monitor = self.socket.get_monitor_socket(_EVENTS)
        self._is_up = False
        self._cut_s: float | None = None  # when it was cut, unless ZeroMQ is trying again by itself
        connect(self.socket, self._endpoint)

    def messages(self) -> Iterator[list[bytes]]:
        with suppress(zmq.Again):
            for _ in range(_TURN_MESSAGES):
                yield self.socket.recv_multipart(zmq.NOBLOCK)

    def refusals(self, now_s: float) -> Iterator[Dropped]:
        """Take the news of the connection."""
        while self.monitor.poll(0):
            event = recv_monitor_message(self.monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._is_up, self._cut_s = True, None
                self.station.connected()
            elif event == zmq.EVENT_DISCONNECTED:
                self._cut_s = now_s
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._is_up, self._cut_s = False, None
            else:
                yield Dropped(Drop.UNAUTHORISED, "the handshake failed; check the keys at both ends")

    def revive(self, now_s: float) -> Iterator[Dropped]:
        """After a breach of its protocol ZeroMQ gives a connection up for good, and does not say so."""
        if self._cut_s is None or now_s - self._cut_s < _RETRY_S:
            return
        if self._is_up:
            yield Dropped(Drop.OVERSIZED, f"over {_CUT_OFF_BYTES} bytes, or a broken frame")
        self._is_up, self._cut_s = False, None
        with suppress(zmq.ZMQError):
            self.socket.disconnect(self._endpoint)
        connect(self.socket, self._endpoint)

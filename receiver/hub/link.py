"""The connection to one station, and what ZeroMQ says of it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq

from receiver.hub.message import LARGEST_BYTES, Drop, Dropped
from receiver.hub.roster import Station
from receiver.subscriber import Connection, subscriber

_CUT_OFF_BYTES = 16 * LARGEST_BYTES  # ZeroMQ hangs up rather than take such a message into memory
_TURN_MESSAGES = 200  # so that a flood from one station does not hold up the others


class Link:
    """Its sockets are closed with the context."""

    def __init__(self, context: zmq.Context[Any], station: Station, key: Path | None) -> None:
        self.station = station
        self.socket = subscriber(context, station.peer.key, key, _CUT_OFF_BYTES)
        self._connection = Connection(self.socket, station.peer.endpoint)
        self.monitor = self._connection.monitor

    def messages(self) -> Iterator[list[bytes]]:
        with suppress(zmq.Again):
            for _ in range(_TURN_MESSAGES):
                yield self.socket.recv_multipart(zmq.NOBLOCK)

    def refusals(self, now_s: float) -> Iterator[Dropped]:
        """Take the news of the connection."""
        for has_succeeded in self._connection.handshakes(now_s):
            if has_succeeded:
                self.station.connected()
            else:
                yield Dropped(Drop.UNAUTHORISED, "the handshake failed; check the keys at both ends")

    def revive(self, now_s: float) -> Iterator[Dropped]:
        if self._connection.revive(now_s):
            yield Dropped(Drop.OVERSIZED, f"over {_CUT_OFF_BYTES} bytes, or a broken frame")

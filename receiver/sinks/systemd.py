"""Tell systemd that the station is ready, and that its pipeline still turns."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from receiver.records import Record
from receiver.sinks import Sink


@contextmanager
def watchdog() -> Iterator[Sink]:
    """Does nothing outside a unit of Type=notify."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:

        def send(message: str) -> None:
            if address:
                with suppress(OSError):
                    manager.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)

        def on_record(record: Record) -> None:
            if record["type"] == "status":
                monitored, alarms = len(record["monitored"]), len(record["alarms"])
                send(f"WATCHDOG=1\nSTATUS={monitored} signals monitored, {alarms} alarms")

        send("READY=1")
        try:
            yield on_record
        finally:
            send("STOPPING=1")

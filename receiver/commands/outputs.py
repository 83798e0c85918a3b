"""Open the servers and the files that the options ask for."""

import argparse
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TypeVar

from frontends.source import InputError
from receiver import keys
from receiver.commands.options import flag_of
from receiver.parsing import LOOPBACK
from receiver.settings import Input
from receiver.sinks import Sink
from receiver.sinks.background import Tell
from receiver.sinks.publisher import Publisher
from receiver.sinks.record_log import DEFAULT_LOG_BYTES, RecordLog
from receiver.sinks.snapshots import DEFAULT_SNAPSHOT_BYTES, Snapshots
from receiver.sinks.terminal import tell
from receiver.web.server import WebServer

Server = TypeVar("Server")

HTTP_PORT, ZMQ_PORT = 9478, 5556

_NEEDS = {"zmq_allow": "zmq_key", "log_limit": "log", "snapshot_seconds": "log", "snapshot_limit": "log"}


class Outputs:
    """Everything is closed with `stack`."""

    def __init__(self, stack: ExitStack, options: argparse.Namespace, station: str, notify: Tell) -> None:
        for name, needed in _NEEDS.items():
            if getattr(options, name) and not getattr(options, needed):
                raise InputError(f"{flag_of(name)} has no effect without {flag_of(needed)}")
        self._options = options
        self.sinks: list[Sink] = []
        self._news: list[str] = []
        self._snapshots: Snapshots | None = None
        if self._is_on(options.zmq):
            self._publish(stack)
        if self._is_on(options.http):
            self._serve(stack, station)
        if options.log:
            log = RecordLog(options.log, options.log_limit or DEFAULT_LOG_BYTES, notify)
            self.sinks.append(stack.enter_context(log))
        if options.snapshot_seconds:
            limit_bytes = options.snapshot_limit or DEFAULT_SNAPSHOT_BYTES
            self._snapshots = Snapshots(options.log, options.snapshot_seconds, limit_bytes, notify)
            self.sinks.append(stack.enter_context(self._snapshots))
        for line in self._news:  # only now, so that a refusal is the only line
            tell(line)

    def watching(self, inputs: Sequence[Input]) -> Sequence[Input]:
        return list(map(self._snapshots.watching, inputs)) if self._snapshots else inputs

    def _is_on(self, choice: object) -> bool:
        return choice != keys.OFF and bool(choice or self._options.serves_by_default)

    def _publish(self, stack: ExitStack) -> None:
        options = self._options

        def publish(port: int) -> Publisher:
            return Publisher(options.zmq or f"tcp://{LOOPBACK}:{port}", options.zmq_key, options.zmq_allow)

        self.sinks.append(publisher := stack.enter_context(self._on_port(publish, ZMQ_PORT)))
        warning = " (open to the network, without --zmq-key)" if publisher.is_exposed else ""
        self._news.append(f"records at {publisher.address}{warning}")

    def _serve(self, stack: ExitStack, station: str) -> None:
        server = self._on_port(
            lambda port: WebServer(self._options.http or (LOOPBACK, port), station), HTTP_PORT
        )
        self.sinks.append(stack.enter_context(server))
        self._news.append(f"status page at {server.address} and metrics at {server.address}metrics")

    def _on_port(self, serve: Callable[[int], Server], usual_port: int) -> Server:
        """A station must be where its Prometheus looks for it. For the demo any free port will do."""
        try:
            return serve(usual_port)
        except InputError:
            if self._options.any_port_will_do:
                return serve(0)
            raise

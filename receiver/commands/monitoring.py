"""What all commands that monitor share: their options, and the way from the pipeline to the sinks."""

import argparse
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import TypeVar

from frontends.source import InputError
from receiver import keys
from receiver.calibration import read_calibration
from receiver.commands.options import Parser, add_record_options, flag_of
from receiver.parsing import LOOPBACK
from receiver.pipeline import monitor
from receiver.settings import DEFAULT_STATION, Input, Settings
from receiver.sinks import Sink
from receiver.sinks.alarm_file import AlarmFile
from receiver.sinks.publisher import Publisher
from receiver.sinks.record_log import DEFAULT_LOG_BYTES, RecordLog
from receiver.sinks.snapshots import DEFAULT_SNAPSHOT_BYTES, Snapshots
from receiver.sinks.systemd import watchdog
from receiver.sinks.terminal import json_lines, live_display, tell
from receiver.web.server import WebServer
from sqm.detectors import DEFAULT_DETECTOR
from sqm.filters import REFERENCE_BANDWIDTH_HZ

Server = TypeVar("Server")

HTTP_PORT, ZMQ_PORT = 9478, 5556

_NEEDS = {"zmq_allow": "zmq_key", "log_limit": "log", "snapshot_seconds": "log", "snapshot_limit": "log"}


def add_monitor_options(parser: Parser, serves_by_default: bool) -> None:
    add_record_options(parser)
    parser.add_keys(keys.MONITOR | keys.OUTPUTS)
    parser.set_defaults(serves_by_default=serves_by_default)


def run_monitor(
    inputs: Sequence[Input],
    options: argparse.Namespace,
    keeps_alarms: bool = False,
    more_sinks: Sequence[Sink] = (),
) -> None:
    settings, first_s = _settings(options), inputs[0].source.stream.first_s
    notices: SimpleQueue[str] = SimpleQueue()
    with ExitStack() as stack:
        sinks = [*_open_servers(stack, options, settings.station), *more_sinks]
        if options.log:
            sinks.append(
                stack.enter_context(
                    RecordLog(options.log, options.log_limit or DEFAULT_LOG_BYTES, notices.put)
                )
            )
        if options.log and keeps_alarms:
            sinks.append(alarms := stack.enter_context(AlarmFile(options.log, notices.put)))
            settings = replace(settings, held_alarms=alarms.restored)
        if options.snapshot_seconds:
            limit = options.snapshot_limit or DEFAULT_SNAPSHOT_BYTES
            sinks.append(
                snapshots := stack.enter_context(
                    Snapshots(options.log, options.snapshot_seconds, limit, notices.put)
                )
            )
            inputs = [snapshots.watching(one) for one in inputs]
        records = monitor(inputs, settings, notices)
        sinks.append(stack.enter_context(watchdog()))
        sinks.append(
            stack.enter_context(
                json_lines(first_s) if options.json else live_display(_length_s(inputs, options), first_s)
            )
        )
        with suppress(KeyboardInterrupt):  # the way to stop a monitor; the summary still follows
            for record in records:
                if record["type"] == "notice":
                    tell(record["text"])
                for sink in sinks:
                    sink(record)
    while not notices.empty():
        tell(notices.get())


def _settings(options: argparse.Namespace) -> Settings:
    for name, needed in _NEEDS.items():
        if getattr(options, name) and not getattr(options, needed):
            raise InputError(f"{flag_of(name)} has no effect without {flag_of(needed)}")
    model_hz = (options.model_bandwidth or REFERENCE_BANDWIDTH_HZ) if options.reference == "model" else None
    if options.model_bandwidth and options.reference is None:
        raise InputError("--model-bandwidth has no effect without --reference model")
    if options.calibration and options.reference:
        raise InputError("a calibration is the reference; give --calibration or --reference, not both")
    calibration = read_calibration(options.calibration) if options.calibration else None
    detectors = options.detectors or [DEFAULT_DETECTOR]
    return Settings(
        options.station or DEFAULT_STATION,
        detectors,
        model_hz,
        options.seconds,
        options.realtime,
        calibration=calibration,
    )


def _open_servers(stack: ExitStack, options: argparse.Namespace, station: str) -> list[Sink]:
    def publish(endpoint: str) -> Publisher:
        return Publisher(endpoint, options.zmq_key, options.zmq_allow)

    sinks: list[Sink] = []
    news = []
    if options.zmq != keys.OFF and (options.zmq or options.serves_by_default):
        publisher = (
            publish(options.zmq)
            if options.zmq
            else _on_usual(lambda n: publish(f"tcp://{LOOPBACK}:{n}"), ZMQ_PORT, options)
        )
        sinks.append(stack.enter_context(publisher))
        news.append(
            f"records at {publisher.address}"
            + " (open to the network, without --zmq-key)" * publisher.is_exposed
        )
    if options.http != keys.OFF and (options.http or options.serves_by_default):
        server = (
            WebServer(options.http, station)
            if options.http
            else _on_usual(lambda n: WebServer((LOOPBACK, n), station), HTTP_PORT, options)
        )
        sinks.append(stack.enter_context(server))
        news.append(f"status page at {server.address} and metrics at {server.address}metrics")
    for line in news:
        tell(line)
    return sinks


def _on_usual(serve: Callable[[int], Server], port: int, options: argparse.Namespace) -> Server:
    """A station must be where its Prometheus looks for it. For the demo any free port will do."""
    try:
        return serve(port)
    except InputError:
        if getattr(options, "any_port_will_do", False):
            return serve(0)
        raise


def _length_s(inputs: Sequence[Input], options: argparse.Namespace) -> float | None:
    streams = [one.source.stream for one in inputs]
    if any(stream.samples is None for stream in streams):
        return options.seconds
    longest_s = max((stream.samples or 0) / stream.rate_hz for stream in streams)
    return min(longest_s, options.seconds or longest_s)

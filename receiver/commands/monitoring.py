"""What all commands that monitor share: their options, and the way from the pipeline to the sinks."""

import argparse
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import TypeVar

from frontends.source import InputError
from receiver import parsing
from receiver.commands.options import Parser, add_record_options, bandwidth
from receiver.pipeline import monitor
from receiver.settings import Input, Settings
from receiver.sinks import Sink
from receiver.sinks.metrics import MetricsServer
from receiver.sinks.publisher import Publisher
from receiver.sinks.terminal import json_lines, live_display, tell
from sqm.detectors import DEFAULT_DETECTOR, DETECTORS
from sqm.filters import REFERENCE_BANDWIDTH_HZ

Server = TypeVar("Server")

HTTP_PORT, ZMQ_PORT = 9478, 5556

_OFF = "off"


def add_monitor_options(parser: Parser, serves_by_default: bool) -> None:
    add_record_options(parser)
    parser.set_defaults(serves_by_default=serves_by_default)
    detectors = f"any of {','.join(DETECTORS)} (default: {DEFAULT_DETECTOR})"
    parser.option("--detectors", parsing.detectors, "LIST", detectors, default=[DEFAULT_DETECTOR])
    parser.add_argument(
        "--reference",
        choices=("sky", "model"),
        default="sky",
        help="the median of the other satellites (default), or a 6th-order Butterworth filter",
    )
    parser.option("--model-bandwidth", bandwidth, "HZ", "the width of that filter (default: 24M)")
    http, zmq = f"{parsing.LOOPBACK}:{HTTP_PORT}", _endpoint(ZMQ_PORT)
    for flag, parse, metavar, meaning, usual in (
        ("--http", _http_address, "HOST:PORT", "serve Prometheus metrics", http),
        ("--zmq", str, "ENDPOINT", "publish records over ZeroMQ", zmq),
    ):
        default = f"default: {usual}; or {_OFF}" if serves_by_default else f"for example {usual}"
        parser.option(flag, parse, metavar, f"{meaning} ({default})")


def run_monitor(inputs: Sequence[Input], options: argparse.Namespace) -> None:
    if options.model_bandwidth and options.reference != "model":
        raise InputError("--model-bandwidth has no effect without --reference model")
    model_hz = (options.model_bandwidth or REFERENCE_BANDWIDTH_HZ) if options.reference == "model" else None
    records = monitor(
        inputs, Settings(options.station, options.detectors, model_hz, options.seconds, options.realtime)
    )
    with ExitStack() as stack:
        sinks = _open_servers(stack, options)
        sinks.append(
            stack.enter_context(json_lines() if options.json else live_display(_length_s(inputs, options)))
        )
        with suppress(KeyboardInterrupt):  # the way to stop a monitor; the summary still follows
            for record in records:
                if record["type"] == "notice":
                    tell(record["text"])
                for sink in sinks:
                    sink(record)


def _open_servers(stack: ExitStack, options: argparse.Namespace) -> list[Sink]:
    servers: dict[str, Publisher | MetricsServer] = {}
    if options.zmq != _OFF and (options.zmq is not None or options.serves_by_default):
        publisher = (
            _on_usual(lambda port: Publisher(_endpoint(port)), ZMQ_PORT) if options.zmq is None else None
        )
        servers["records"] = stack.enter_context(publisher or Publisher(options.zmq))
    if options.http != _OFF and (options.http or options.serves_by_default):
        server = (
            None if options.http else _on_usual(lambda port: MetricsServer(parsing.LOOPBACK, port), HTTP_PORT)
        )
        servers["metrics"] = stack.enter_context(server or MetricsServer(*options.http))
    for what, one in servers.items():
        tell(f"{what} at {one.address}")
    return list(servers.values())


def _on_usual(serve: Callable[[int], Server], port: int) -> Server:
    """A port that the user did not ask for is no reason to fail: if it is taken, any free one will do."""
    try:
        return serve(port)
    except InputError:
        return serve(0)


def _endpoint(port: int) -> str:
    return f"tcp://{parsing.LOOPBACK}:{port}"


def _http_address(text: str) -> tuple[str, int] | str:
    return text if text == _OFF else parsing.host_and_port(text)


def _length_s(inputs: Sequence[Input], options: argparse.Namespace) -> float | None:
    streams = [one.source.stream for one in inputs]
    if any(stream.samples is None for stream in streams):
        return options.seconds
    longest_s = max((stream.samples or 0) / stream.rate_hz for stream in streams)
    return min(longest_s, options.seconds or longest_s)

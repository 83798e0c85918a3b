"""What all commands that monitor share: their options, and the way from the pipeline to the sinks."""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from queue import SimpleQueue

from frontends.source import InputError
from receiver import keys
from receiver.calibration import read_calibration
from receiver.commands.options import Parser, add_record_options
from receiver.commands.outputs import Outputs
from receiver.commands.place_options import with_place
from receiver.pipeline import monitor
from receiver.records import Record
from receiver.settings import DEFAULT_STATION, Input, Settings
from receiver.sinks import Sink
from receiver.sinks.alarm_file import AlarmFile
from receiver.sinks.systemd import watchdog
from receiver.sinks.terminal import json_lines, live_display, tell
from receiver.transport.control import ControlServer
from sqm.detectors import DEFAULT_DETECTOR
from sqm.filters import REFERENCE_BANDWIDTH_HZ

Pipeline = Callable[[Sequence[Input], Settings, SimpleQueue[str]], Iterator[Record]]


def add_monitor_options(parser: Parser, serves_by_default: bool) -> None:
    add_record_options(parser)
    parser.add_keys(keys.MONITOR)
    # A replay must leave the station file's ports and log to the running station.
    parser.add_keys(keys.OUTPUTS, from_station_file=serves_by_default)
    parser.set_defaults(serves_by_default=serves_by_default, any_port_will_do=False, time=None)


def run_monitor(
    inputs: Sequence[Input],
    options: argparse.Namespace,
    keeps_alarms: bool = False,
    more_sinks: Sequence[Sink] = (),
    pipeline: Pipeline = monitor,
) -> None:
    notices: SimpleQueue[str] = SimpleQueue()
    settings, first_s = with_place(_settings(options), options, notices.put), inputs[0].source.stream.first_s
    with suppress(KeyboardInterrupt), ExitStack() as stack:  # a signal is the way to stop a monitor
        outputs = Outputs(stack, options, settings.station, notices.put)
        sinks = [*outputs.sinks, *more_sinks]
        if options.log:
            control = stack.enter_context(ControlServer(options.log, notices.put))
            settings = replace(settings, clear_requests=control.requests)
        if options.log and keeps_alarms:
            sinks.append(alarms := stack.enter_context(AlarmFile(options.log, notices.put)))
            settings = replace(settings, held_alarms=alarms.restored)
        records = pipeline(outputs.watching(inputs), settings, notices)
        display = json_lines(first_s) if options.json else live_display(_length_s(inputs, options), first_s)
        deliver(records, sinks, display)
    while not notices.empty():
        tell(notices.get())


def deliver(records: Iterable[Record], sinks: Sequence[Sink], display: AbstractContextManager[Sink]) -> None:
    with watchdog() as keep_alive, display as show:
        for record in records:
            if record["type"] == "notice":
                tell(record["text"])
            for sink in (*sinks, keep_alive, show):
                sink(record)


def _settings(options: argparse.Namespace) -> Settings:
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
        error_limit_m=options.error_limit or Settings.error_limit_m,
        site=options.site or Settings.site,
    )


def _length_s(inputs: Sequence[Input], options: argparse.Namespace) -> float | None:
    streams = [one.source.stream for one in inputs]
    if any(stream.samples is None for stream in streams):
        return options.seconds
    longest_s = max((stream.samples or 0) / stream.rate_hz for stream in streams)
    return min(longest_s, options.seconds or longest_s)

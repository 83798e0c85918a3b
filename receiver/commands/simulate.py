"""Write simulated SigMF recordings, one for each band."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace

from rich.console import Console
from rich.progress import Progress

from frontends import sigmf
from frontends.formats import sample_format
from frontends.recording import check_rate
from frontends.simulator import Emitter, FrontEnd, Simulation
from frontends.simulator.quantiser import most_bits
from frontends.simulator.satellites import START_GPS_S
from frontends.source import InputError, SampleBlock, Stream
from frontends.track import STDIN
from receiver import parsing
from receiver.commands.impairment_options import add_impairment_options, impairments_of
from receiver.commands.options import Parser, seconds
from receiver.commands.output_names import add_name_options, new_names
from receiver.commands.scene_options import add_scene_options, scene_of
from receiver.keys import bandwidth
from receiver.sinks.terminal import progress_bar, tell
from sqm.filters import REFERENCE_BANDWIDTH_HZ
from tracking.signals import Signal
from tracking.timescale import to_utc

_LEAST_ROOM_HZ = 2e6


def add_options(parser: Parser) -> None:
    add_name_options(parser, "; - streams one band's samples to stdout")
    parser.option("--seconds", seconds, "S", "default: 5", default="5")
    add_scene_options(parser)
    parser.option("--rate", parsing.hertz, "HZ", "the sample rate (default: 24M)", default="24M")
    parser.option("--format", sample_format, "TYPE", "a SigMF sample type (default: ci8)", default="ci8")
    offset = "where the carrier lies in the file (default: 0, or a quarter of the rate for real samples)"
    parser.option("--if", parsing.hertz, "HZ", offset, dest="if_hz")
    width = "of the 6th-order Butterworth front end (default: 24M, or less if the rate holds less)"
    parser.option("--bandwidth", bandwidth, "HZ", width)
    parser.option("--bits", parsing.whole, "N", "of the quantiser (default: all that the format holds)")
    add_impairment_options(parser)


def run(options: argparse.Namespace) -> None:
    check_rate(options.rate)
    if options.bits is not None and not 1 <= options.bits <= most_bits(options.format):
        raise InputError(f"--bits must be 1 to {most_bits(options.format)} for {options.format.name}")
    emitters = scene_of(options)
    bands = {signal.band: _simulation(signal, emitters, options) for signal in options.signals}
    if options.name != STDIN:
        _write(bands, options)
    elif len(bands) > 1 or sys.stdout.isatty():
        raise InputError(
            "- streams raw samples of one band; choose it with --signals, and pipe them somewhere"
        )
    else:
        for block in bands.popitem()[1].blocks():
            sys.stdout.buffer.write(options.format.encode(block.samples))
        sys.stdout.buffer.flush()


def _simulation(signal: Signal, emitters: list[Emitter], options: argparse.Namespace) -> Simulation:
    is_complex = options.format.is_complex
    if_hz = (0 if is_complex else options.rate / 4) if options.if_hz is None else options.if_hz
    center_hz = signal.carrier_hz - if_hz
    room_hz = Stream("", options.rate, center_hz, is_complex).room_hz(signal.carrier_hz)
    if room_hz < _LEAST_ROOM_HZ:
        raise InputError(
            f"--if {if_hz:g} Hz leaves no room for the signal at this rate; move it or raise --rate"
        )
    bandwidth_hz = options.bandwidth or min(REFERENCE_BANDWIDTH_HZ, room_hz)
    front_end = FrontEnd(center_hz, options.rate, bandwidth_hz, options.format, options.bits)
    return Simulation(signal, emitters, front_end, options.seconds, options.seed, impairments_of(options))


def _write(bands: dict[str, Simulation], options: argparse.Namespace) -> None:
    names = new_names(options, list(bands))
    start_time = options.time or (to_utc(START_GPS_S) if options.position else None)
    with progress_bar(Console(stderr=True)) as progress:
        recordings = [
            sigmf.NewRecording(
                name,
                replace(one.stream, start_time=start_time),
                _shown(one, progress),
                {"simulation": one.truth()},
            )
            for name, one in zip(names, bands.values(), strict=True)
        ]
        sigmf.write_recordings(recordings, options.format)
    tell(f"wrote {' and '.join(str(sigmf.pair(name)[1]) for name in names)}")


def _shown(simulation: Simulation, progress: Progress) -> Iterator[SampleBlock]:
    task = progress.add_task(simulation.stream.name, total=simulation.stream.samples)
    for block in simulation.blocks():
        yield block
        progress.advance(task, len(block.samples))

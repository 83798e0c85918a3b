"""Save the samples of radios as SigMF recordings, one for each band."""

import argparse
import shutil
import signal
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from frontends import sigmf
from frontends.source import InputError, SampleBlock, Source
from receiver.commands.options import Parser, apply_station_file, seconds
from receiver.commands.output_names import add_name_options, new_names
from receiver.commands.radio_options import RadioInput, add_radio_options, open_radios
from receiver.parallel import in_parallel
from receiver.sinks.terminal import tell


def add_options(parser: Parser) -> None:
    add_name_options(parser, "")
    parser.option(
        "--seconds", seconds, "S", "default: 10; SIGINT and SIGTERM end it sooner, and keep it", default="10"
    )
    add_radio_options(parser)


def run(options: argparse.Namespace) -> None:
    with ExitStack() as stack:
        opened = open_radios(options, apply_station_file(options), stack)
        names = new_names(options, [one.band for one in opened])
        _check_room(names[0].parent, opened, options.seconds)

        def stop(*_: object) -> None:
            for one in opened:
                one.radio.stop()

        def write(pair: tuple[Path, RadioInput]) -> None:
            name, source = pair[0], pair[1].chosen.source
            stream = replace(source.stream, start_time=datetime.now(UTC))
            blocks = _first(source, round(options.seconds * stream.rate_hz))
            sigmf.write_recordings(
                [sigmf.NewRecording(name, stream, blocks, {})], pair[1].radio.sample_format
            )
            tell(f"wrote {sigmf.pair(name)[1]}")

        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, stop))
        in_parallel(write, list(zip(names, opened, strict=True)), stop)


def _check_room(folder: Path, opened: list[RadioInput], length_s: float) -> None:
    needed = length_s * sum(
        one.chosen.source.stream.rate_hz * one.radio.sample_format.sample_bytes for one in opened
    )
    if folder.is_dir() and needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{length_s:g} s need {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free; lower --seconds"
        )


def _first(source: Source, count: int) -> Iterator[SampleBlock]:
    """The blocks up to so many sample times, lost ones included."""
    name, heard = source.stream.name, False
    for block in source.blocks():
        loss = block.loss and replace(block.loss, span=min(block.loss.span, count))
        if block.notice:
            tell(f"{name}: {block.notice}")
        if loss and not loss.continued:
            tell(f"{name}: gap of {loss.samples or 'an unknown number of'} samples: {loss.cause}")
        count -= loss.span if loss else 0
        samples = block.samples[:count]
        yield SampleBlock(samples, loss=loss)
        count, heard = count - len(samples), heard or len(samples) > 0
        if not count:
            break
    if not heard:
        raise InputError(f"{name} gave no samples, so nothing was written")

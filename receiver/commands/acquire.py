"""List the satellites in recordings."""

import argparse

from rich.console import Console

from receiver.commands.options import Parser, add_input_options, add_record_options, open_inputs
from receiver.pipeline import acquire
from receiver.settings import Settings
from receiver.sinks.tables import acquisition_table
from receiver.sinks.terminal import print_json, progress_bar, tell


def add_options(parser: Parser) -> None:
    add_input_options(parser)
    add_record_options(parser)


def run(options: argparse.Namespace) -> None:
    searching = acquire(open_inputs(options), Settings(options.station, seconds=options.seconds))
    with progress_bar(Console(stderr=True)) as progress:
        progress.add_task("searching", total=None)
        records = list(searching)
    finds = [record for record in records if record["type"] == "acquisition"]
    for record in records:
        if record["type"] == "notice":
            tell(record["text"])
        elif options.json:
            print_json(record)
    if finds and not options.json:
        Console().print(acquisition_table(finds))

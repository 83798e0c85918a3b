"""List the satellites in recordings."""

import argparse

from rich.console import Console

from receiver.commands.file_options import add_file_options, open_files
from receiver.commands.options import Parser, add_record_options, apply_station_file
from receiver.commands.place_options import add_time_option
from receiver.pipeline import acquire
from receiver.settings import DEFAULT_STATION, Settings
from receiver.sinks.tables import acquisition_table
from receiver.sinks.terminal import print_json, progress_bar, tell


def add_options(parser: Parser) -> None:
    add_file_options(parser)
    add_time_option(parser)
    add_record_options(parser)


def run(options: argparse.Namespace) -> None:
    inputs = open_files(options, apply_station_file(options))
    searching = acquire(inputs, Settings(options.station or DEFAULT_STATION, seconds=options.seconds))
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

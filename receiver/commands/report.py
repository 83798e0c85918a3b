"""Make an HTML report, and CSV, from record logs."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from receiver.commands.options import Parser, note_inputs
from receiver.commands.output_names import check_reports, writes
from receiver.record_reader import log_files, read_logs
from receiver.records import Record
from receiver.report.digest import Digest
from receiver.report.page import write_report
from receiver.report.table import csv_file
from receiver.sinks import Sink
from receiver.sinks.terminal import tell


def add_options(parser: Parser) -> None:
    parser.add_argument(
        "logs", nargs="+", type=Path, metavar="LOG", help="JSON Lines, or a --log directory; - is stdin"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="the HTML file (default: report.html, unless --csv is given)",
    )
    add_csv_option(parser)


def add_csv_option(parser: Parser) -> None:
    parser.option("--csv", Path, "FILE", "write a row for each epoch")


@writes("output", "csv")
def run(options: argparse.Namespace) -> None:
    html = options.output or (None if options.csv else Path("report.html"))
    note_inputs(log_files(options.logs))
    with reports(html, options.csv) as sink:
        read_logs(options.logs, sink, tell)


@contextmanager
def reports(html: Path | None, csv: Path | None) -> Iterator[Sink]:
    """The files appear when the records end."""
    check_reports([html, csv])
    digest = Digest()
    with ExitStack() as stack:
        sinks: list[Sink] = [digest, stack.enter_context(csv_file(csv))] if csv else [digest]

        def take(record: Record) -> None:
            for sink in sinks:
                sink(record)

        yield take
        if html:
            write_report(html, digest)
    tell(f"wrote {' and '.join(str(path) for path in (html, csv) if path)}")

"""Each paper's figures beside ours, under both readings of the users' filters."""

import argparse
from functools import partial

from receiver import parsing
from receiver.commands.design.study_options import working
from receiver.commands.options import Parser, add_json_option
from receiver.design.output import print_records
from receiver.sinks.grid import print_table, shown
from sqm.design.claims import PAPERS, Reproduction
from sqm.design.user_filters import READINGS


def add_options(parser: Parser) -> None:
    parser.option(
        "--papers",
        partial(parsing.choices, kind="paper", names=PAPERS),
        "LIST",
        f"of {','.join(PAPERS)} (default: all)",
        default=PAPERS,
    )
    add_json_option(parser)


def run(options: argparse.Namespace) -> None:
    with working() as (bench, progress):
        rows = [
            both
            for paper in progress.track(options.papers, description="reproducing")
            for both in zip(
                *(Reproduction(bench, reading).claims(paper) for reading in READINGS), strict=True
            )
        ]
    if options.json:
        print_records(
            "design_figure",
            (
                {"paper": one.paper, "figure": one.figure, "unit": one.unit, "published": one.published}
                | {"identical_poles": one.ours, "flat_top": other.ours}
                for one, other in rows
            ),
        )
        return
    cells = (
        [
            one.paper,
            one.figure,
            one.unit,
            *(
                str(value) if isinstance(value, int) else shown(value)
                for value in (one.published, one.ours, other.ours)
            ),
        ]
        for one, other in rows
    )
    print_table(
        [["Paper", "Figure", "Unit", "Published", "Identical poles", "Flat top"], *cells], text_columns=3
    )

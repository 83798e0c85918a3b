"""Make a CURVE key pair for a station or a subscriber."""

import argparse
from pathlib import Path

from receiver.commands.options import Parser
from receiver.curve import write_key_pair
from receiver.sinks.terminal import tell


def add_options(parser: Parser) -> None:
    parser.add_argument(
        "name", type=Path, metavar="NAME", help="writes NAME.key, to hand out, and NAME.key_secret"
    )


def run(options: argparse.Namespace) -> None:
    public, secret = write_key_pair(options.name)
    tell(f"wrote {public}, which you may hand out, and {secret}, which you may not")

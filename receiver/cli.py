"""The `gnss-sqm` command."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version

from frontends.source import InputError
from receiver.commands import (
    acquire,
    calibrate,
    demo,
    devices,
    keys,
    record,
    replay,
    report,
    run,
    simulate,
    sisre,
    watch,
)
from receiver.commands.options import Parser
from receiver.sinks.terminal import tell

BAD_INPUT = 2

_COMMANDS = {
    command.__name__.rpartition(".")[2]: command
    for command in (
        demo,
        run,
        watch,
        devices,
        record,
        replay,
        acquire,
        calibrate,
        report,
        simulate,
        keys,
        sisre,
    )
}


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _run(sys.argv[1:] if arguments is None else list(arguments))
    except InputError as error:
        tell(str(error))
        return BAD_INPUT
    except OSError as error:  # all other files report their own errors
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python flushes it again at exit
        if not isinstance(error, BrokenPipeError):
            tell(f"cannot write to standard output: {error.strerror}")
            return BAD_INPUT
    return 0


def _run(arguments: list[str]) -> None:
    parser = Parser(prog="gnss-sqm", description="Monitor the chip shape of satellite navigation signals.")
    parser.add_argument("--version", action="version", version=_version())
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {}
    for name, command in _COMMANDS.items():
        parsers[name] = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_options(parsers[name])
    if not arguments or arguments[0] not in _COMMANDS:
        parser.parse_args(arguments)  # prints the help, or raises
    # Only a command's own parser lets files and options come in any order.
    _COMMANDS[arguments[0]].run(parsers[arguments[0]].parse_intermixed_args(arguments[1:]))


def _version() -> str:
    try:
        return f"gnss-sqm {version('gnss-sqm')}"
    except PackageNotFoundError:
        return "gnss-sqm, not installed"

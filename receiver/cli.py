"""The `gnss-sqm` command."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from types import ModuleType

from frontends.source import InputError
from receiver.commands import (
    acquire,
    batch,
    calibrate,
    check,
    clear,
    demo,
    design,
    devices,
    hub,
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

UNFIT, BAD_INPUT = 1, 2

_COMMANDS = (
    *(demo, run, watch, clear, devices, check, record, replay, acquire, calibrate, report, simulate),
    *(design, sisre, hub, batch, keys),
)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _run(sys.argv[1:] if arguments is None else list(arguments))
    except check.Unfit:
        return UNFIT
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
    _dispatch(parser, _COMMANDS, arguments)


def _dispatch(parser: Parser, commands: Sequence[ModuleType], arguments: list[str]) -> None:
    """A command is a module with `add_options` and `run`, or with `COMMANDS` of its own."""
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command in commands:
        name = command.__name__.rpartition(".")[2]
        its = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        if arguments[:1] != [name]:
            continue
        if hasattr(command, "COMMANDS"):
            _dispatch(its, command.COMMANDS, arguments[1:])
        else:
            command.add_options(its)
            # Only a command's own parser lets files and options come in any order.
            command.run(its.parse_intermixed_args(arguments[1:]))
        return
    parser.parse_args(arguments)  # prints the help, or raises


def _version() -> str:
    try:
        return f"gnss-sqm {version('gnss-sqm')}"
    except PackageNotFoundError:
        return "gnss-sqm, not installed"

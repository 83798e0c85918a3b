"""The names of the files that a command writes."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from frontends import sigmf
from frontends.source import InputError
from receiver.commands.options import Parser

_REPLACEABLE = ".html", ".htm", ".csv"  # they can be made again; a slip must not cost a recording


def add_name_options(parser: Parser, more: str) -> None:
    parser.add_argument(
        "name", type=Path, metavar="NAME", help=f"NAME.sigmf-data, or NAME_L1 and NAME_L5 for two bands{more}"
    )
    parser.add_argument("--force", action="store_true", help="replace recordings that exist")


def new_names(options: argparse.Namespace, bands: Sequence[str]) -> list[Path]:
    stem = sigmf.pair(options.name)[0].with_suffix("")
    names = [Path(f"{stem}_{band}" if len(bands) > 1 else stem) for band in bands]
    for path in (path for name in names for path in sigmf.pair(name)):
        if path.exists() and not options.force:
            raise InputError(f"{path} exists; choose another name, or give --force to replace it")
    return names


def check_reports(paths: Sequence[Path | None], inputs: Sequence[Path | None], *own_suffixes: str) -> None:
    """None is an option that was not given. A command may also replace files with its own suffixes."""
    taken = [path for path in inputs if path]
    for path in filter(None, paths):
        check_output(path, taken, may_replace=path.suffix.lower() in (*_REPLACEABLE, *own_suffixes))
        taken.append(path)


def check_output(path: Path, inputs: Sequence[Path], may_replace: bool) -> None:
    """Before the work, which may be long."""
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path} is named twice, and would be overwritten; choose another name")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}; name a file in a writable directory")
    if path.exists() and not may_replace:
        raise InputError(f"{path} exists; choose another name, or remove it")

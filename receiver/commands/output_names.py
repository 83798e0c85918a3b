"""The names of the files that a command writes."""

import argparse
import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout
from functools import wraps
from pathlib import Path

from frontends import sigmf
from frontends.files import guard
from frontends.files.writing import is_stdout, status_of
from frontends.source import InputError
from receiver.commands.options import Parser, note_inputs

_REPLACEABLE = ".html", ".htm", ".csv"  # they can be made again; a slip must not cost a recording

Run = Callable[[argparse.Namespace], None]


def writes(*names: str) -> Callable[[Run], Run]:
    """For a command's `run`: these options name its outputs, and every other path is an input.

    Where an output is standard output, the command's tables go to standard error.
    """

    def decorate(run: Run) -> Run:
        @wraps(run)
        def guarded(options: argparse.Namespace) -> None:
            outputs = [path for name in names if (path := getattr(options, name))]
            note_inputs(_paths_in([value for name, value in vars(options).items() if name not in names]))
            for path in outputs:
                guard.note_output(path)
            guard.check_inputs_are_safe()
            on_stdout = sum(map(is_stdout, outputs))
            if on_stdout + getattr(options, "json", False) > 1:
                raise InputError("standard output can take only one output, or --json; name a file")
            with redirect_stdout(sys.stderr if on_stdout else sys.stdout):
                run(options)

        return guarded

    return decorate


def add_name_options(parser: Parser, more: str) -> None:
    parser.add_argument(
        "name", type=Path, metavar="NAME", help=f"NAME.sigmf-data, or NAME_L1 and NAME_L5 for two bands{more}"
    )
    parser.add_argument("--force", action="store_true", help="replace recordings that exist")


def new_names(options: argparse.Namespace, bands: Sequence[str]) -> list[Path]:
    if options.name == guard.STANDARD_STREAM:
        raise InputError("a recording is two files, which standard output cannot take; give a name")
    stem = str(sigmf.pair(options.name)[0]).removesuffix(sigmf.DATA)
    names = [Path(f"{stem}_{band}" if len(bands) > 1 else stem) for band in bands]
    paths = [path for name in names for path in sigmf.pair(name)]
    for path in paths:
        check_output(path, (), options.force, "give --force to replace it")
    _check_distinct(paths)
    return names


def check_reports(
    paths: Sequence[Path | None], inputs: Sequence[Path | None] = (), *own_suffixes: str
) -> None:
    """None is an option that was not given. A command may also replace files with its own suffixes."""
    for path in filter(None, paths):
        suffix = Path(os.path.realpath(path)).suffix.lower()  # a link's own name says nothing of what is lost
        may_replace = suffix in (*_REPLACEABLE, *own_suffixes)
        check_output(path, list(filter(None, inputs)), may_replace, "remove it")
    _check_distinct(list(filter(None, paths)))


def check_output(
    path: Path, inputs: Sequence[Path], may_replace: bool, cure: str = "give --force to replace it"
) -> None:
    """Before the work, which may be long. `inputs` are those that have not been opened yet."""
    note_inputs(inputs)
    guard.note_output(path)
    guard.check_inputs_are_safe()
    if is_stdout(path):
        return
    try:
        status = status_of(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from error
    is_stream = status is not None and not stat.S_ISREG(status.st_mode)
    if path.is_dir() or not (is_stream or os.access(path.resolve().parent, os.W_OK | os.X_OK)):
        raise InputError(f"cannot write {path}; name a file in a writable directory")
    if status and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only; choose another name")
    if status and not (is_stream or may_replace):
        raise InputError(f"{path} exists; choose another name, or {cure}")


def _check_distinct(paths: Sequence[Path]) -> None:
    targets = [path.resolve() for path in paths]
    for path, target in zip(paths, targets, strict=True):
        if targets.count(target) > 1 and not target.is_char_device():
            raise InputError(f"{path} is named twice, and would be overwritten; choose another name")


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _paths_in(item)

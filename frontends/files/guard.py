"""The files that the running command reads and writes. No file may be both, under any of its names.

Every reader notes what it opens. Only commands ask for the check, so the library never refuses a write.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path

from frontends.source import InputError

STANDARD_STREAM = Path("-")  # standard input or standard output
STDIN_DESCRIPTOR, STDOUT_DESCRIPTOR = 0, 1

Identity = tuple[int, int]  # a device and an inode, which all links to a file share

_inputs: dict[Identity, Path] = {}
_outputs: dict[Identity, Path] = {}


def begin_command() -> None:
    _inputs.clear()
    _outputs.clear()
    note_output(STANDARD_STREAM)  # the shell may have pointed it at an input


def note_input(path: Path) -> None:
    if identity := _regular_file(path, STDIN_DESCRIPTOR):
        _inputs.setdefault(identity, path)


def note_output(path: Path) -> None:
    if identity := _regular_file(path, STDOUT_DESCRIPTOR):
        _outputs[identity] = path


def is_input(path: Path) -> bool:
    return _regular_file(path, STDIN_DESCRIPTOR) in _inputs


def check_inputs_are_safe() -> None:
    for identity in _outputs.keys() & _inputs.keys():
        written, read = _outputs[identity], _inputs[identity]
        name = "standard output" if written == STANDARD_STREAM else written
        alias = "standard input" if read == STANDARD_STREAM else read
        raise InputError(
            f"{name} is an input of this command{f' (as {alias})' * (alias != name)}, "
            "and would be overwritten; choose another name"
        )


def _regular_file(path: Path, descriptor: int) -> Identity | None:
    """Pipes and devices hold nothing that could be lost."""
    with suppress(OSError, ValueError):
        status = os.fstat(descriptor) if path == STANDARD_STREAM else path.stat()
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None

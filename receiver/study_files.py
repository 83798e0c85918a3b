"""Users' study files, and the detectors in them."""

import os
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

from frontends.source import InputError
from frontends.text import read_toml
from receiver.parsing import choice
from sqm.design.study_file import Study, parse_study
from sqm.detectors import DETECTORS, Choice, detector, recipe_of
from tracking.signals import Signal

SUFFIX = ".toml"


def read_study(path: Path) -> Study:
    document = read_toml(path, 'fd = "4:1:17"')
    try:
        return parse_study(document, path.stem)
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error


def detectors(text: str) -> list[Choice]:
    """Names of built-in detectors, and study files that hold metrics."""
    chosen = [_detector(item) for item in dict.fromkeys(item.strip() for item in text.split(","))]
    names = [recipe_of(one).name for one in dict.fromkeys(chosen)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two detectors are named {twice[0]}; change the name in one file")
    return list(dict.fromkeys(chosen))


def beside(folder: Path, text: str) -> str:
    """The same list of detectors, with its files taken as lying in `folder`."""
    items = (item.strip() for item in text.split(","))
    return ",".join(str(folder / _path(item)) if _is_file(item) else item for item in items)


def check_detectors(choices: Sequence[Choice], signals: Iterable[Signal]) -> None:
    """This also builds them, which a running monitor has no time for."""
    for one, signal in product(choices, signals):
        try:
            detector(one, signal)
        except ValueError as error:
            raise InputError(
                f"{error}; add them to its file, or leave the signal out with --signals"
            ) from None


def _is_file(item: str) -> bool:
    return item.lower().endswith(SUFFIX)


def _path(item: str) -> Path:
    return Path(os.path.expanduser(item))  # noqa: PTH111  (Path.expanduser would raise for an unknown user)


def _detector(item: str) -> Choice:
    if not _is_file(item):
        return choice(item, "detector", DETECTORS)
    if recipe := read_study(_path(item)).recipe:
        return recipe
    raise InputError(f'{item} has no metrics; list them under a signal, like metrics = ["(C3-C7)/2"]')

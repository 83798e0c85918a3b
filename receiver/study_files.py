"""Users' study files, and the detectors in them."""

import os
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

from frontends.source import InputError
from frontends.text import read_toml
from receiver.parsing import choice, some_text
from sqm.design.study_file import Study, parse_study
from sqm.detectors import DETECTORS, Choice, detector, recipe_of
from tracking.signals import Signal

SUFFIX = ".toml"

_MOST_PARTS = 100


def read_study(path: Path) -> Study:
    document = read_toml(path, 'fd = "4:1:17"')
    try:
        return parse_study(document, path.stem)
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error


def detectors(text: str, folder: Path = Path()) -> list[Choice]:
    """Names of built-in detectors, and study files that hold metrics, which are looked for in `folder`."""
    chosen = [_detector(item, folder) for item in dict.fromkeys(_items(text, folder))]
    names = [recipe_of(one).name for one in dict.fromkeys(chosen)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two detectors are named {twice[0]}; change the name in one file")
    return list(dict.fromkeys(chosen))


def check_detectors(choices: Sequence[Choice], signals: Iterable[Signal]) -> None:
    """This also builds them, which a running monitor has no time for."""
    for one, signal in product(choices, signals):
        try:
            detector(one, signal)
        except ValueError as error:
            raise InputError(
                f"{error}; add them to its file, or leave the signal out with --signals"
            ) from None


def _items(text: str, folder: Path) -> list[str]:
    """A comma parts two items, unless it is in the path of a file that exists."""
    items: list[str] = []
    for part in text.split(",", _MOST_PARTS):
        items.append(part)
        for first in range(len(items) - 1) if _is_file(part.strip()) else ():
            if os.path.isfile(folder / _path((joined := ",".join(items[first:])).strip())):  # noqa: PTH113
                items[first:] = [joined]
                break
    return [item.strip() for item in items]


def _is_file(item: str) -> bool:
    return item.lower().endswith(SUFFIX)


def _path(item: str) -> Path:
    return Path(os.path.expanduser(some_text(item)))  # noqa: PTH111  (Path.expanduser would raise for an unknown user)


def _detector(item: str, folder: Path) -> Choice:
    if not _is_file(item):
        return choice(item, "detector", DETECTORS)
    if recipe := read_study(folder / _path(item)).recipe:
        return recipe
    raise InputError(f'{item} has no metrics; list them under a signal, like metrics = ["(C3-C7)/2"]')

"""The values in those options of `simulate` that are written as KEY=VALUE pairs."""

from collections.abc import Callable, Mapping

from frontends.source import InputError
from receiver import parsing

Keys = Mapping[str, Callable[[str], float]]

time_s = parsing.within(parsing.number, 0, 1e9)


def numbers_of(given: Mapping[str, str], keys: Keys) -> dict[str, float]:
    """Of those `keys` that are given."""
    values = {}
    for key in (key for key in given if key in keys):
        try:
            values[key] = keys[key](given[key])
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return values

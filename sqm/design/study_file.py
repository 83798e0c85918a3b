"""The study file: threat spaces, receivers and metrics in TOML. Everything here raises ValueError."""

import json
import math
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

from sqm.design.space import SIGMA_PER_FD2, Grids, Space
from sqm.design.user_filters import KINDS
from sqm.detectors import DETECTORS, Recipe, detector
from sqm.model import reference_measurement
from sqm.steps import check_fault
from sqm.threat import FAULT_RANGES
from tracking.signals import SIGNALS, Signal

VERSION = 1

_MOST_POINTS, _MOST_USERS, _MOST_METRICS = 300_000, 5000, 2000
_THREAT_RANGES = FAULT_RANGES | {SIGMA_PER_FD2: (1e-4, 100.0)}
_GRID_RANGES = {"spacings": (0.01, 2.0), "bandwidths_mhz": (2.0, 100.0)}
_NUMBER_RANGES = {
    "merr_m": (0.0, 1e3),
    "reference_spacing": _GRID_RANGES["spacings"],
    "reference_bandwidth_mhz": _GRID_RANGES["bandwidths_mhz"],
}
_SIGNAL_KEYS = "threats", "metrics", "filters", "reference_filter", *_GRID_RANGES, *_NUMBER_RANGES
_PROMPTS, _BUDGETS = ("real", "virtual"), ("each-metric", "whole-test")
_LEAST_NOISE = 1e-12  # of a metric, over its weights: less is rounding


@dataclass(frozen=True)
class Study:
    spaces: Mapping[Signal, Space]  # of all signals: the papers', as far as the file does not change them
    signals: tuple[Signal, ...]  # that the file names
    recipe: Recipe | None  # if it has metrics


@cache
def papers() -> Mapping[Signal, Space]:
    text = files("sqm").joinpath("data", "study.toml").read_text(encoding="ascii")
    tables = {SIGNALS[name]: table for name, table in tomllib.loads(text).items() if name in SIGNALS}
    return {
        signal: Space(signal, reference_spacing=signal.spacing_chips, **_fields(table))
        for signal, table in tables.items()
    }


def parse_study(document: dict[str, Any], default_name: str) -> Study:
    if str(version := document.get("version", VERSION)) != str(VERSION):
        raise ValueError(f"version = {version!r}, but this release reads version {VERSION}")
    _check_keys(document, ("version", "name", "prompt", "false_alarms", *SIGNALS))
    tables = {SIGNALS[name]: table for name, table in document.items() if name in SIGNALS}
    if not tables:
        raise ValueError("it names no signal; put the keys of each under a line like [B1C]")
    spaces, metrics = dict(papers()), {}
    for signal, table in tables.items():
        try:
            spaces[signal] = _changed(spaces[signal], table)
            if "metrics" in table:
                metrics[signal.name] = _texts(table["metrics"], "metrics")
        except ValueError as error:
            raise ValueError(f"{signal.name}: {error}") from None
    return Study(spaces, tuple(tables), _recipe(document, metrics, default_name) if metrics else None)


def detector_text(recipe: Recipe, signals: Collection[Signal]) -> str:
    """A study file with nothing but this detector."""
    lines = [
        f"version = {VERSION}",
        f'name = "{recipe.name}"',
        f'prompt = "{_PROMPTS[recipe.has_virtual_prompt]}"',
        f'false_alarms = "{_BUDGETS[recipe.is_whole_test]}"',
    ]
    for signal in signals:
        metrics = (f"    {json.dumps(text)}," for text in recipe.metrics(signal))
        lines += ["", f"[{signal.name}]", "metrics = [", *metrics, "]"]
    return "\n".join(lines) + "\n"


def check_name(name: object) -> str:
    """It goes into records, labels and calibrations."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
        raise ValueError(f"{name!r} cannot name a detector; use up to 40 letters, digits, - and _")
    if name.lower() in DETECTORS:
        raise ValueError(f"{name} is the name of a built-in detector; give yours another")
    return name


def _recipe(document: dict[str, Any], metrics: dict[str, tuple[str, ...]], default_name: str) -> Recipe:
    recipe = Recipe(
        check_name(document.get("name", default_name)),
        lambda signal: metrics.get(signal.name, ()),
        _choice(document.get("prompt", _PROMPTS[0]), "prompt", _PROMPTS) == _PROMPTS[1],
        _choice(document.get("false_alarms", _BUDGETS[0]), "false_alarms", _BUDGETS) == _BUDGETS[1],
    )
    for signal in map(SIGNALS.__getitem__, metrics):
        try:
            made = detector(recipe, signal)
        except ValueError as error:
            raise ValueError(f"{signal.name}: {error}") from None
        variances = made.variances(reference_measurement(signal))
        for name, weights, variance in zip(made.metric_names, made.weights, variances, strict=True):
            if not variance > _LEAST_NOISE * (weights @ weights):
                raise ValueError(
                    f"{signal.name}: {name} is constant once the signal is tracked; leave it out"
                )
    return recipe


def _changed(space: Space, table: Any) -> Space:
    space = replace(space, **_fields(table))
    if sum(math.prod(len(grid) for _, grid in its) for its in space.threats) > _MOST_POINTS:
        raise ValueError(f"there are more than {_MOST_POINTS} threat points; take coarser steps")
    if len(space.spacings) * len(space.bandwidths_mhz) * len(space.filters) > _MOST_USERS:
        raise ValueError(f"there are more than {_MOST_USERS} user receivers; take coarser steps")
    if max(*space.spacings, space.reference_spacing) > 2 / space.signal.slots_per_chip - 1e-9:
        raise ValueError("a spacing puts early and late beyond the main peak; make it narrower")
    if "threats" in table:
        if not space.faults:
            raise ValueError("threats holds no fault")
        for digital in {fault.digital for fault in space.faults}:
            check_fault(space.signal, digital)
    return space


def _fields(table: Any) -> dict[str, Any]:
    _check_keys(table, _SIGNAL_KEYS)
    fields: dict[str, Any] = {
        key: _grid(table[key], key, *its) for key, its in _GRID_RANGES.items() if key in table
    }
    for key in _NUMBER_RANGES.keys() & table.keys():
        fields[key], *others = _grid(table[key], key, *_NUMBER_RANGES[key])
        if others:
            raise ValueError(f"{key} takes one number")
    if "filters" in table:
        fields["filters"] = tuple(
            _choice(text, "filter", KINDS) for text in _texts(table["filters"], "filters")
        )
    if "reference_filter" in table:
        fields["reference_filter"] = _choice(table["reference_filter"], "filter", KINDS)
    if "threats" in table:
        fields["threats"] = tuple(map(_threat, _listed(table["threats"])))
    return fields


def _threat(table: Any) -> Grids:
    _check_keys(table, _THREAT_RANGES)
    if {"sigma", SIGMA_PER_FD2} <= table.keys():
        raise ValueError(f"give sigma or {SIGMA_PER_FD2}, not both")
    return tuple((key, _grid(value, key, *_THREAT_RANGES[key])) for key, value in table.items())


def _numbers(text: str) -> list[float]:
    """A number, or first:step:last. Decimals, so that the last is reached exactly."""
    try:
        numbers = [Decimal(part) for part in text.split(":")]
        first, step, last = (numbers[0], Decimal(1), numbers[0]) if len(numbers) == 1 else numbers
        count = int((last - first) // step) + 1 if step > 0 and last >= first else 0
    except (ArithmeticError, InvalidOperation, ValueError):
        count = 0
    if not 0 < count <= _MOST_POINTS:
        raise ValueError(f'{text[:40]!r} is neither a number nor a rising range like "12:2:24"')
    return [float(first + index * step) for index in range(count)]


def _grid(value: Any, key: str, low: float, high: float) -> tuple[float, ...]:
    try:
        numbers = [number for item in _listed(value) for number in _numbers(str(item))]
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    if not numbers or not low <= min(numbers) <= max(numbers) <= high:
        raise ValueError(f"{key} needs numbers from {low:g} to {high:g}")
    return tuple(dict.fromkeys(numbers))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _texts(value: Any, key: str) -> tuple[str, ...]:
    items = _listed(value)
    if not 0 < len(items) <= _MOST_METRICS or not all(isinstance(item, str) for item in items):
        raise ValueError(f"{key} needs a list of 1 to {_MOST_METRICS} texts in quotes")
    return tuple(dict.fromkeys("".join(item.split()) for item in items))


def _choice(value: Any, kind: str, names: Collection[str]) -> str:
    if (name := str(value).strip().lower()) not in names:
        raise ValueError(f"unknown {kind} {value!r}; choose from {', '.join(names)}")
    return name


def _check_keys(table: Any, known: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise ValueError(
            f"{str(table)[:40]!r} stands where a table belongs, with the keys {', '.join(known)}"
        )
    by_lower = {name.lower(): name for name in known}
    for name in (name for name in table if name not in known):
        close = "".join(
            f"did you mean {by_lower[one]}? " for one in get_close_matches(name.lower(), by_lower, 1)
        )
        raise ValueError(f"unknown key {name!r}; {close}choose from {', '.join(known)}")

"""The values that users type."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from frontends.files.times import parse_utc
from frontends.source import InputError
from receiver.spellings.positions import place as place
from tracking.signals import SIGNALS, Signal

LOOPBACK = "127.0.0.1"

_HERTZ = re.compile(r"(.*?)\s*([kmg]?)\s*(?:hz|sps|s/s)?", re.IGNORECASE | re.DOTALL | re.ASCII)
_BYTES = re.compile(r"(.*?)\s*([kmgt]?)(i?)b?", re.IGNORECASE | re.DOTALL | re.ASCII)
_CONTROLS = "Cc", "Cs", "Zl", "Zp"  # as Unicode classes them
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_PRNS = {signal.system: signal.prns for signal in SIGNALS.values()}
_EVERY_PRN = max(_PRNS.values(), key=len)
_LETTERS = "".join(_PRNS)
_PRN_RANGE = re.compile(rf"([{_LETTERS}]?)([0-9]{{1,4}})(?:-([{_LETTERS}]?)([0-9]{{1,4}}))?")
_CARRIERS_HZ = {
    name.upper(): signal.carrier_hz for signal in SIGNALS.values() for name in (signal.name, signal.band)
} | {"E1": SIGNALS["E1C"].carrier_hz}
_SIGNAL_NAMES = {r"\bL1[ _-]?C/?A\b": "L1CA", r"\bE1\b": "E1C"}  # as they are also written


class All(list[Any]):
    """The word `all`: as many of these as an input can hold, with no complaint about the rest."""


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a number")
    return value


def fraction(text: str) -> float:
    """0.02 or 1/50."""
    above, slash, below = text.partition("/")
    if slash and not number(below):
        raise InputError(f"{text!r} is not a number")
    return number(above) / number(below) if slash else number(text)


def hertz(text: str) -> float:
    """24e6, 24M, 24MHz and 24 Msps are all the same."""
    match = _HERTZ.fullmatch(text.strip())
    assert match, "the pattern matches any text"
    try:
        exact = Decimal(str(number(match[1]))).scaleb(_EXPONENTS[match[2].lower()])  # floats would round
        return number(str(exact))
    except InputError:
        raise InputError(f"{text!r} is not a frequency; write it like 24e6, 24M or 24MHz") from None


def within(parse: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    def parse_within(text: str) -> float:
        if not low <= (value := parse(text)) <= high:
            raise InputError(f"{text} is not between {low:g} and {high:g}")
        return value

    return parse_within


def whole(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text.strip()):
        raise InputError(f"{text!r} is not a whole number")
    return int(text)


def listed(parse: Callable[[str], float]) -> Callable[[str], list[float]]:
    return lambda text: [parse(item) for item in text.split(",")]


def center(text: str) -> float:
    """A frequency, or the name of a band or a signal for its carrier."""
    if carrier_hz := _CARRIERS_HZ.get(re.sub(r"[\s/]", "", text).upper()):
        return carrier_hz
    try:
        return hertz(text)
    except InputError:
        raise InputError(f"{text!r} is not a frequency; write it like 1575.42M, L1 or L5") from None


def prns(text: str) -> list[int | str]:
    """Like 19-30,45 for all systems, or G05,E11-13, or all; in the order given."""
    if text.strip().lower() == "all":
        return All(_EVERY_PRN)
    chosen: list[int | str] = []
    for item in _items(
        " ".join(text.replace("\N{EN DASH}", "-").split()).replace(" -", "-").replace("- ", "-")
    ):
        if not (match := _PRN_RANGE.fullmatch(item.upper())):
            raise InputError(f"{item!r} is not a PRN or a range; write them like 19-30,45 or G05,E11")
        system, first, last = match[1], int(match[2]), int(match[4] or match[2])
        if match[3] not in (None, "", system or "C"):
            raise InputError(f"{item} runs from one system into another; write a range for each, like G05-07")
        known = _PRNS.get(system) or _EVERY_PRN
        if not (first in known and last in known and first <= last):
            raise InputError(f"{item} is not a rising range within PRN {known[0]}-{known[-1]}")
        chosen += (f"{system}{prn:02d}" if system else prn for prn in range(first, last + 1))
    return list(dict.fromkeys(chosen))


def _items(text: str) -> list[str]:
    """Parted by commas, semicolons or spaces. An empty list has one empty item, which no parser takes."""
    return re.findall(r"[^,;\s]+", text) or [""]


def utc(text: str) -> datetime:
    try:
        time = parse_utc(text)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time; write the year first, and colons, like 2024-02-04T12:00:00Z"
        ) from None
    if not 2006 <= time.year < 2100:
        raise InputError(f"{text} is not between 2006 and 2100")
    return time


def choice(text: str, kind: str, names: Collection[str]) -> str:
    """One of `names`, in any case."""
    by_lower, wanted = {name.lower(): name for name in names}, text.strip().lower()
    if wanted in by_lower:
        return by_lower[wanted]
    close = "".join(f"did you mean {by_lower[name]}? " for name in get_close_matches(wanted, by_lower, 1))
    raise InputError(f"unknown {kind} {text.strip()!r}; {close}choose from {', '.join(names)}")


def signals(text: str) -> list[Signal]:
    for spelling, name in _SIGNAL_NAMES.items():
        text = re.sub(spelling, name, text, flags=re.IGNORECASE)
    names = choices(text, "signal", [*SIGNALS, "all"])
    return All(SIGNALS.values()) if "all" in names else [SIGNALS[name] for name in names]


def size(text: str) -> float:
    """In bytes: 500MB, 2G, 1.5 GiB."""
    match = _BYTES.fullmatch(text.strip())
    assert match, "the pattern matches any text"
    try:
        return number(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2].lower() or " ")
    except InputError:
        raise InputError(f"{text!r} is not a size; write it like 500MB or 10GB") from None


def some_text(text: str) -> str:
    if not text.strip() or any(unicodedata.category(letter) in _CONTROLS for letter in text):
        raise InputError(f"{text!r} is empty, or has a control character")
    return text.strip()


def pairs(text: str) -> dict[str, str]:
    """Like buffers=64,buflen=65536."""
    items = [item.partition("=") for item in some_text(text).split(",")]
    if not all(key.strip() and equals for key, equals, _ in items):
        raise InputError(f"{text!r} is not a list of KEY=VALUE")
    return {key.strip(): value.strip() for key, _, value in items}


def device(text: str) -> str:
    if "driver=" not in some_text(text).replace(
        " ", ""
    ):  # or every driver would go looking, on the network too
        raise InputError(
            f"{text!r} does not name a driver; write it like driver=uhd, as gnss-sqm devices lists it"
        )
    return text.strip()


def host_and_port(text: str) -> tuple[str, int]:
    """HOST:PORT. Without a host it is loopback."""
    host, _, port = text.strip().rpartition(":")
    if not re.fullmatch(r"[0-9]{1,5}", port) or int(port) > 65535 or "/" in host:
        raise InputError(f"{text!r} is not an address; write it like {LOOPBACK}:9478")
    return host.strip("[]") or LOOPBACK, int(port)


def fields(text: str, keys: Collection[str], required: Iterable[str]) -> dict[str, str]:
    """Like prn=21,delta=0.05."""
    given: dict[str, str] = {}
    for item in text.split(","):
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{item!r} is not KEY=VALUE; the keys are {', '.join(keys)}")
        if (key := choice(name, "key", keys)) in given:
            raise InputError(f"{key} is given twice in {text!r}")
        given[key] = value
    if missing := [key for key in required if key not in given]:
        raise InputError(f"{text!r} lacks {' and '.join(f'{key}=' for key in missing)}")
    return given


def choices(text: str, kind: str, names: Collection[str]) -> list[str]:
    return list(dict.fromkeys(choice(item, kind, names) for item in _items(text)))

"""The values that users type."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from difflib import get_close_matches

from frontends.source import InputError
from tracking.signals import SIGNALS, Signal

LOOPBACK = "127.0.0.1"

_HERTZ = re.compile(r"(.*?)\s*([kmg]?)\s*(?:hz|sps|s/s)?", re.IGNORECASE | re.DOTALL | re.ASCII)
_BYTES = re.compile(r"(.*?)\s*([kmgt]?)(i?)b?", re.IGNORECASE | re.DOTALL | re.ASCII)
_CONTROLS = "Cc", "Cs", "Zl", "Zp"  # as Unicode classes them
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_PRN_RANGE = re.compile(r"[Cc]?([0-9]{1,4})(?:\s*-\s*[Cc]?([0-9]{1,4}))?")
_ALL_PRNS = range(min(s.prns[0] for s in SIGNALS.values()), max(s.prns[-1] for s in SIGNALS.values()) + 1)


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


def prns(text: str) -> list[int]:
    """Like 19-30,45, in the order given."""
    chosen: list[int] = []
    for item in text.split(","):
        if not (match := _PRN_RANGE.fullmatch(item.strip())):
            raise InputError(f"{item!r} is not a PRN or a range; write them like 19-30,45")
        first, last = int(match[1]), int(match[2] or match[1])
        if not (first in _ALL_PRNS and last in _ALL_PRNS and first <= last):
            raise InputError(
                f"{item.strip()} is not a rising range within PRN {_ALL_PRNS[0]}-{_ALL_PRNS[-1]}"
            )
        chosen += range(first, last + 1)
    return list(dict.fromkeys(chosen))


def choice(text: str, kind: str, names: Collection[str]) -> str:
    """One of `names`, in any case."""
    by_lower, wanted = {name.lower(): name for name in names}, text.strip().lower()
    if wanted in by_lower:
        return by_lower[wanted]
    close = "".join(f"did you mean {by_lower[name]}? " for name in get_close_matches(wanted, by_lower, 1))
    raise InputError(f"unknown {kind} {text.strip()!r}; {close}choose from {', '.join(names)}")


def signals(text: str) -> list[Signal]:
    return [SIGNALS[name] for name in choices(text, "signal", SIGNALS)]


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
    return list(dict.fromkeys(choice(item, kind, names) for item in text.split(",")))

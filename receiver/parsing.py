"""The values that users type."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from decimal import Decimal
from difflib import get_close_matches

from frontends.source import InputError
from tracking.geodesy import Place
from tracking.signals import SIGNALS, Signal

LOOPBACK = "127.0.0.1"

_HERTZ = re.compile(r"(.*?)\s*([kmg]?)\s*(?:hz|sps|s/s)?", re.IGNORECASE | re.DOTALL | re.ASCII)
_BYTES = re.compile(r"(.*?)\s*([kmgt]?)(i?)b?", re.IGNORECASE | re.DOTALL | re.ASCII)
_CONTROLS = "Cc", "Cs", "Zl", "Zp"  # as Unicode classes them
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_PRNS = {signal.system: signal.prns for signal in SIGNALS.values()}
_LETTERS = "".join(_PRNS)
_PRN_RANGE = re.compile(
    rf"([{_LETTERS}]?)([0-9]{{1,4}})(?:\s*-\s*(?:\1|C)?([0-9]{{1,4}}))?", re.IGNORECASE | re.ASCII
)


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


def prns(text: str) -> list[int | str]:
    """Like 19-30,45 for all systems, or G05,E11-13; in the order given."""
    chosen: list[int | str] = []
    for item in text.split(","):
        if not (match := _PRN_RANGE.fullmatch(item.strip())):
            raise InputError(f"{item!r} is not a PRN or a range; write them like 19-30,45 or G05,E11")
        system, first, last = match[1].upper(), int(match[2]), int(match[3] or match[2])
        known = _PRNS.get(system) or max(_PRNS.values(), key=len)
        if not (first in known and last in known and first <= last):
            raise InputError(f"{item.strip()} is not a rising range within PRN {known[0]}-{known[-1]}")
        chosen += (f"{system}{prn:02d}" if system else prn for prn in range(first, last + 1))
    return list(dict.fromkeys(chosen))


def place(text: str) -> Place:
    """Like 52.218,4.420,40."""
    parts = text.split(",")
    if len(parts) not in (2, 3):
        raise InputError(
            f"{text!r} is not a position; write degrees north, degrees east and metres, like 52.2,4.4,40"
        )
    limits = (-90, 90), (-180, 360), (-1000, 20_000)
    return Place(*(within(number, *its)(part) for part, its in zip(parts, limits, strict=False)))


def utc(text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text.strip())
        time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (OverflowError, ValueError):
        raise InputError(f"{text!r} is not a time; write it like 2024-02-04T12:00:00Z") from None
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
    names = choices(text, "signal", [*SIGNALS, "all"])
    return list(SIGNALS.values()) if "all" in names else [SIGNALS[name] for name in names]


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

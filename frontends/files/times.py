"""Times as people and programs write them."""

import re
from datetime import UTC, datetime, timedelta

_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:\s*,\s*|\s+|[T_-])(\d.*)|(Z?))", re.ASCII | re.DOTALL
)
_COMPACT_DATE = re.compile(r"(\d{8}|\d{4}-?W\d\d(?:-?\d)?)(?:[T_ -](\d.*))?", re.ASCII | re.DOTALL)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?(?=:)|\d\d)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d?(?:[.,]\d*)?))?)?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC?|GMT)?\s*(?:(?P<sign>[-+])(?P<east_h>\d\d?)(?::?(?P<east_min>[0-5]\d))?)?"
    r"(?:\s*UTC)?",
    re.ASCII,
)


def parse_utc(text: str) -> datetime:
    """Year first, and UTC unless an offset is given. Raises ValueError.

    A leap second reads as the first second of the next minute. Fractions of an hour or a minute are
    refused, since 12.30 may also mean half past twelve.
    """
    plain = text.strip().upper()
    if match := _DATE.fullmatch(plain):
        day, clock = datetime(int(match[1]), int(match[2]), int(match[3])), match[4]
    elif match := _COMPACT_DATE.fullmatch(plain):
        day, clock = datetime.fromisoformat(match[1]), match[2]
    else:
        raise ValueError(text)
    try:
        return day.replace(tzinfo=UTC) + _since_midnight_utc(clock or "00")
    except OverflowError:
        raise ValueError(text) from None


def _since_midnight_utc(text: str) -> timedelta:
    if not (clock := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hour, minute, east_h, east_min = (
        int(clock[name] or 0) for name in ("hour", "minute", "east_h", "east_min")
    )
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= 61 or east_h > 23:
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "PM")
    offset = timedelta(hours=east_h, minutes=east_min) * (-1 if clock["sign"] == "-" else 1)
    return timedelta(hours=hour, minutes=minute, seconds=second) - offset

"""A position, in degrees as maps and receivers show them, or in Earth-centred metres."""

import math
import re

from frontends.source import InputError
from tracking.geodesy import EARTH_RADIUS_M, Place

_NUMBER = r"(?:\d++(?:\.\d*+)?|\.\d++)"
_SIGNED = rf"[-+]?{_NUMBER}(?:E[-+]?\d+)?"
_MARKS = str.maketrans(
    "\N{MINUS SIGN}\N{MASCULINE ORDINAL INDICATOR}\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}"
    "\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}",
    "-°''\"\"",
)
_SECONDS = rf"(?:(?<=') ?|[ :]){_NUMBER}(?:\"|'')?"
_MINUTES = rf"(?:(?<=[°DG]) ?|[ :]){_NUMBER}'?(?:{_SECONDS})?"
_ANGLE = rf"{_NUMBER}(?: ?°|D(?:EG)?)?(?:{_MINUTES})?"
_HEIGHT = rf"(?:(?: ?[,;] ?| )(?P<height>{_SIGNED}) ?M?)?"
_LETTERED = [
    re.compile(rf"{form.format(1)} ?[,;]? ?{form.format(2)}{_HEIGHT}", re.ASCII)
    for form in (
        rf"(?P<angle{{0}}>{_ANGLE}) ?(?P<side{{0}}>[NSEW])",
        rf"(?P<side{{0}}>[NSEW]) ?(?P<angle{{0}}>{_ANGLE})",
    )
]
_PLAIN = re.compile(rf"({_SIGNED}) ?(?:°|M)?", re.ASCII)
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360), "height": (-1000, 20_000)}
_LONGEST = 200  # characters
_STEPS = 8  # each gains two digits


def place(text: str) -> Place:
    """Like 52.218,4.420,40 or 52°13'05"N 4°25'12"E 40m, or X,Y,Z."""
    plain = " ".join(text.translate(_MARKS).upper().split()).strip("()[] ")
    values = len(plain) < _LONGEST and (_lettered(plain) or _plain(plain))
    if not values:
        raise InputError(
            f"{text!r} is not a position; write degrees north, degrees east and metres, like 52.2,4.4,40"
        )
    if len(values) == 3 and abs(math.hypot(*values) / EARTH_RADIUS_M - 1) < 0.01:
        values = _geodetic(*values)
    for value, (name, (low, high)) in zip(values, _LIMITS.items(), strict=False):
        if not low <= value <= high:
            raise InputError(f"the {name}, {value:g}, is not between {low} and {high}")
    return Place(*values)


def _plain(text: str) -> list[float] | None:
    """One kind of separator at a time, so that a decimal comma is never taken for one."""
    separator = next((mark for mark in ";," if mark in text), None)
    matches = [_PLAIN.fullmatch(part.strip()) for part in text.split(separator)]
    return (
        [float(match[1]) for match in matches if match] if all(matches) and len(matches) in (2, 3) else None
    )


def _lettered(text: str) -> list[float] | None:
    if not (match := _LETTERED[0].fullmatch(text) or _LETTERED[1].fullmatch(text)):
        return None
    degrees = {}
    for side, angle in (match.group(f"side{index}", f"angle{index}") for index in (1, 2)):
        parts = [float(part) for part in re.findall(_NUMBER, angle)]
        if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
            return None  # as where a height follows the angle with only a space between
        size_deg = sum(part / 60**power for power, part in enumerate(parts))
        degrees["north" if side in "NS" else "east"] = -size_deg if side in "SW" else size_deg
    return [degrees["north"], degrees["east"], float(match["height"] or 0)] if len(degrees) == 2 else None


def _geodetic(x_m: float, y_m: float, z_m: float) -> list[float]:
    """Move a first guess north and up by what it misses."""
    from_axis_m = math.hypot(x_m, y_m)
    latitude_rad, height_m = math.atan2(z_m, from_axis_m), 0.0
    for _ in range(_STEPS):
        guess_out_m, _, guess_z_m = Place(math.degrees(latitude_rad), 0, height_m).ecef_m.tolist()
        out_m, along_m = from_axis_m - guess_out_m, z_m - guess_z_m
        sine, cosine = math.sin(latitude_rad), math.cos(latitude_rad)
        height_m += out_m * cosine + along_m * sine
        latitude_rad += (along_m * cosine - out_m * sine) / EARTH_RADIUS_M
    return [math.degrees(latitude_rad), math.degrees(math.atan2(y_m, x_m)), height_m]

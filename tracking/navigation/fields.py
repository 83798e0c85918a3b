"""Where each value lies in a block of bits. Values are in SI units and radians."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from tracking.navigation.bits import Bits, to_bits, to_integer
from tracking.navigation.tables import read_table

Values = Mapping[str, float]

_SEMICIRCLE_RAD = 3.1415926535898  # as the interface documents round it


@dataclass(frozen=True)
class Field:
    name: str
    start: int
    bits: int
    signed: bool
    scale: float
    is_angle: bool  # so that it may wrap round


Layout = tuple[Field, ...]


@cache
def layouts(family: str) -> dict[str, Layout]:
    """Those of `bcnav` or `lnav`, by the name of the block."""
    found: dict[str, Layout] = defaultdict(tuple)
    for row in read_table(f"{family}_fields"):
        base, _, power = row["scale"].partition("^")
        scale = float(base) ** int(power or 1) * (_SEMICIRCLE_RAD if "semicircle" in row["unit"] else 1)
        place = int(row["start_bit"]), int(row["bits"])
        if row["field"] != "CRC":
            field = Field(row["field"], *place, row["signed"] == "1", scale, row["unit"] == "semicircle")
            found[row["message"]] += (field,)
    return dict(found)


def read_fields(layout: Layout, block: Bits) -> dict[str, float]:
    whole, values = to_integer(block), {}
    for field in layout:
        count = (whole >> (len(block) - field.start - field.bits)) % (1 << field.bits)
        if field.signed and count >> (field.bits - 1):
            count -= 1 << field.bits
        values[field.name] = count * field.scale
    return values


def write_fields(layout: Layout, values: Values, block_bits: int) -> Bits:
    """Each value is rounded to its field's step. One that is NaN is sent as zero, and so are spare bits."""
    whole = 0
    for field in layout:
        value = values[field.name]
        count = 0 if math.isnan(value) else round(value / field.scale)
        lowest = -(1 << (field.bits - 1)) if field.signed else 0
        if not (field.is_angle or 0 <= count - lowest < 1 << field.bits):
            raise ValueError(f"{field.name} = {value:g} does not fit its {field.bits} bits in the message")
        whole |= count % (1 << field.bits) << (block_bits - field.start - field.bits)
    return to_bits(whole, block_bits)

"""All the precise products as one table. Where files overlap an epoch has several rows, the best first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sqm.sisre.attitude import sun_direction
from sqm.sisre.method import CLOCK_SIGNALS, FIRST_BDS3_PRN, Method
from sqm.sisre.products import Precise
from tracking.arrays import Array, Floats
from tracking.timescale import DAY_S, GPST

_B3I_CLOCKS_FROM_S = GPST.from_calendar(datetime(2019, 1, 1))
_B2I_CLOCKS_UNTIL_S = GPST.from_calendar(datetime(2021, 1, 1))


@dataclass(frozen=True)
class Truth:
    satellites: tuple[str, ...]
    gps_s: Floats  # [row]
    slot: Array  # the epoch, in steps of GPS time
    source: Array  # the product's place in their order
    is_backup: Array
    uses_b2i: Array  # its clocks refer to B1I/B2I, not B1I/B3I
    sun: Floats  # [row, xyz]
    position_m: Floats  # [row, satellite, xyz]
    clock_s: Floats  # [row, satellite]

    def at(self, rows: Array) -> "Truth":
        return replace(
            self, **{name: part[rows] for name, part in vars(self).items() if name != "satellites"}
        )


def stack(primary: Sequence[Precise], backup: Sequence[Precise], method: Method) -> Truth:
    products = [*primary, *backup]
    satellites = sorted({satellite for product in products for satellite in product.satellites})
    counts = [_own_epochs(product, method.step_s) for product in products]
    source = np.repeat(np.arange(len(products)), counts)
    gps_s = np.concatenate([product.gps_s[:count] for product, count in zip(products, counts, strict=True)])
    slot = np.round(gps_s / method.step_s).astype(np.int64)
    order = np.argsort(slot, kind="stable")
    places = np.split(np.argsort(order), np.cumsum(counts))

    position_m = np.full((len(slot), len(satellites), 3), np.nan)
    clock_s = np.full(position_m.shape[:2], np.nan)
    for product, rows in zip(products, places, strict=False):
        cells = np.ix_(rows, np.searchsorted(satellites, product.satellites))
        position_m[cells], clock_s[cells] = product.position_m[: len(rows)], product.clock_s[: len(rows)]
    gps_s, slot, source = gps_s[order], slot[order], source[order]
    is_backup = (source >= len(primary)) | (np.diff(slot, prepend=slot[:1] - 1) == 0)
    signals = np.array([method.clock_signals or clock_signals_of(product) for product in products])
    uses_b2i = (signals == CLOCK_SIGNALS[1])[source]
    return Truth(
        tuple(satellites), gps_s, slot, source, is_backup, uses_b2i, sun_direction(gps_s), position_m, clock_s
    )


def clock_signals_of(product: Precise) -> str:
    """Headers do not say. The analysis centres moved to B3I as they took in BDS-3, which has no B2I."""
    has_bds3 = any(int(satellite[1:]) >= FIRST_BDS3_PRN for satellite in product.satellites)
    until_s = _B3I_CLOCKS_FROM_S if has_bds3 else _B2I_CLOCKS_UNTIL_S
    return CLOCK_SIGNALS[int(product.gps_s[0] < until_s - 60)]


def _own_epochs(product: Precise, step_s: int) -> int:
    """Some products close with the next day's midnight, which belongs to that day's file."""
    closes_at_midnight = round(product.gps_s[-1] / step_s) * step_s % DAY_S == 0
    return len(product.gps_s) - int(closes_at_midnight and len(product.gps_s) > 1)

"""Which of a satellite's broadcast records holds at each epoch."""

from dataclasses import dataclass

import numpy as np

from sqm.sisre.method import MESSAGES, Method
from tracking.arrays import Array, Floats
from tracking.orbit import clock_s, position_m
from tracking.signals import LIGHT_M_S
from tracking.timescale import DAY_S

VALID_S = 3600  # from toe

_SAME_M = 0.02  # copies of one record differ by their writers' rounding
_LEGACY = MESSAGES["D1"]


@dataclass(frozen=True)
class Broadcast:
    """One satellite's records. In `records` each message has one for each toe, in their order."""

    records: Array
    # By the row: all that differ in orbit or clock at its toe, the latest sent first.
    rivals: dict[int, Array]
    duplicates: int  # records that say what another does
    health_changes: int  # toes that were sent both healthy and unhealthy

    def rows_at(self, gps_s: Floats, method: Method) -> Array:
        """The latest toe of the last hour, in the first message that has one; or -1."""
        chosen = np.full(len(gps_s), -1)
        for name in method.messages:
            if len(rows := np.flatnonzero(np.isin(self.records["message"], MESSAGES[name]))):
                toes_s = self.records["toe_s"][rows]
                latest = np.searchsorted(toes_s, gps_s, side="right") - 1
                holds = (chosen < 0) & (latest >= 0) & (gps_s - toes_s[latest] <= VALID_S)
                chosen[holds] = rows[latest[holds]]
        return chosen


def sort_out(table: Array, method: Method) -> Broadcast:
    """Of the records with one toe the last to be sent holds, and among equals an unhealthy one."""
    family = np.full(len(table), -1)
    for index, name in enumerate(method.messages):
        family[np.isin(table["message"], MESSAGES[name])] = index
    sent_s = np.nan_to_num(table["transmitted_s"])
    order = np.lexsort((table["health"] == 0, -sent_s, table["toe_s"], family))
    order = order[family[order] >= 0]
    ranked = table[order]
    is_first = (np.diff(ranked["toe_s"], prepend=-np.inf) != 0) | (np.diff(family[order], prepend=-1) != 0)
    records, others, owner = ranked[is_first], ranked[~is_first], (np.cumsum(is_first) - 1)[~is_first]

    differs = _distance_m(others, records[owner]) > _SAME_M
    has_changed = (others["health"] == 0) != (records["health"][owner] == 0)
    rivals = {
        row: np.concatenate([records[row : row + 1], others[differs & (owner == row)]])
        for row in np.unique(owner[differs]).tolist()
    }
    _borrow_group_delays(records, table[np.isin(table["message"], _LEGACY) & np.isfinite(table["tgd1_s"])])
    for row, candidates in rivals.items():
        if candidates["message"][0] not in _LEGACY:
            candidates["tgd1_s"], candidates["tgd2_s"] = records["tgd1_s"][row], records["tgd2_s"][row]
    return Broadcast(
        records, rivals, int((~differs & ~has_changed).sum()), len(np.unique(owner[has_changed]))
    )


def _distance_m(one: Array, other: Array) -> Floats:
    """In orbit, clock and group delay together, at the end of their hour."""
    end_s = one["toe_s"] + VALID_S
    delay_s = np.nan_to_num(np.abs(one["tgd1_s"] - other["tgd1_s"]))
    clocks_m = LIGHT_M_S * (np.abs(clock_s(one, end_s) - clock_s(other, end_s)) + delay_s)
    return np.linalg.norm(position_m(one, end_s) - position_m(other, end_s), axis=-1) + clocks_m


def _borrow_group_delays(records: Array, legacy: Array) -> None:
    """The precise clocks need TGD1 and TGD2, which CNV1 and CNV2 lack. They change seldom."""
    civil = np.flatnonzero(~np.isin(records["message"], _LEGACY))
    records["tgd1_s"][civil] = records["tgd2_s"][civil] = np.nan
    if len(legacy):
        toes_s, legacy = records["toe_s"][civil], legacy[np.argsort(legacy["toe_s"], kind="stable")]
        nearest = np.searchsorted((legacy["toe_s"][1:] + legacy["toe_s"][:-1]) / 2, toes_s)
        is_near = np.abs(legacy["toe_s"][nearest] - toes_s) <= DAY_S
        for name in ("tgd1_s", "tgd2_s"):
            records[name][civil[is_near]] = legacy[name][nearest[is_near]]

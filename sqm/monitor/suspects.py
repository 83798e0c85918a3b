"""A gross fault changes the strength of its signal. Such a signal is kept out of the others' reference."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from tracking.observation import Observation

_STEP_DB = 5.0  # a halved or doubled amplitude is 6 dB, and C/N0 is noisy
_AT_ONCE_S = 2.5  # the step may straddle two epochs
_SUSPECT_S = 10.0


class Suspects:
    """Of one signal."""

    def __init__(self) -> None:
        self._recent: list[tuple[float, Mapping[int, float]]] = []  # times, with the C/N0 by PRN
        self._stepped_t: dict[int, float] = {}

    def update(self, observations: Sequence[Observation]) -> set[int]:
        """From one epoch's observations: the PRNs whose strength alone has halved or doubled lately."""
        t, levels_dbhz = observations[0].t, ((seen.prn, seen.reading.cn0_dbhz) for seen in observations)
        cn0_dbhz = {prn: level for prn, level in levels_dbhz if level and math.isfinite(level)}
        self._recent = [(then, levels) for then, levels in self._recent if t - then < _AT_ONCE_S]
        for _, before_dbhz in self._recent:
            changes_db = {prn: now - before_dbhz[prn] for prn, now in cn0_dbhz.items() if prn in before_dbhz}
            usual_db = median(changes_db.values()) if changes_db else 0.0
            stepped = [prn for prn, change_db in changes_db.items() if abs(change_db - usual_db) > _STEP_DB]
            if len(stepped) == 1:
                self._stepped_t[stepped[0]] = t
        self._recent.append((t, cn0_dbhz))
        return {prn for prn, then in self._stepped_t.items() if t - then < _SUSPECT_S}

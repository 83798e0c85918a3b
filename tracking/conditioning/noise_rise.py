"""How far the noise stands over its quiet floor, by what all satellites have lost of their C/N0.

The input's level cannot tell a jammer from gain, and automatic gain hides one. C/N0 can, but it also moves by
itself as satellites rise and set. So a fall is slowly forgotten unless the level has risen with it.
"""

import math
from collections.abc import Mapping
from statistics import median
from typing import Any

_FORGETTING_S = 300.0
_NEW_FLOOR_S = 2.0  # in which a quieter floor is taken up
_SCATTER_MEMORY_S = 10.0
_SCATTERS = 3.0  # by which the satellites' median may be wrong
_LEAST_DOUBT_DB = 0.3
_ABSENCE_S = 600.0  # after which a satellite's old C/N0 says little
_LONGEST_STEP_S = 1.0  # time without samples teaches nothing


class NoiseRise:
    def __init__(self) -> None:
        self.rise_db: float | None = None  # None until a satellite is tracked
        self.changes_db: list[float] = []  # of each satellite's C/N0, since the floor was quiet
        self._quiet: dict[Any, tuple[float, float]] = {}  # by channel: its quiet C/N0, and when it was seen
        self._quiet_level_db = self._level_db = self._t = 0.0
        self._scatter_db, self._scatter_s = 0.0, 0.0

    @property
    def doubt_db(self) -> float:
        """Satellites that fade each by itself, as in scintillation, say little together."""
        return _SCATTERS * self._scatter_db

    def update(self, t: float, level_db: float, cn0_dbhz: Mapping[Any, float], holds: bool) -> None:
        """While it `holds`, as under a known jammer, nothing is forgotten."""
        step_s, level_step_db = min(t - self._t, _LONGEST_STEP_S), level_db - self._level_db
        self._t, self._level_db = t, level_db
        tracked = {key: cn0 for key, cn0 in cn0_dbhz.items() if cn0 > -math.inf}
        self._quiet = {key: known for key, known in self._quiet.items() if t - known[1] < _ABSENCE_S}
        self.changes_db = [cn0 - self._quiet[key][0] for key, cn0 in tracked.items() if key in self._quiet]
        if self.rise_db is None or not self._quiet:
            self.rise_db, self._quiet_level_db = 0.0 if tracked else None, level_db
            fall_db = 0.0
        elif len(self.changes_db) > 1:
            fall_db = -median(self.changes_db)
            self._learn_scatter(step_s, median(abs(change + fall_db) for change in self.changes_db))
        else:  # a lone satellite may have faded by itself
            fall_db = min([self.rise_db + level_step_db, *(-change for change in self.changes_db)])
        if self.rise_db is not None:
            self.rise_db = max(fall_db, 0.0)
            self._adapt(step_s, fall_db, tracked, holds)

    def restart(self, cn0_dbhz: Mapping[Any, float]) -> None:
        """Take the present for the quiet floor: the noise that has come is a satellite's own."""
        self._quiet = {key: (cn0, self._t) for key, cn0 in cn0_dbhz.items() if cn0 > -math.inf}
        self.rise_db, self.changes_db, self._quiet_level_db = 0.0, [], self._level_db

    def _learn_scatter(self, step_s: float, scatter_db: float) -> None:
        self._scatter_s = min(self._scatter_s + step_s, _SCATTER_MEMORY_S)
        if self._scatter_s:
            self._scatter_db += (scatter_db - self._scatter_db) * step_s / self._scatter_s

    def _adapt(self, step_s: float, fall_db: float, tracked: Mapping[Any, float], holds: bool) -> None:
        rise_db, share = max(fall_db, 0.0), step_s / _FORGETTING_S
        proven_db = rise_db if holds else min(max(self._level_db - self._quiet_level_db, 0.0), rise_db)
        quieter_db = max(-fall_db - self.doubt_db - _LEAST_DOUBT_DB, 0.0) * min(step_s / _NEW_FLOOR_S, 1)
        shift_db = quieter_db + share * (proven_db - fall_db)
        self._quiet_level_db += share * (self._level_db - proven_db - self._quiet_level_db) - quieter_db
        for key, cn0 in tracked.items():
            # What one satellite does by itself is taken up faster than what all do together.
            quiet_dbhz = self._quiet[key][0] if key in self._quiet else cn0 + fall_db
            own_db = (cn0 + fall_db - quiet_dbhz) * min(step_s / _SCATTER_MEMORY_S, 1)
            self._quiet[key] = quiet_dbhz + own_db + shift_db, self._t

"""Faults of the station: what shows in the input itself, or hits all satellites at once."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median, median_high
from typing import Any

from tracking.conditioning.noise_rise import NoiseRise
from tracking.levels import Levels
from tracking.spectrum import Spectrum

FAULT_KINDS = "no_samples", "gain_step", "jammer", "tone", "narrowband", "clipping", "dc", "pulses"

_STEP_DB = 3.0
_DOUBLED_DB = 4.0  # 6 dB, less what the code loop loses while it pulls in
_RECOVERED_DB = 1.5
_STEP_SHOWN_S = 5.0  # a step is over at once, but should be seen
_NEW_NORMAL_S = 600.0  # by then the satellites have moved, and their old C/N0 says little
_NARROWBAND_DBHZ = 60.0
_CLIPPED_SHARE = 0.02
_BLANKED_SHARE = 0.3  # which costs 1.5 dB
_DC_SIGMAS = 0.5
_HYSTERESIS = 0.7

Strengths = Mapping[Any, float]  # C/N0 by channel; minus infinity where lock was just lost


@dataclass(frozen=True)
class _Window:
    t: float
    level_db: float
    cn0_dbhz: Strengths


class Health:
    def __init__(self) -> None:
        self.faults: dict[str, str] = {}  # the active ones: kind and description
        self.spoilt_by: str | None = None  # the description of what makes the last window unfit for a test
        self._recent: deque[_Window] = deque(maxlen=2)  # two, since a step may fall within a window
        self._before_jammer: _Window | None = None
        self._before_fall: _Window | None = None  # the next window says whether a jammer caused it
        self._step: tuple[float, str] | None = None
        self.noise = NoiseRise()
        self._risen_at: float | None = None  # when the noise came to stand high, however slowly
        self._usual_rise_db = 0.0  # the part of the rise that is no fault, or no longer one

    def update_dead(self) -> None:
        self.faults = {"no_samples": "no live samples are arriving"}
        self.spoilt_by = None

    def update(
        self,
        t: float,
        levels: Levels,
        spectrum: Spectrum,
        tones_hz: Sequence[float],
        cn0_dbhz: Strengths,
        followed_gain_db: float = 0.0,
        sweep_hz: float | None = None,
    ) -> None:
        """`followed_gain_db` is the part of the level that is known to be harmless gain."""
        faults = self._input_faults(levels, tones_hz)
        self.noise.update(
            t, spectrum.level_db, cn0_dbhz, holds=bool(self._before_jammer) or self._risen_at is not None
        )
        stepped = self._compare(_Window(t, spectrum.level_db - followed_gain_db, cn0_dbhz))
        self._follow_rise(t, cn0_dbhz, stepped)
        if self._step and t - self._step[0] < _STEP_SHOWN_S:
            faults["gain_step"] = self._step[1]
        if self._before_jammer or self._risen_at is not None:
            faults["jammer"] = "a jammer, or a failing antenna: C/N0 has fallen on all satellites together"
        if sweep_hz:
            faults["jammer"] = (
                f"a jammer that sweeps: it puts tones {sweep_hz / 1e3:.0f} kHz apart over the band"
            )
        if (peak := spectrum.peak).strength_dbhz > _NARROWBAND_DBHZ:
            # Tests go on: sigma allows for it, and it may be the very ringing that they must catch.
            faults["narrowband"] = (
                f"interference {peak.frequency_hz / 1e6:+.2f} MHz from the carrier, not removed"
            )
        self.faults = faults
        self.spoilt_by = faults.get("jammer") or (faults["gain_step"] if stepped else None)

    def _input_faults(self, levels: Levels, tones_hz: Sequence[float]) -> dict[str, str]:
        def exceeds(kind: str, value: float, limit: float) -> bool:
            return value > limit * (_HYSTERESIS if kind in self.faults else 1)

        faults = {}
        if exceeds("clipping", levels.clipped_share, _CLIPPED_SHARE):
            faults["clipping"] = f"{levels.clipped_share:.0%} of the samples are clipped; lower the gain"
        if exceeds("dc", dc_sigmas := abs(levels.dc) / math.sqrt(levels.power / 2), _DC_SIGMAS):
            faults["dc"] = f"a DC offset of {dc_sigmas:.1f} noise sigma, which is removed"
        if exceeds("pulses", levels.blanked_share, _BLANKED_SHARE):
            faults["pulses"] = f"{levels.blanked_share:.0%} of the samples hold pulses, which are blanked"
        if tones_hz:
            places = ", ".join(f"{tone_hz / 1e3:+.1f}" for tone_hz in tones_hz)
            faults["tone"] = f"a tone at {places} kHz from the carrier, which is removed"
        return faults

    def _follow_rise(self, t: float, cn0_dbhz: Strengths, stepped: bool) -> None:
        """A jammer may come too slowly for any two windows to differ."""
        noise = self.noise
        if _one_has_doubled(noise.changes_db) and (noise.rise_db or 0) > _RECOVERED_DB:
            noise.restart(cn0_dbhz)
        rise_db = noise.rise_db or 0.0
        # What a step of the gain costs is the converter's noise.
        self._usual_rise_db = rise_db if stepped else min(self._usual_rise_db, rise_db)
        excess_db = rise_db - self._usual_rise_db
        if self._risen_at is None:
            # The first window of a sudden fall is no proof: see `_compare`.
            if len(noise.changes_db) > 1 and excess_db > _STEP_DB + noise.doubt_db and not self._before_fall:
                self._risen_at = self._before_jammer.t if self._before_jammer else t
        elif excess_db < _RECOVERED_DB:
            self._risen_at = None
            self._recent.clear()
        elif t - self._risen_at > _NEW_NORMAL_S:
            self._risen_at, self._usual_rise_db = None, rise_db

    def _compare(self, now: _Window) -> bool:
        """Gain moves signals and noise alike; a jammer lowers C/N0. Says whether the gain has stepped."""
        before = self._recent[0] if self._recent else now
        rise_db, changes_db = now.level_db - before.level_db, _changes_db(before, now)
        if rise_db < _STEP_DB:  # without more noise, lost channels are a slip and no jammer
            changes_db = [change for change in changes_db if change > -math.inf]
        stepped, before_fall, self._before_fall = False, self._before_fall, None
        if self._before_jammer:
            if _has_recovered(self._before_jammer, now) or _one_has_doubled(
                _changes_db(self._before_jammer, now)
            ):
                self._before_jammer = None
                self._recent.clear()
        elif _one_has_doubled(_changes_db(before_fall or before, now)):
            self._recent.clear()
        elif before_fall:
            self._before_jammer = before_fall
        elif (
            len(changes_db) > 1
            and (middle_db := median_high(changes_db)) < -_STEP_DB < rise_db + _RECOVERED_DB
        ):
            # A satellite that begins to ring looks like the rest until its code loop has pulled in.
            self._before_fall, self._before_jammer = (
                (before, None) if middle_db > -math.inf else (None, before)
            )
        elif abs(rise_db) > _STEP_DB and self._risen_at is None:
            self._step, stepped = (now.t, f"a gain step: the input level changed by {rise_db:+.1f} dB"), True
            self._recent.clear()
        self._recent.append(now)
        return stepped


def _changes_db(before: _Window, now: _Window) -> list[float]:
    known = {key: cn0 for key, cn0 in before.cn0_dbhz.items() if cn0 > -math.inf}
    return [now.cn0_dbhz.get(key, -math.inf) - cn0 for key, cn0 in known.items()]


def _one_has_doubled(changes_db: Sequence[float]) -> bool:
    """A satellite that rings can drown the rest. It is the one whose C/N0 has not fallen with theirs."""
    changes_db = sorted(change for change in changes_db if change > -math.inf)
    return len(changes_db) > 1 and changes_db[-1] > max(0, changes_db[-2] + _DOUBLED_DB)


def _has_recovered(before: _Window, now: _Window) -> bool:
    if now.t - before.t > _NEW_NORMAL_S:
        return True
    tracked = [change for change in _changes_db(before, now) if change > -math.inf]
    return bool(tracked) and median(tracked) > -_RECOVERED_DB

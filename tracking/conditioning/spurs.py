"""Find steady tones that are too weak for a notch, remove them, and name the satellites that they sit on.

Removal would take a satellite's own line with it, and so hide a lead or lag. Such a satellite is excused.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tracking.arrays import Floats
from tracking.baseband import WINDOW_S, Baseband
from tracking.conditioning.comb import comb_spacing_hz
from tracking.conditioning.fine_spectrum import FineSpectrum
from tracking.conditioning.satellite_lines import SatelliteLines
from tracking.conditioning.tone import REMOVED_HZ, Tone, measure_tone, remove_tone
from tracking.spectrum import Peak

_MOST_SPURS = 8
_WEAKEST_HZ = 10**2.9
_HARMFUL_ANYWHERE_HZ = 10**4.4  # a weaker spur matters only on a line
_FADED_SHARE = 0.5  # of those, before a spur is let go
_NEAR_HZ = 200.0  # beyond a bin of the fine spectrum
_MOST_PEAKS = 64  # that are sorted into kinds
_MOST_NEW = 3  # of each kind, that are examined in a window
_OWN_SHARE = 0.8  # of the peaks, near one satellite's lines
_PAIRED_SHARE = 0.25
_REST_S = 2.0  # before a peak that was no spur is examined again, unless it comes near a line
_SHORTEST_WINDOW_S = 0.05
# Left in, a tone of strength S at f from a line moves the shape by about sqrt(S) / (4 f) of a sigma.
_REACH_HZ_PER_ROOT = 1 / 3
_NOTCH_AT_ONCE_DBHZ = 60.0
_COARSE_REACH_HZ = 50e3  # a bin of the band's spectrum
_STRONG_HARMONICS = 20
_UNLOCKED_HZ, _UNLOCKED_WINDOWS = 3.0, 2


@dataclass(eq=False)
class _Spur:
    tone: Tone
    is_removed: bool = False  # from this window
    unlocked: dict[Any, int] = field(default_factory=dict)  # by channel: windows in which it was off the line


@dataclass(frozen=True)
class _NoSpur:
    frequency_hz: float
    until_s: float
    is_own: bool  # of a satellite


class SpurWatch:
    """For each window: `remove` before the channels run, and `review` after."""

    def __init__(self, baseband: Baseband) -> None:
        self._baseband, self._spectrum = baseband, FineSpectrum(baseband)
        self._spurs: list[_Spur] = []
        self._resting: list[_NoSpur] = []
        self.sweep_hz: float | None = None  # how often a jammer sweeps, if its tones fill the band
        self._spared: tuple[float, float] | None = None  # the frequency of a peak, and when it was first seen

    @property
    def tones(self) -> list[Tone]:
        return [spur.tone for spur in self._spurs]

    @property
    def new_strength_hz(self) -> float:
        """Of the strongest spur that was still in the window when the channels ran."""
        return max((spur.tone.strength_hz for spur in self._spurs if not spur.is_removed), default=0.0)

    @property
    def own_lines_hz(self) -> list[float]:
        return [line.frequency_hz for line in self._resting if line.is_own]

    def forget(self) -> None:
        """The frequencies have changed their meaning."""
        self._spurs, self._resting = [], []
        self._spectrum.forget()

    def remove(self) -> None:
        for spur in self._spurs if self._is_long_enough else ():
            spur.tone, spur.is_removed = self._measure(spur.tone.frequency_hz, _NEAR_HZ), True
            remove_tone(self._baseband, spur.tone)

    def spares(self, peak: Peak, satellites: Sequence[SatelliteLines]) -> bool:
        """Whether a notch must wait for `review`, since it would take all satellites' lines near it."""
        if any(abs(peak.frequency_hz - hz) < _COARSE_REACH_HZ for hz in self.own_lines_hz):
            return True
        t, rate_hz = self._baseband.time_s, self._baseband.rate_hz
        offsets_hz = (lines.nearest(peak.frequency_hz, rate_hz, _STRONG_HARMONICS)[1] for lines in satellites)
        if peak.strength_dbhz > _NOTCH_AT_ONCE_DBHZ and all(abs(hz) > _COARSE_REACH_HZ for hz in offsets_hz):
            return False
        frequency_hz, since_s = self._spared or (math.inf, t)
        if abs(peak.frequency_hz - frequency_hz) > _COARSE_REACH_HZ or t - since_s > _REST_S / 2:
            self._spared, since_s = (peak.frequency_hz, t), t
        return t - since_s < _REST_S / 4

    def review(self, noise_power: float, satellites: Sequence[SatelliteLines]) -> dict[Any, float]:
        """The channels that must not be tested, each with the frequency of its spur."""
        if self._is_long_enough:
            self._resting = [line for line in self._resting if line.until_s > self._baseband.time_s]
            self._spurs = [spur for spur in self._spurs if self._stays(spur, satellites, _FADED_SHARE)]
            peaks_hz = self._spectrum.peaks_hz(noise_power)
            self.sweep_hz = self._find_sweep(peaks_hz, satellites)
            for peak_hz in [] if self.sweep_hz else self._suspects_hz(peaks_hz, satellites):
                self._examine(peak_hz, satellites)
        return {
            lines.key: spur.tone.frequency_hz
            for spur in self._spurs
            for lines in satellites
            if self._distance_hz(lines, spur.tone.frequency_hz) < _reach_hz(spur)
        }

    @property
    def _is_long_enough(self) -> bool:
        return self._baseband.end - self._baseband.first > _SHORTEST_WINDOW_S * self._baseband.rate_hz

    def _measure(self, frequency_hz: float, reach_hz: float) -> Tone:
        return measure_tone(self._baseband, frequency_hz).strongest_within(reach_hz)

    def _distance_hz(self, lines: SatelliteLines, frequency_hz: float) -> float:
        return abs(lines.nearest(frequency_hz, self._baseband.rate_hz)[1])

    def _near(self, frequency_hz: float, satellites: Sequence[SatelliteLines]) -> list[SatelliteLines]:
        reach_hz = self._spectrum.bin_hz + _NEAR_HZ
        return [lines for lines in satellites if self._distance_hz(lines, frequency_hz) < reach_hz]

    def _find_sweep(self, peaks_hz: Floats, satellites: Sequence[SatelliteLines]) -> float | None:
        """The aliases of a faulty satellite's lines are evenly spaced too."""
        if not (spacing_hz := comb_spacing_hz(peaks_hz, self._spectrum.bin_hz)):
            return None
        owners = Counter(lines.key for hz in peaks_hz[:_MOST_PEAKS] for lines in self._near(hz, satellites))
        return (
            None if max(owners.values(), default=0) > _OWN_SHARE * len(peaks_hz[:_MOST_PEAKS]) else spacing_hz
        )

    def _suspects_hz(self, peaks_hz: Floats, satellites: Sequence[SatelliteLines]) -> list[float]:
        """Those near a line go first. A faulty satellite's many pairs must not keep a lone spur waiting."""
        taken_hz = [tone.frequency_hz for tone in self.tones] + self.own_lines_hz
        resting_hz = [line.frequency_hz for line in self._resting]
        lone_hz: list[float] = []
        paired_hz: list[float] = []
        strong_hz: list[float] = []
        for peak_hz in peaks_hz[:_MOST_PEAKS].tolist():
            if self._is_among(peak_hz, taken_hz):
                continue
            if near := self._near(peak_hz, satellites):
                (paired_hz if any(self._is_paired(peak_hz, lines) for lines in near) else lone_hz).append(
                    peak_hz
                )
            elif self._spectrum.strength_hz(peak_hz) > _FADED_SHARE * _HARMFUL_ANYWHERE_HZ:
                strong_hz += [] if self._is_among(peak_hz, resting_hz) else [peak_hz]
        return lone_hz[:_MOST_NEW] + paired_hz[:_MOST_NEW] + strong_hz[:_MOST_NEW]

    def _is_paired(self, peak_hz: float, lines: SatelliteLines) -> bool:
        twin_hz, strength_hz = 2 * lines.doppler_hz - peak_hz, self._spectrum.strength_hz
        return not self._is_among(peak_hz, [twin_hz]) and strength_hz(twin_hz) > _PAIRED_SHARE * strength_hz(
            peak_hz
        )

    def _is_among(self, peak_hz: float, frequencies_hz: Sequence[float]) -> bool:
        return any(abs(peak_hz - hz) < 2 * self._spectrum.bin_hz for hz in frequencies_hz)

    def _examine(self, peak_hz: float, satellites: Sequence[SatelliteLines]) -> None:
        spur = _Spur(self._measure(peak_hz, self._spectrum.bin_hz))
        if not spur.tone.is_pure:
            self._rest(peak_hz, is_own=False)
        elif self._stays(spur, satellites, 1.0):
            self._spurs.append(spur)
            if len(self._spurs) > _MOST_SPURS:  # one that sits on no line can best be left in
                least = min(
                    self._spurs,
                    key=lambda other: (
                        bool(self._near(other.tone.frequency_hz, satellites)),
                        other.tone.strength_hz,
                    ),
                )
                self._spurs.remove(least)
                self._rest(least.tone.frequency_hz, is_own=False)

    def _stays(self, spur: _Spur, satellites: Sequence[SatelliteLines], share: float) -> bool:
        """Whether it is foreign, and strong enough to matter where it is."""
        tone = spur.tone
        if tone.strength_hz < share * _WEAKEST_HZ:
            return False
        near = self._near(tone.frequency_hz, satellites)
        spur.unlocked = {lines.key: spur.unlocked.get(lines.key, 0) for lines in near}
        if any(self._owns(lines, spur) for lines in satellites):
            self._rest(tone.frequency_hz, is_own=True, seconds=_REST_S if tone.is_steady else WINDOW_S)
            return False
        if not near and tone.strength_hz < share * _HARMFUL_ANYWHERE_HZ:
            self._rest(tone.frequency_hz, is_own=False)
            return False
        return True

    def _owns(self, lines: SatelliteLines, spur: _Spur) -> bool:
        baseband = self._baseband
        for tone in (spur.tone, *self._images(spur.tone)):
            distance_hz = self._distance_hz(lines, tone.frequency_hz)
            if distance_hz > REMOVED_HZ:
                if lines.has_code_line(tone):
                    return True
            # A spur that was seen off the line is only passing over it.
            elif lines.has_twin(tone, baseband) or (
                spur.unlocked.get(lines.key, 0) < _UNLOCKED_WINDOWS and lines.has_locked_line(tone, baseband)
            ):
                return True
        if lines.key in spur.unlocked:
            spur.unlocked[lines.key] += self._distance_hz(lines, spur.tone.frequency_hz) > _UNLOCKED_HZ
        return False

    def _images(self, tone: Tone) -> list[Tone]:
        """Real samples hold each line twice."""
        if self._baseband.is_complex:
            return []
        rate_hz = self._baseband.rate_hz
        frequency_hz = (self._baseband.image_hz - tone.frequency_hz + rate_hz / 2) % rate_hz - rate_hz / 2
        return [Tone(frequency_hz, tone.segment, tone.times_s, tone.live_shares, tone.amplitudes.conj())]

    def _rest(self, frequency_hz: float, is_own: bool, seconds: float = _REST_S) -> None:
        self._resting.append(_NoSpur(frequency_hz, self._baseband.time_s + seconds - WINDOW_S / 2, is_own))


def _reach_hz(spur: _Spur) -> float:
    left_in_hz = 0.0 if spur.is_removed else _REACH_HZ_PER_ROOT * math.sqrt(spur.tone.strength_hz)
    return max(REMOVED_HZ, left_in_hz)

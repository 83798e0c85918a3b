"""Where a satellite has spectral lines, and whether a tone there is its own.

Whatever is the same in every chip makes lines at the Doppler plus multiples of the chip rate. A lead or lag
does, and ringing amplifies them. A foreign tone there looks the same to the chip shape. But a satellite's
own lines keep the phase of its carrier, and come in pairs to both sides of it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracking.arrays import Floats
from tracking.baseband import Baseband
from tracking.conditioning.tone import Tone, measure_tone
from tracking.signals import Signal

_WIPED_REACH_HZ = 5.0  # by which the carrier's wander can move a tone's peak
_SURE_OVER_NOISE = 15.0
_PAIRED_SHARE = 0.1  # of a line's power, that its twin has at least
_LOCKED_HZ = 1.0  # the chip rate's error counts once for each harmonic
_LOCKED_LOSS = 0.02  # of the power at the carrier itself: 0.3 Hz over a window
_BRIEF_SIGMAS = 8.0
_MOST_CARRIER_SHARE = 4.0  # of the pilot's power as measured, that a lag can put into the carrier
_WIDEST_LAG_S = 150e-9  # a little beyond the threat space


@dataclass(frozen=True, eq=False)
class SatelliteLines:
    """Of one channel in one window."""

    key: Any
    signal: Signal
    cn0_dbhz: float
    chip_rate_hz: float
    times_s: Floats  # from the start of the window
    phases_cycles: Floats  # of its carrier

    @property
    def doppler_hz(self) -> float:
        return float((self.phases_cycles[-1] - self.phases_cycles[0]) / (self.times_s[-1] - self.times_s[0]))

    def nearest(self, frequency_hz: float, rate_hz: float, harmonics: int | None = None) -> tuple[int, float]:
        """The harmonic that lies nearest, itself or by an alias, and how far the frequency is above it."""
        most = self.signal.cells_per_chip if harmonics is None else harmonics
        numbers = np.arange(-most, most + 1)
        offsets_hz = _folded(frequency_hz - self.doppler_hz - numbers * self.chip_rate_hz, rate_hz)
        best = int(np.argmin(np.abs(offsets_hz)))
        return int(numbers[best]), float(offsets_hz[best])

    def has_twin(self, tone: Tone, baseband: Baseband) -> bool:
        """Whether the tone has its like at the same distance on the other side of the carrier."""
        wiped = self._wiped(tone).strongest_within(_WIPED_REACH_HZ)
        distance_hz = wiped.frequency_hz - self.doppler_hz
        if abs(distance_hz) < _WIPED_REACH_HZ:  # it would be its own twin
            return False
        twin = self._measure(baseband, -distance_hz)
        # Over the noise beside each, since the filter may treat the two sides differently.
        return _is_sure(twin) and twin.strength_hz > _PAIRED_SHARE * wiped.strength_hz

    def has_locked_line(self, tone: Tone, baseband: Baseband) -> bool:
        """Whether the tone keeps the carrier's phase on a line, and the satellite could have put it there."""
        signal, wiped = self.signal, self._wiped(tone).strongest_within(_WIPED_REACH_HZ)
        harmonic, offset_hz = self.nearest(wiped.frequency_hz, baseband.rate_hz)
        if abs(wiped.frequency_hz - self.doppler_hz) < _WIPED_REACH_HZ:
            harmonic, lost = 0, wiped.power - wiped.at(self.doppler_hz).power
            # A brief tone has a flat peak, on which noise decides where the top is.
            of_noise = 0 if wiped.is_steady else _BRIEF_SIGMAS * math.sqrt(wiped.power * wiped.noise_power)
            if lost > _LOCKED_LOSS * wiped.power + _SURE_OVER_NOISE * wiped.noise_power + of_noise:
                return False
            if _WIDEST_LAG_S * signal.chip_rate_hz > 1:  # a lag of a whole chip makes no other line
                return wiped.strength_hz < _MOST_CARRIER_SHARE * 10 ** (self.cn0_dbhz / 10)
        elif abs(offset_hz) > _LOCKED_HZ:
            return False
        others = sorted({-harmonic, 0, 1, signal.slots_per_chip} - {harmonic})
        return any(_is_sure(self._measure(baseband, other * self.chip_rate_hz)) for other in others)

    def has_code_line(self, tone: Tone) -> bool:
        """A short code with no secondary code has lines of its own, at multiples of its repetition rate."""
        signal = self.signal
        spacing_hz = self.chip_rate_hz / signal.code_chips
        offset_hz = _folded(np.array(tone.frequency_hz - self.doppler_hz), spacing_hz)
        is_weaker = tone.strength_hz < 10 ** (self.cn0_dbhz / 10) / math.sqrt(signal.code_chips)
        return signal.pilot.carries_data and is_weaker and bool(abs(offset_hz) < _WIPED_REACH_HZ)

    def _measure(self, baseband: Baseband, from_carrier_hz: float) -> Tone:
        return self._wiped(measure_tone(baseband, self.doppler_hz + from_carrier_hz))

    def _wiped(self, tone: Tone) -> Tone:
        """Without the wander of the carrier round its mean Doppler."""
        wander_cycles = self.phases_cycles - self.phases_cycles[0] - self.doppler_hz * self.times_s
        return tone.without_phase(np.interp(tone.times_s, self.times_s, wander_cycles))


def _is_sure(tone: Tone) -> bool:
    return tone.power > _SURE_OVER_NOISE * tone.noise_power


def _folded(frequencies_hz: Floats, span_hz: float) -> Floats:
    return (frequencies_hz + span_hz / 2) % span_hz - span_hz / 2

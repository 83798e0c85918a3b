"""The noise of each window, measured once any tones are out of it."""

from collections.abc import Callable, Collection

from tracking.arrays import Array
from tracking.baseband import Baseband
from tracking.jit import kernel
from tracking.levels import Levels
from tracking.notch import Notch, find_line
from tracking.spectrum import Peak, Spectrum, SpectrumMeter

_MOST_NOTCHES = 6
WEAKEST_TONE_DBHZ = 52.0
# A lead or lag puts lines into a satellite's own spectrum, and those must stay. So a tone must be stronger
# than every satellite or, while none is known, stand far above any satellite's broad spectrum.
_SURE_TONE_DBHZ = 66.0


class Survey:
    def __init__(self, baseband: Baseband) -> None:
        self._baseband, self._meter = baseband, SpectrumMeter(baseband)
        self.found_tone = False  # in the last window, after the channels had read it

    @property
    def tones_hz(self) -> list[float]:
        return [notch.sample_cycles * self._baseband.rate_hz for notch in self._baseband.notches]

    def measure(
        self,
        levels: Levels,
        satellites_dbhz: Collection[float],
        is_spared: Callable[[Peak], bool] | None = None,
    ) -> Spectrum:
        baseband = self._baseband
        least_dbhz = max(WEAKEST_TONE_DBHZ, max(satellites_dbhz) + 1) if satellites_dbhz else _SURE_TONE_DBHZ
        was_notched = bool(baseband.notches)
        baseband.notches = [notch for notch in baseband.notches if not notch.has_faded]
        i, q = baseband.i[baseband.first : baseband.end], baseband.q[baseband.first : baseband.end]
        self.found_tone, kept_share = False, 1 - levels.blanked_share
        while True:
            power = levels.power
            if was_notched or self.found_tone:
                power = (_energy(i) + _energy(q)) / baseband.gain**2 / (
                    levels.live_samples * kept_share
                ) or power
            spectrum = self._meter.measure(power, kept_share)
            peak = spectrum.peak
            if peak.strength_dbhz < least_dbhz or len(baseband.notches) == _MOST_NOTCHES:
                return spectrum
            if is_spared and is_spared(peak):
                return spectrum
            cycles = find_line(i, q, peak.frequency_hz / baseband.rate_hz, 1 / len(spectrum.power))
            if cycles is None:
                return spectrum
            baseband.add_notch(Notch(cycles, peak.floor))
            self.found_tone = True


@kernel
def _energy(samples: Array) -> int:
    total = 0
    for at in range(len(samples)):
        total += samples[at] * samples[at]
    return total

"""One band of one source, a window at a time: samples in, finds and observations out."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tracking.arrays import Array
from tracking.baseband import WINDOW_S, Baseband, Levels
from tracking.lock import Lock, slipped_together
from tracking.observation import Acquisition, Gap, Observation
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ, Schedule
from tracking.search import Job
from tracking.signals import Signal
from tracking.sky import Find, Sky
from tracking.spectrum import Spectrum, SpectrumMeter, mean_spectrum

EPOCH_S = 1.0

_LEVEL_STEP_DB = 3.0
_SLIP = "all channels slipped or lost lock together"
_SURE_VOTES = 2


@dataclass(frozen=True)
class Mirrored:
    """The spectrum was the other way round than stated, and has been turned."""

    inverted: bool  # what it really is


Event = Acquisition | Observation | Gap | Mirrored
Velocities = Mapping[tuple[str, int], float]  # by system and PRN: Doppler over carrier frequency


class Band:
    """For each window: `append` until there is no `room`, then `search`, then `close_window`."""

    def __init__(
        self,
        signals: Sequence[Signal],
        rate_hz: float,
        center_hz: float,
        is_complex: bool = True,
        inverted: bool = False,
        prns: Sequence[int] | None = None,
        max_doppler_hz: float = DEFAULT_MAX_DOPPLER_HZ,
    ) -> None:
        self.name, self.signals = signals[0].band, signals
        carry_s = 1.01 * max(signal.period_s for signal in signals)
        self._baseband = Baseband(rate_hz, signals[0].carrier_hz - center_hz, is_complex, inverted, carry_s)
        self._skies = [
            Sky(signal, self._baseband, [p for p in signal.prns if prns is None or p in prns], max_doppler_hz)
            for signal in signals
        ]
        self._meter = SpectrumMeter(self._baseband)
        self.levels = Levels(0, 0, 0, 0.0, 0j)  # of the last window
        self._cold, self._orientation_known = True, False
        self._spectra: list[tuple[Spectrum, int]] = []  # of this epoch's windows, with their live samples
        self._trouble: str | None = None  # of the station, in this epoch
        self._events: list[Event] = []

    @property
    def room(self) -> int:
        return self._baseband.room

    @property
    def time_s(self) -> float:
        return self._baseband.time_s

    @property
    def samples(self) -> int:
        return self._baseband.origin + self._baseband.end

    @property
    def velocities(self) -> Velocities:
        return {
            (sky.signal.system, prn): channel.steady_doppler_hz / sky.signal.carrier_hz
            for sky in self._skies
            for prn, channel in sky.channels.items()
        }

    def append(self, samples: Array) -> None:
        self._baseband.append(samples)
        for sky in self._skies:
            for channel in sky.channels.values():
                channel.run(self._baseband)

    def search(self) -> None:
        """Take stock of the window, and look for satellites of which nothing is known."""
        if self._is_empty:
            return
        self._check_levels(self._baseband.levels())
        if not self.levels.power:
            return
        self._spectra.append((self._survey(), self.levels.samples - self.levels.dead_samples))
        finds = self._search(Schedule.full_sweep if self._cold else Schedule.continuing)
        if self._cold and not finds and self._baseband.mirror_moves_carrier:
            finds = self._search_mirror_image()
        self._cold = False
        self._events += [find.acquisition for find in finds]

    def close_window(self, elsewhere: Velocities, last: bool = False) -> list[Event]:
        """Look where other bands see satellites, check lock, and end the epoch if it is due."""
        baseband = self._baseband
        if not self._is_empty:
            if self.levels.power:
                self._search_aided(elsewhere)
            self._check_locks()
        if last or baseband.time_s % EPOCH_S < WINDOW_S / 2:
            self._close_epoch()
        if not last:
            shift = baseband.advance()
            for sky in self._skies:
                for channel in sky.channels.values():
                    channel.shift(shift)
        events, self._events = self._events, []
        return events

    @property
    def _is_empty(self) -> bool:
        return self._baseband.end == self._baseband.first

    def _survey(self) -> Spectrum:
        spectrum = self._meter.measure(self.levels.power)
        for sky in self._skies:
            sky.new_window(spectrum)
        return spectrum

    def _check_levels(self, levels: Levels) -> None:
        dead = {"zeros or stuck samples": levels.constant_samples, "invalid samples": levels.invalid_samples}
        for cause, samples in dead.items():
            if samples:
                self._report_gap(samples, cause)
        if levels.power and self.levels.power:
            step_db = 10 * math.log10(levels.power / self.levels.power)
            if abs(step_db) > _LEVEL_STEP_DB:
                self._trouble = (
                    self._trouble or f"station fault: the input level changed by {step_db:+.1f} dB"
                )
        self.levels = levels

    def _report_gap(self, samples: int | None, cause: str) -> None:
        self._events.append(Gap(self.name, self._baseband.time_s, samples, cause))
        self._trouble = f"gap: {cause}"

    def _search(self, plan: Callable[[Schedule], Iterator[Job]]) -> list[Find]:
        """Start again with the spectrum turned if the first finds say that it is mirrored."""
        finds, votes = [], 0
        for find in self._finds(plan):
            finds.append(find)
            if not self._orientation_known and find.mirrored is not None:
                votes += 1 if find.mirrored else -1
                if votes >= _SURE_VOTES:
                    break
        self._orientation_known |= votes != 0
        if votes <= 0:
            return finds
        self._mirror()
        self._events.append(Mirrored(self._baseband.inverted))
        return list(self._finds(Schedule.full_sweep))

    def _search_mirror_image(self) -> list[Find]:
        """Away from zero IF, an undeclared inversion puts the signal outside the search altogether."""
        self._mirror()
        finds = list(self._finds(Schedule.quick_sweep))
        if not finds:
            self._mirror()
            return []
        self._orientation_known = True
        self._events.append(Mirrored(self._baseband.inverted))
        return finds + list(self._finds(Schedule.full_sweep))

    def _finds(self, plan: Callable[[Schedule], Iterator[Job]]) -> Iterator[Find]:
        return (find for sky in self._skies for find in sky.search(plan(sky.schedule)))

    def _mirror(self) -> None:
        self._baseband.mirror()
        self._spectra = [(self._survey(), self._spectra[-1][1])]
        for sky in self._skies:
            sky.channels.clear()

    def _search_aided(self, elsewhere: Velocities) -> None:
        for sky in self._skies:
            signal = sky.signal
            seen = {
                prn: v * signal.carrier_hz
                for (system, prn), v in elsewhere.items()
                if system == signal.system
            }
            self._events += [find.acquisition for find in sky.search(sky.schedule.aided(seen))]

    def _check_locks(self) -> None:
        locks = {
            (sky, prn): channel.close_window(sky.noise) if self.levels.power else Lock.LOST
            for sky in self._skies
            for prn, channel in sky.channels.items()
        }
        slipped = slipped_together(locks.values())
        if slipped and not self.levels.dead_samples:
            self._report_gap(None, _SLIP)
        for (sky, prn), lock in locks.items():
            if slipped or lock is Lock.LOST:
                sky.drop(prn, "lost lock")

    def _close_epoch(self) -> None:
        if self._spectra:
            self._epoch_spectrum = mean_spectrum(self._spectra)
        if not self._cold and (self._spectra or self._trouble):
            for sky in self._skies:
                self._events += sky.close_epoch(self._epoch_spectrum, self._trouble)
        self._spectra, self._trouble = [], None

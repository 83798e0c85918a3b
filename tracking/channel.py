"""One signal of one satellite, from its hand-over until lock is lost."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tracking import loops, observables
from tracking.arrays import Floats
from tracking.baseband import WINDOW_S, Baseband
from tracking.channels import clock, sliding
from tracking.conditioning.satellite_lines import SatelliteLines
from tracking.demodulator import Demodulator
from tracking.handover import Handover
from tracking.lock import Lock, can_judge, check_lock, outside_blanks
from tracking.measurement.reasons import Reason
from tracking.noise import ShapeNoise
from tracking.observation import Measurement, Reading
from tracking.profile import Profile, profile_of
from tracking.secondary import NoSync, Sync, synchronise
from tracking.shape import ChipShape
from tracking.signals import Signal
from tracking.team import Member, Team

SIDE_PEAK = Reason.SIDE_PEAK.text()
_NO_SYNC = "the secondary code is not yet synchronised"
_NO_PREAMBLE = "the preamble has not come yet"

_SYNC_PATIENCE_S = 2.0
_BIT_PATIENCE_S = 8.0  # only a preamble is sure to have transitions
_SLOPE_MEMORY_S = 8.0
_PROMPT_MEMORY_S = 2.5
_DRIFT_UPDATES = 60
_LEAST_ENERGY_DB = 30.0  # C/N0 times duration; below it the noise of the observables is not linear
_LEAST_EVENNESS = 0.25
_MOST_SLIDE_FACTOR = 4.0  # on the variance

_Gathered = tuple[ChipShape, float]  # with its seconds


class Channel:
    def __init__(self, signal: Signal, prn: int, handover: Handover) -> None:
        self._signal, self._prn = signal, prn
        log = np.zeros(math.ceil(WINDOW_S / signal.period_s) + 3, dtype=loops.PERIOD)
        self.member = Member(handover.correlator, np.array([handover.loop]), log, np.zeros(1, dtype=np.int64))
        self._loop, self._correlator, self.prompt = self.member.loop[0], handover.correlator, handover.prompt
        self.steady_doppler_hz = handover.doppler_hz  # the last that was taken in lock
        self.cn0_dbhz = handover.cn0_dbhz  # from the prompt and the noise of one window, and so of one gain
        self.phase_noise: clock.PhaseNoise | None = None  # of the last window, if lock held
        self._thermal_cycles2 = math.inf
        self._demodulator = Demodulator(signal, prn)
        self._unsigned_prompts: Floats = np.zeros(0)
        self._prompts: Floats = np.zeros(0)  # the latest, while the samples slide slowly
        self._slopes_per_chip: Floats = np.zeros(1)
        self._slopes_s = 0.0
        self._carried: _Gathered | None = None  # too little to be tested alone
        self._before_jump: _Gathered | None = None  # of this epoch
        self._last_lock = Lock.HELD
        self._begin_epoch()

    @property
    def has_polarity(self) -> bool:
        return bool(self._loop["mode"] == loops.PILOT) or self._demodulator.inverted is not None

    @property
    def epoch_s(self) -> float:
        """How much of this epoch has been gathered."""
        return self._epoch_periods * self._signal.period_s

    @property
    def drift_chips_s(self) -> float | None:
        """None unless the code loop has had the means and the time to learn it."""
        is_known = loops.slide_cycle_s(self._loop) < WINDOW_S and self._loop["code_memory"] >= _DRIFT_UPDATES
        return float(self._loop["drift_chips_s"]) if is_known else None

    def lines(self, baseband: Baseband) -> SatelliteLines | None:
        """Of the window, before it is closed. None if hardly any of it has been correlated."""
        log, loop = self.member.log[: self.member.logged[0]], self._loop
        if len(log) < 2:
            return None
        times_s = (log["start"] - baseband.first) / baseband.rate_hz
        chip_rate_hz = float((len(log) - 1) * loop["code_chips"] / (times_s[-1] - times_s[0]))
        key = self._signal.name, self._prn
        return SatelliteLines(key, self._signal, self.cn0_dbhz, chip_rate_hz, times_s, log["phase_cycles"])

    def follow_clock(self, walk_cycles2_s: float) -> None:
        if self._thermal_cycles2 < math.inf:
            self._loop["phase_gain"] = clock.phase_gain(self._loop, walk_cycles2_s, self._thermal_cycles2)

    def run(self, baseband: Baseband) -> None:
        """Catch up, on its own, with the team that it is to join."""
        Team([self.member]).run(baseband)

    def close_window(self, noise: ShapeNoise, blanks: Iterable[range] = (), gain_share: float = 1.0) -> Lock:
        """`gain_share` is how far the input's amplitude has fallen since the last window."""
        log, joined = self.member.log[: self.member.logged[0]], int(self._loop["joined"])
        self.member.logged[0] = 0
        self._epoch_periods += len(log) * joined
        period_s = joined * self._signal.period_s
        live = outside_blanks(log, blanks, self._loop["rate_hz"], period_s)
        lock, self.phase_noise = Lock.HELD, None
        if can_judge(live, period_s):
            lock, self.prompt = check_lock(live, self._loop, period_s, gain_share * self.prompt, noise)
            if lock is Lock.LOST:
                return lock
            self.cn0_dbhz = noise.cn0_dbhz(self.prompt)
            self._thermal_cycles2 = clock.thermal_variance_cycles2(
                self._loop, self.prompt, noise.prompt_variance_s
            )
            if len(live) == len(log):
                self.phase_noise = clock.phase_noise(log, self._loop, self._thermal_cycles2)
        self.steady_doppler_hz = float(self._loop["doppler_hz"])
        if loops.slide_cycle_s(self._loop) and self._loop["mode"] >= loops.PILOT:
            self._prompts = np.append(self._prompts, log["prompt"].real)[
                -round(_PROMPT_MEMORY_S / period_s) :
            ]
        if lock >= Lock.JUMPED:
            self._loop["code_memory"], self._slopes_s = loops.CODE_MEMORY_START, 0.0
        if self._loop["mode"] < loops.PILOT:
            return self._synchronise(log["prompt"].real, noise) if len(log) else lock
        self._demodulator.add(np.repeat(log["data"], joined), int(self._loop["period"]))
        if len(live) < len(log) or lock is Lock.FADED:
            self._demodulator.doubt_polarity()
        if lock is Lock.FADED:  # the signal as it was must not dilute the test of what it is now
            self.discard_shape()
        elif lock is Lock.JUMPED or self._last_lock is Lock.FADED:  # the code loop has been pulling in
            shape = self._correlator.take_shape(self._loop)
            self._before_jump = shape + self._before_jump[0] if self._before_jump else shape, self.epoch_s
        self._last_lock = lock
        return lock

    def discard_shape(self) -> None:
        """Test nothing that has been gathered so far."""
        self._correlator.clear()
        self._carried = self._before_jump = None
        self._begin_epoch()

    def shift(self, samples: int) -> None:
        """The baseband has moved its samples down by so many places."""
        self._loop["start"] -= samples
        self._epoch_start -= samples

    def close_epoch(self, noise: ShapeNoise, end: int) -> Reading:
        self._demodulator.decode()
        loop, reading = self._loop, self._read(noise)
        since_s = float((end - loop["start"]) / loops.samples_per_chip(loop) / loop["chip_rate_hz"])
        self._begin_epoch()
        return replace(reading, broadcast=self._demodulator.take_broadcast(since_s))

    def _begin_epoch(self) -> None:
        self._epoch_periods, self._loop["steered_chips"] = 0, 0
        self._epoch_start, self._epoch_phase_cycles = self._loop["start"], self._loop["phase_cycles"]

    def _synchronise(self, prompts: Floats, noise: ShapeNoise) -> Lock:
        period_s, pilot = self._signal.period_s, self._signal.pilot
        prompts = self._unsigned_prompts = np.append(self._unsigned_prompts, prompts)
        variance = noise.prompt_variance_s / period_s
        sync = synchronise(prompts, variance, pilot.secondary(self._prn), pilot.carries_data)
        if not isinstance(sync, Sync):
            patience_s = _BIT_PATIENCE_S if pilot.carries_data else _SYNC_PATIENCE_S
            return Lock.LOST if sync is NoSync.FOREIGN or len(prompts) * period_s > patience_s else Lock.HELD
        if pilot.carries_data:
            again = loops.join_periods(self._loop, sync.chip + len(prompts))
            self._demodulator.add(prompts[: len(prompts) - again], int(self._loop["period"]))
        else:
            loops.wipe_secondary(self._loop, sync.chip + len(prompts), sync.inverted)
        self.discard_shape()
        return Lock.HELD

    def _read(self, noise: ShapeNoise) -> Reading:
        signal, latest = self._signal, self._correlator.take_shape(self._loop)
        carried, before_jump, self._carried, self._before_jump = self._carried, self._before_jump, None, None
        bare = Reading(self.epoch_s, self.cn0_dbhz, self._epoch_doppler_hz())
        if not self.has_polarity:
            cause = _NO_PREAMBLE if signal.pilot.carries_data else _NO_SYNC
            return replace(bare, reason=Reason.NO_POLARITY.text(cause))
        shape = sum((earlier[0] for earlier in (carried, before_jump) if earlier), latest)
        duration_s = self.epoch_s + (carried[1] if carried else 0)
        shortest_s = 10 ** ((_LEAST_ENERGY_DB - self.cn0_dbhz) / 10)
        if too_short := duration_s < shortest_s:
            self._carried = shape, duration_s
        bare = replace(bare, duration_s=duration_s, reason=Reason.TOO_SHORT.text() if too_short else None)
        if (profile := self._profile(shape, noise)) is None:
            return replace(bare, reason=bare.reason or Reason.EMPTY_BINS.text())
        if not too_short and observables.is_side_peak(signal, profile.values):
            return replace(bare, reason=SIDE_PEAK)
        if (centred := observables.centre(signal, profile.values)) is None:
            return replace(bare, reason=Reason.NO_PEAK.text())

        # One epoch's slopes are noisy, and would make sigma noisy.
        slopes_s = min(self._slopes_s + duration_s, _SLOPE_MEMORY_S)
        new = duration_s / slopes_s
        slopes_per_chip = (1 - new) * self._slopes_per_chip + new * centred.slopes_per_chip
        if not too_short:
            self._slopes_s, self._slopes_per_chip = slopes_s, slopes_per_chip
            self._loop["slope_per_chip"] = slopes_per_chip[-1]
        if (measurement := self._measure(profile, centred, noise, slopes_per_chip)) is None:
            return replace(bare, reason=bare.reason or Reason.SLOW_SLIDE.text())
        reading = replace(bare, measurement=measurement)
        if before_jump and self.epoch_s - before_jump[1] > shortest_s:
            return replace(reading, since_jump=self._measure_alone(latest, noise))
        return reading

    def _profile(self, shape: ChipShape, noise: ShapeNoise) -> Profile | None:
        """None if bins are empty, or nearly so."""
        # A pulse outlasts a chip and keeps no time with the code, so it takes alike from every bin.
        shape = ChipShape(shape.sums, shape.counts * noise.spectrum.kept_share)
        if self._signal.pilot.carries_data and self._demodulator.inverted:
            shape = shape.inverted()
        profile = profile_of(self._signal, shape) if shape.counts.all() else None
        return profile if profile and profile.evenness >= _LEAST_EVENNESS else None

    def _measure(
        self, profile: Profile, centred: observables.Centred, noise: ShapeNoise, slopes_per_chip: Floats
    ) -> Measurement | None:
        """None if a slow slide has distorted the shape far beyond its noise."""
        of_rows = noise.covariance_of(observables.rows(self._signal), centred.late_chips, profile.counts)
        covariance = centred.covariance(of_rows, slopes_per_chip)
        if cycle_s := loops.slide_cycle_s(self._loop):
            centre_sigma_chips = math.sqrt(of_rows[-2, -2]) / centred.prompt / slopes_per_chip[-1]
            change = sliding.strength_change(
                self._prompts, self._loop["joined"] * self._signal.period_s, cycle_s, noise.prompt_variance_s
            )
            factor = sliding.variance_factor(
                self.epoch_s / cycle_s,
                self._loop["grid"][0] * self._signal.bin_chips,
                self._loop["steered_chips"] / centre_sigma_chips,
                change / np.diag(covariance)[observables.CDO_RISING].min(),
            )
            if factor > _MOST_SLIDE_FACTOR:
                return None
            covariance *= factor
        return observables.measurement_of(self._signal, centred.values, covariance)

    def _measure_alone(self, shape: ChipShape, noise: ShapeNoise) -> Measurement | None:
        """A jump smears the epoch's shape. That helps to detect a fault, but not to tell which it is."""
        if (profile := self._profile(shape, noise)) and (
            centred := observables.centre(self._signal, profile.values)
        ):
            return self._measure(profile, centred, noise, centred.slopes_per_chip)
        return None

    def _epoch_doppler_hz(self) -> float:
        loop = self._loop
        if not self._epoch_periods:
            return self.steady_doppler_hz
        samples = loop["start"] - self._epoch_start
        return float((loop["phase_cycles"] - self._epoch_phase_cycles) * loop["rate_hz"] / samples)

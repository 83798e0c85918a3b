"""One signal of one satellite, from its hand-over until lock is lost."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tracking import loops, observables
from tracking.arrays import Floats
from tracking.baseband import WINDOW_S, Baseband
from tracking.demodulator import Demodulator
from tracking.handover import Handover
from tracking.lock import Lock, check_lock, outside_blanks
from tracking.noise import ShapeNoise
from tracking.observation import Reading
from tracking.profile import profile_of
from tracking.secondary import NoSync, Sync, synchronise
from tracking.signals import Signal
from tracking.team import Member, Team

SIDE_PEAK = "locked to a side peak"
_TOO_SHORT = "too short an epoch for so weak a signal"
_EMPTY_BINS = "empty bins: the samples do not slide along the chip at this rate and Doppler"

_NO_SYNC = "no polarity: the secondary code is not yet synchronised"
_NO_PREAMBLE = "no polarity: the preamble has not come yet"

_SYNC_PATIENCE_S = 2.0
_BIT_PATIENCE_S = 8.0  # only a preamble is sure to have transitions
_SLOPE_MEMORY_S = 8.0
_LEAST_ENERGY_DB = 30.0  # C/N0 times duration; below it the noise of the observables is not linear
_LEAST_EVENNESS = 0.25


class Channel:
    def __init__(self, signal: Signal, prn: int, handover: Handover) -> None:
        self._signal, self._prn = signal, prn
        log = np.zeros(math.ceil(WINDOW_S / signal.period_s) + 3, dtype=loops.PERIOD)
        self.member = Member(handover.correlator, np.array([handover.loop]), log, np.zeros(1, dtype=np.int64))
        self._loop, self._correlator, self.prompt = self.member.loop[0], handover.correlator, handover.prompt
        self.steady_doppler_hz = handover.doppler_hz  # the last that was taken in lock
        self._demodulator = Demodulator(signal, prn)
        self._unsigned_prompts: Floats = np.zeros(0)
        self._slopes_per_chip: Floats = np.zeros(1)
        self._slopes_s = 0.0
        self._begin_epoch()

    @property
    def has_polarity(self) -> bool:
        return bool(self._loop["mode"] == loops.PILOT) or self._demodulator.inverted is not None

    @property
    def epoch_s(self) -> float:
        """How much of this epoch has been gathered."""
        return self._epoch_periods * self._signal.period_s

    def run(self, baseband: Baseband) -> None:
        """Catch up, on its own, with the team that it is to join."""
        Team([self.member]).run(baseband)

    def close_window(self, noise: ShapeNoise, blanks: Iterable[range] = ()) -> Lock:
        log, joined = self.member.log[: self.member.logged[0]], int(self._loop["joined"])
        self.member.logged[0] = 0
        self._epoch_periods += len(log) * joined
        period_s = joined * self._signal.period_s
        live = outside_blanks(log, blanks, self._loop["rate_hz"], period_s)
        lock, self.prompt = check_lock(live, self._loop, period_s, self.prompt, noise)
        if lock is Lock.LOST:
            return lock
        self.steady_doppler_hz = float(self._loop["doppler_hz"])
        if lock is Lock.JUMPED:
            self._loop["code_memory"], self._slopes_s = loops.CODE_MEMORY_START, 0.0
        if self._loop["mode"] < loops.PILOT:
            return self._synchronise(log["prompt"].real, noise) if len(log) else lock
        self._demodulator.add(np.repeat(log["data"], joined), int(self._loop["period"]))
        if len(live) < len(log):
            self._demodulator.doubt_polarity()
        return lock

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
        self._epoch_periods = 0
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
        self._correlator.clear()
        self._begin_epoch()
        return Lock.HELD

    def _read(self, noise: ShapeNoise) -> Reading:
        signal, shape = self._signal, self._correlator.take_shape(self._loop)
        cn0_dbhz = noise.cn0_dbhz(self.prompt)
        bare = Reading(self.epoch_s, cn0_dbhz, self._epoch_doppler_hz())
        too_short = self.epoch_s * 10 ** ((cn0_dbhz - _LEAST_ENERGY_DB) / 10) < 1
        if not self.has_polarity:
            return replace(bare, reason=_NO_PREAMBLE if signal.pilot.carries_data else _NO_SYNC)
        if signal.pilot.carries_data and self._demodulator.inverted:
            shape = shape.inverted()
        profile = profile_of(signal, shape) if shape.counts.all() else None
        if profile is None or profile.evenness < _LEAST_EVENNESS:
            return replace(bare, reason=_TOO_SHORT if too_short else _EMPTY_BINS)
        if not too_short and observables.is_side_peak(signal, profile.values):
            return replace(bare, reason=SIDE_PEAK)
        centred = observables.centre(signal, profile.values)
        if centred is None:
            return replace(bare, reason="no correlation peak near the replica")

        # One epoch's slopes are noisy, and would make sigma noisy.
        self._slopes_s = min(self._slopes_s + self.epoch_s, _SLOPE_MEMORY_S)
        new = self.epoch_s / self._slopes_s
        self._slopes_per_chip = (1 - new) * self._slopes_per_chip + new * centred.slopes_per_chip
        if not too_short:
            self._loop["slope_per_chip"] = self._slopes_per_chip[-1]
        of_rows = noise.covariance_of(observables.rows(signal), centred.late_chips, profile.counts)
        covariance = centred.covariance(of_rows, self._slopes_per_chip)
        measurement = observables.measurement_of(signal, centred.values, covariance)
        return replace(bare, measurement=measurement, reason=_TOO_SHORT if too_short else None)

    def _epoch_doppler_hz(self) -> float:
        loop = self._loop
        if not self._epoch_periods:
            return self.steady_doppler_hz
        samples = loop["start"] - self._epoch_start
        return float((loop["phase_cycles"] - self._epoch_phase_cycles) * loop["rate_hz"] / samples)

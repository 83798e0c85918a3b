"""From a search's candidate to loops that are already locked at the start of the window.

The window is at hand, so it is correlated several times over, each time from a better guess. No
signal is spent on pulling in.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracking import chi_square, loops
from tracking.arrays import Array, Complexes, Floats
from tracking.baseband import WINDOW_S, Baseband
from tracking.channels import clock
from tracking.channels.sliding import over_whole_cycles
from tracking.correlator import Correlator, new_correlator
from tracking.lock import WEAKEST_CN0_DBHZ
from tracking.loops import Loop
from tracking.noise import ShapeNoise
from tracking.observables import FLATTEST_PEAK
from tracking.search import Candidate
from tracking.secondary import NoSync, Sync, synchronise
from tracking.signals import L1CA

_LEAD_S = 0.08  # at the start of the window: where the first guesses are good enough
_FALSE_FIND = 1e-14  # for one cell of the search, of which there are ten million
_CN0_MARGIN_DB = 2.0  # above the level at which lock is given up
_SCAN_CHIPS = np.linspace(-0.75, 0.75, 13)  # takes in the main peak when starting from a side peak
_ELBOW_ROOM_CHIPS = 4  # no trial may begin before the first sample
_AMPLE_POWER = 1000  # over that of the noise: enough to tell a main peak from a side peak
_REPEATED_SHARE = 0.2  # of a peak's power. The leaks of a dozen satellites repeat with about 0.45
_LEAST_POWER = 0.01
_PULL_IN_PASSES = 6  # at most
_GROWTH = 1.3
_SETTLED_BINS = 0.5  # after a step below this the next would be far smaller
_PLAIN_DRIFT_CHIPS = 0.1  # over the window: enough to tell whether the code drifts with the carrier


@dataclass(frozen=True)
class Handover:
    loop: Loop
    correlator: Correlator
    prompt: float  # in the units of a sample
    doppler_hz: float
    cn0_dbhz: float
    mirrored: bool | None  # the code drifts against the carrier; None if the Doppler is too small to say


@dataclass(frozen=True)
class Radio:
    """What the channels in track have learnt of the front end."""

    walk_cycles2_s: float = clock.FIRST_WALK_CYCLES2_S  # of its crystal's phase
    drift_chips_s: float = 0.0  # of all codes, if its centre frequency is not quite as stated


@dataclass(frozen=True)
class _Guess:
    start: float
    doppler_hz: float
    drift_chips_s: float = 0.0
    phase_cycles: float = 0.0


def hand_over(
    candidate: Candidate, baseband: Baseband, noise: ShapeNoise, radio: Radio | None = None
) -> Handover | None:
    """None if the candidate is noise, too weak to hold, or another satellite's cross-correlation."""
    return _Trials(candidate, baseband, noise).hand_over(radio or Radio())


class _Trials:
    def __init__(self, candidate: Candidate, baseband: Baseband, noise: ShapeNoise) -> None:
        self._candidate, self._baseband, self._noise, self._signal = candidate, baseband, noise, noise.signal
        self._correlator = new_correlator(self._signal, candidate.prn, baseband.rate_hz)
        self._variance = noise.prompt_variance_s / self._signal.period_s  # of one in-phase prompt
        self._chip_samples = baseband.rate_hz / self._signal.chip_rate_hz
        self._phase_gain = loops.NARROW_PHASE_GAIN
        self._all_periods = math.ceil(WINDOW_S / self._signal.period_s) + 1

    def hand_over(self, radio: Radio) -> Handover | None:
        signal, guess = self._signal, _Guess(self._candidate.start, self._candidate.doppler_hz)
        if guess.start < _ELBOW_ROOM_CHIPS * self._chip_samples:
            guess = self._later(guess, signal.code_chips / (1 + guess.doppler_hz / signal.carrier_hz))
        lead = self._significant_periods(guess)
        if lead < 2 or self._repeats_each_millisecond(guess, lead):
            return None
        guess = self._find_doppler(guess, lead)
        if self._slide_cycle_s(drifting := replace(guess, drift_chips_s=radio.drift_chips_s)) > WINDOW_S / 2:
            guess = drifting  # since it cannot be fitted
        guess = max(
            (self._find_code(option, lead) for option in self._drift_options(guess)),
            key=lambda option: self._mean_power(option, self._all_periods),
        )
        lead = self._significant_periods(guess)
        if lead < 2:
            return None
        self._fit_phase_gain(guess, lead, radio.walk_cycles2_s)
        periods = self._lasting_periods(guess, lead)
        guess = self._find_phase(guess, min(lead, periods))
        while True:  # a wrong centre frequency makes the code drift, so it lasts longer once that is fitted
            guess, slope_per_chip = self._pull_in(guess, periods)
            fitted, periods = periods, self._lasting_periods(guess, lead)
            if periods < _GROWTH * fitted:
                break
        guess = self._find_phase(guess, min(lead, periods))

        log = self._correlate(guess, periods, loops.COSTAS)
        prompts = log["prompt"].real
        power = float(np.mean(prompts**2)) - self._variance if len(log) > 1 else 0
        if power <= 0 or self._noise.cn0_dbhz(math.sqrt(power)) < WEAKEST_CN0_DBHZ + _CN0_MARGIN_DB:
            return None
        pilot = signal.pilot
        sync = synchronise(prompts, self._variance, pilot.secondary(self._candidate.prn), pilot.carries_data)
        if sync is NoSync.FOREIGN:
            return None

        loop = self._loop(guess, loops.COSTAS)
        loop["slope_per_chip"] = slope_per_chip
        loop["code_memory"] = max(loops.CODE_MEMORY_START, len(log) // loop["periods_per_update"])
        if loops.slide_cycle_s(loop) > len(log) * signal.period_s:
            loops.place_code_anew(loop)
        if isinstance(sync, Sync) and not pilot.carries_data:  # the channel finds the bits, and reads them
            loops.wipe_secondary(loop, sync.chip, sync.inverted)
        self._correlator.clear()
        doppler_hz, prompt = self._mean_doppler_hz(log), math.sqrt(power)
        mirrored = self._is_mirrored(guess, len(log) * signal.period_s)
        return Handover(loop, self._correlator, prompt, doppler_hz, self._noise.cn0_dbhz(prompt), mirrored)

    def _fit_phase_gain(self, guess: _Guess, periods: int, walk_cycles2_s: float) -> None:
        prompt = math.sqrt(2 * self._variance * max(self._mean_power(guess, periods) - 1, _LEAST_POWER))
        loop = self._loop(guess, loops.COSTAS)
        thermal_cycles2 = clock.thermal_variance_cycles2(loop, prompt, self._noise.prompt_variance_s)
        self._phase_gain = clock.phase_gain(loop, walk_cycles2_s, thermal_cycles2)

    def _significant_periods(self, guess: _Guess) -> int:
        """How much of the lead shows the signal best: less than all if samples are missing from it."""
        totals = np.cumsum(self._powers(guess, round(_LEAD_S / self._signal.period_s)))
        tails = [0.0] + [chi_square.log_tail(n, total) for n, total in enumerate(totals, start=1)]
        return int(np.argmin(tails)) if min(tails) < math.log(_FALSE_FIND) else 0

    def _repeats_each_millisecond(self, guess: _Guess, periods: int) -> bool:
        """L1 C/A leaks into a longer code alike in every period, so where noise is low it looks like a find.

        Unlike a true peak, much of it is there again at each whole millisecond of delay.
        """
        if self._signal.period_s < 3 * L1CA.period_s:
            return False
        chips = L1CA.period_s * self._signal.chip_rate_hz
        steps = range(1, round(self._signal.period_s / L1CA.period_s))
        elsewhere = np.mean([self._mean_power(self._later(guess, step * chips), periods) for step in steps])
        return bool(elsewhere - 1 > _REPEATED_SHARE * (self._mean_power(guess, periods) - 1))

    def _find_doppler(self, guess: _Guess, periods: int) -> _Guess:
        """Squaring takes out the secondary code, but leaves false answers that only their power betrays."""
        period_s = self._signal.period_s
        squares = self._correlate(guess, periods)["prompt"] ** 2
        size = 64 * len(squares)
        error_hz = np.fft.fftfreq(size, period_s)[np.argmax(np.abs(np.fft.fft(squares, size)))] / 2
        options = (
            replace(guess, doppler_hz=guess.doppler_hz + error_hz + k / period_s / 2) for k in (-1, 0, 1)
        )
        return max(options, key=lambda option: self._mean_power(option, periods))

    def _drift_options(self, guess: _Guess) -> list[_Guess]:
        """The code as it drifts in a true spectrum, and in a mirrored one."""
        drift_chips_s = self._mirrored_drift_chips_s(guess)
        if abs(drift_chips_s) * WINDOW_S < _PLAIN_DRIFT_CHIPS or self._slide_cycle_s(guess) > WINDOW_S:
            return [guess]
        start = guess.start + drift_chips_s * self._candidate.seen_s / 2 * self._chip_samples
        return [guess, replace(guess, start=start, drift_chips_s=drift_chips_s)]

    def _find_code(self, guess: _Guess, periods: int) -> _Guess:
        periods = min(
            periods, 1 + int(np.searchsorted(np.cumsum(self._powers(guess, periods)), _AMPLE_POWER))
        )
        options = (self._later(guess, chips) for chips in _SCAN_CHIPS)
        return max(options, key=lambda option: self._mean_power(option, periods))

    def _lasting_periods(self, guess: _Guess, lead: int) -> int:
        """For how long the signal stays where it was found."""
        powers = self._powers(guess, self._all_periods) - 1
        return max(2, 1 + int(np.argmax(np.cumsum(powers - powers[:lead].mean() / 3))))

    def _find_phase(self, guess: _Guess, periods: int) -> _Guess:
        """Refine the Doppler, and find the phase up to half a cycle."""
        squares = self._correlate(guess, periods)["prompt"] ** 2
        times_s = (np.arange(len(squares)) + 0.5) * self._signal.period_s
        errors_hz = np.linspace(-0.25, 0.25, 65) / (periods * self._signal.period_s)
        sums: Complexes = np.exp(-4j * np.pi * np.outer(errors_hz, times_s)) @ squares
        best = np.argmax(np.abs(sums))
        phase_cycles = guess.phase_cycles + float(np.angle(sums[best])) / (4 * np.pi)
        return replace(guess, doppler_hz=guess.doppler_hz + errors_hz[best], phase_cycles=phase_cycles)

    def _pull_in(self, guess: _Guess, periods: int) -> tuple[_Guess, float]:
        for _ in range(_PULL_IN_PASSES):
            guess, slope_per_chip, step_chips = self._step_code(guess, periods)
            if step_chips < _SETTLED_BINS * self._signal.bin_chips:
                break
        return guess, slope_per_chip

    def _step_code(self, guess: _Guess, periods: int) -> tuple[_Guess, float, float]:
        """One Newton step for the start and drift of the code; also the slope used, and the step made."""
        signal = self._signal
        apart_chips = signal.spacing_chips / 2
        logs = [
            self._correlate(self._later(guess, side * apart_chips), periods, loops.COSTAS)
            for side in (-0.5, 0.5)
        ]
        count = min(len(log) for log in logs)
        ideal = loops.ideal_slope_per_chip(signal)
        if count < 2:
            return guess, ideal, 0
        early, late = (self._imbalances(log[:count]) for log in logs)
        slope_per_chip = float(
            np.clip(np.mean(early - late) / apart_chips, 2 * FLATTEST_PEAK * ideal, 2 * ideal)
        )
        times_s = (np.arange(count) + 0.5) * signal.period_s
        span_s, cycle_s = count * signal.period_s, self._slide_cycle_s(guess)
        if cycle_s > span_s:  # the slope at a few places of the chip says nothing
            slope_per_chip = ideal
        rate, offset = self._fit_line(times_s, (early + late) / 2 / slope_per_chip, cycle_s)
        first, last = np.clip([offset, offset + rate * span_s], -apart_chips, apart_chips)
        guess = replace(
            self._later(guess, first), drift_chips_s=guess.drift_chips_s - (last - first) / span_s
        )
        return guess, slope_per_chip, max(abs(first), abs(last))

    def _slide_cycle_s(self, guess: _Guess) -> float:
        return loops.slide_cycle_s(self._loop(guess, loops.OPEN))

    def _fit_line(self, times_s: Floats, late_chips: Floats, cycle_s: float) -> tuple[float, float]:
        """Its rate and offset. The ripple of a slow slide must not be taken for a drift."""
        cycle_periods = cycle_s / self._signal.period_s
        if 1 < cycle_periods < len(times_s) - 1:
            times_s, late_chips = (over_whole_cycles(part, cycle_periods) for part in (times_s, late_chips))
        if cycle_periods > len(times_s) or cycle_s > WINDOW_S / 2:
            return 0.0, float(late_chips.mean())
        rate, offset = np.polyfit(times_s, late_chips, 1)
        return rate, offset

    def _imbalances(self, log: Array) -> Floats:
        """Late minus early over the prompt, whatever the sign of each period."""
        prompts = log["prompt"].real
        power = np.mean(prompts**2)
        return (
            log["late_minus_early"] * prompts / max(power - self._variance, power / 4, np.finfo(float).tiny)
        )

    def _mean_doppler_hz(self, log: Array) -> float:
        """The slope of the replica's phase plus what the prompts show it to lack."""
        per_update = min(loops.periods_per_update(self._signal), len(log) // 2) or 1
        rows = log[: len(log) // per_update * per_update].reshape(-1, per_update)
        errors_cycles = np.angle(np.sum(rows["prompt"] ** 2, axis=1)) / (4 * np.pi)
        times_s = rows["start"].mean(axis=1) / self._baseband.rate_hz
        return float(np.polyfit(times_s, rows["phase_cycles"].mean(axis=1) + errors_cycles, 1)[0])

    def _is_mirrored(self, guess: _Guess, span_s: float) -> bool | None:
        mirrored_chips_s = self._mirrored_drift_chips_s(guess)
        if abs(mirrored_chips_s) * span_s < _PLAIN_DRIFT_CHIPS * max(1, 4 * self._signal.spacing_chips):
            return None
        if self._slide_cycle_s(guess) > span_s:  # the samples have not shown which way the code moves
            return None
        misfit = abs(guess.drift_chips_s / mirrored_chips_s - 1)
        return True if misfit < 0.2 else False if misfit > 0.5 else None

    def _mirrored_drift_chips_s(self, guess: _Guess) -> float:
        return -2 * guess.doppler_hz * self._signal.chip_rate_hz / self._signal.carrier_hz

    def _later(self, guess: _Guess, chips: float) -> _Guess:
        samples = chips * self._chip_samples
        phase_cycles = guess.phase_cycles + guess.doppler_hz * samples / self._baseband.rate_hz
        return replace(guess, start=guess.start + samples, phase_cycles=phase_cycles)

    def _powers(self, guess: _Guess, periods: int) -> Floats:
        """Of each period, over that of the noise."""
        return np.abs(self._correlate(guess, periods)["prompt"]) ** 2 / (2 * self._variance)

    def _mean_power(self, guess: _Guess, periods: int) -> float:
        powers = self._powers(guess, periods)
        return float(powers.sum()) / max(len(powers), 1)

    def _correlate(self, guess: _Guess, periods: int, mode: int = loops.OPEN) -> Array:
        log = np.zeros(periods, dtype=loops.PERIOD)
        return log[: self._correlator.run(self._loop(guess, mode), self._baseband, log)]

    def _loop(self, guess: _Guess, mode: int) -> Loop:
        loop = loops.new_loop(self._signal, self._baseband.rate_hz, guess.start, guess.doppler_hz)
        loop["phase_cycles"], loop["drift_chips_s"], loop["mode"] = (
            guess.phase_cycles,
            guess.drift_chips_s,
            mode,
        )
        loop["phase_gain"] = self._phase_gain
        return loop

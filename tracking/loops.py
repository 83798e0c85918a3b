"""The replica's oscillators and the loops that steer them, advanced one code period at a time.

Both loops are polynomial tracking filters, which are exact at any update interval:
E. Brookner, Tracking and Kalman Filtering Made Easy (Wiley, 1998), chapter 1.
"""

import math
from typing import Any

import numpy as np

from tracking.arrays import Array
from tracking.channels.sliding import sample_grid
from tracking.jit import kernel
from tracking.signals import Signal

UPDATE_S = 0.01  # as nearly as whole code periods allow
CARRIER_FADING = 0.88  # of the third-order filter: a noise bandwidth of 15 Hz
NARROW_PHASE_GAIN = 1 - CARRIER_FADING**3
CODE_MEMORY_START = 15  # updates that the code filter remembers; it grows by one with each update
CODE_MEMORY_STEADY = 300  # a noise bandwidth of 0.4 Hz

_FASTEST_SLIDE_HZ = 100.0  # an update averages a faster ripple away
_SHORTEST_SLIDE_S, _LONGEST_SLIDE_S = 0.04, 1.25  # from one step of the code to the next
_LEAST_SLIDE_MEMORY = 5.0  # steps
_PLACING_STEPS = 3  # at most, that move the code and leave its drift alone
_SEGMENT_CYCLES = 0.04  # a carrier that is held constant while it turns so far loses 0.02 dB

OPEN = 0  # the loops do not steer
COSTAS = 1  # the sign of each period is unknown
PILOT = 2  # the secondary code is wiped off
DECIDED = 3  # there is no pilot: periods within a data bit are joined, and their own sign is wiped off

LOOP = np.dtype(
    [
        ("start", "f8"),  # of the next code period, in samples from the start of the buffer
        ("phase_cycles", "f8"),  # of the carrier at `start`
        ("doppler_hz", "f8"),
        ("doppler_rate_hz_s", "f8"),
        ("drift_chips_s", "f8"),  # the part of the code rate that the carrier does not explain
        ("slope_per_chip", "f8"),  # of late minus early, over the prompt
        ("phase_gain", "f8"),  # the g of the carrier's filter, which a noisy clock raises
        ("mode", "i8"),
        ("code_memory", "i8"),  # zero leaves the code loop open
        ("period", "i8"),  # counts code periods; from PILOT on it indexes the secondary code
        ("joined", "i8"),  # periods that are correlated as one; `code_chips` counts them all
        ("periods_summed", "i8"),
        ("sums", "f8", 4),  # what the next update is made from
        ("grid", "i8", 2),  # of `sample_grid`
        ("slide_sums", "f8", 4),  # imbalance, power, cycles and seconds since the code's last step
        ("placing_steps", "i8"),  # that are left
        ("steered_chips", "f8"),  # the sum of the sizes of the steps after whole cycles
        ("rate_hz", "f8"),
        ("carrier_hz", "f8"),
        ("chip_rate_hz", "f8"),
        ("code_chips", "f8"),
        ("spacing_chips", "f8"),
        ("periods_per_update", "i8"),
    ],
    align=True,
)

# One row for each code period: where the replica stood, and what it measured.
PERIOD = np.dtype(
    [("start", "f8"), ("phase_cycles", "f8"), ("prompt", "c16"), ("late_minus_early", "f8"), ("data", "f8")],
    align=True,
)

Loop = Any  # one record of LOOP; kernels change it in place


def new_loop(signal: Signal, rate_hz: float, start: float, doppler_hz: float) -> Loop:
    loop = np.zeros(1, dtype=LOOP)[0]
    loop["start"], loop["doppler_hz"], loop["rate_hz"] = start, doppler_hz, rate_hz
    for field in ("carrier_hz", "chip_rate_hz", "code_chips", "spacing_chips"):
        loop[field] = getattr(signal, field)
    loop["phase_gain"] = NARROW_PHASE_GAIN
    loop["joined"], loop["periods_per_update"] = 1, periods_per_update(signal)
    loop["slope_per_chip"], loop["grid"] = ideal_slope_per_chip(signal), sample_grid(signal, rate_hz)
    return loop


def periods_per_update(signal: Signal) -> int:
    return max(1, round(UPDATE_S / signal.period_s))


def ideal_slope_per_chip(signal: Signal) -> float:
    """The gain of the code discriminator behind an infinitely wide filter."""
    return 8 * signal.rising_edges_per_chip


def wipe_secondary(loop: Loop, chip: int, inverted: bool) -> None:
    """From now on use the secondary code, whose next chip is `chip`, and the whole carrier cycle."""
    loop["mode"], loop["period"] = PILOT, chip
    loop["phase_cycles"] += 0.5 * inverted
    loop["sums"], loop["periods_summed"] = 0, 0


def place_code_anew(loop: Loop) -> None:
    """The code is not where the replica is, but its drift is as it was."""
    loop["slide_sums"], loop["placing_steps"] = 0, _PLACING_STEPS


def join_periods(loop: Loop, period: int) -> int:
    """From now on correlate an update at a time. The next period is so many into its data bit.

    The loop steps back to where an update begins, and says by how many periods.
    """
    joined = int(loop["periods_per_update"])
    samples = period % joined * loop["code_chips"] * samples_per_chip(loop)
    loop["start"] -= samples
    loop["phase_cycles"] -= loop["doppler_hz"] * samples / loop["rate_hz"]
    loop["mode"], loop["period"], loop["joined"] = DECIDED, period - period % joined, joined
    loop["code_chips"] *= joined
    loop["sums"], loop["periods_summed"], loop["periods_per_update"] = 0, 0, 1
    return period % joined


@kernel
def period_s(loop: Loop) -> float:
    return loop["code_chips"] / loop["chip_rate_hz"]


@kernel
def segment_length(cycles_each: float, shortest: int, longest: int) -> int:
    """For how many samples or chips the carrier may be held constant."""
    while longest > shortest and longest * abs(cycles_each) > _SEGMENT_CYCLES:
        longest //= 2
    return longest


@kernel
def samples_per_chip(loop: Loop) -> float:
    carrier_aided_hz = loop["chip_rate_hz"] * (1 + loop["doppler_hz"] / loop["carrier_hz"])
    return loop["rate_hz"] / (carrier_aided_hz + loop["drift_chips_s"])


@kernel
def slide_cycle_s(loop: Loop) -> float:
    """For the samples to slide from one place in the chip to the next. Zero if too short to matter."""
    places, chips = loop["grid"][0], loop["grid"][1]
    slide_hz = abs(places / samples_per_chip(loop) - chips) * loop["rate_hz"]
    return 1 / max(slide_hz, 1e-6) if places and slide_hz < _FASTEST_SLIDE_HZ else 0.0


@kernel
def period_fits(loop: Loop, end: int) -> bool:
    """Whether the next code period lies within samples 0 to `end`."""
    return -1 <= loop["start"] < loop["start"] + loop["code_chips"] * samples_per_chip(loop) <= end


@kernel
def secondary_chip(loop: Loop, secondary: Array) -> int:
    return secondary[loop["period"] % len(secondary)] if loop["mode"] == PILOT else 1


@kernel
def advance(loop: Loop, prompt: complex, late_minus_early: float, data: float, row: Any) -> None:
    """Log the period just correlated in `row`, step to the next, and steer if an update is due."""
    row["start"], row["phase_cycles"] = loop["start"], loop["phase_cycles"]
    row["prompt"], row["late_minus_early"], row["data"] = prompt, late_minus_early, data

    samples = loop["code_chips"] * samples_per_chip(loop)
    loop["start"] += samples
    loop["phase_cycles"] += loop["doppler_hz"] * samples / loop["rate_hz"]
    loop["period"] += loop["joined"]
    if loop["mode"] == OPEN:
        return

    sums = loop["sums"]
    if loop["mode"] == COSTAS:  # products, which the unknown sign leaves alone
        sums[3] += prompt.real**2 + prompt.imag**2
        late_minus_early *= prompt.real
        prompt *= prompt
    sums[0] += prompt.real
    sums[1] += prompt.imag
    sums[2] += late_minus_early
    loop["periods_summed"] += 1
    if loop["periods_summed"] == loop["periods_per_update"]:
        _update(loop)


@kernel
def _update(loop: Loop) -> None:
    sums, interval_s = loop["sums"], loop["periods_summed"] * period_s(loop)
    error_cycles = math.atan2(sums[1], sums[0]) / (2 * math.pi)
    if loop["mode"] == COSTAS:
        error_cycles /= 2
        imbalance, power = sums[2], sums[3]
    else:
        imbalance, power = sums[2] * sums[0], sums[0] ** 2 + sums[1] ** 2
    if power > 0:
        if loop["code_memory"]:
            _update_code(loop, imbalance, power, interval_s)
        _steer_carrier(loop, error_cycles, interval_s)
    for index in range(len(sums)):
        sums[index] = 0.0
    loop["periods_summed"] = 0


@kernel
def _steer_carrier(loop: Loop, error_cycles: float, interval_s: float) -> None:
    """A g-h-k filter, critically damped at the narrow gain. The error is that of the interval's middle."""
    g = loop["phase_gain"]
    h = 1.5 * (1 - CARRIER_FADING) ** 2 * (1 + CARRIER_FADING)
    k = 0.5 * (1 - CARRIER_FADING) ** 3
    step_cycles = (g + h / 2) * error_cycles
    loop["phase_cycles"] += step_cycles
    loop["start"] -= step_cycles / loop["carrier_hz"] * loop["rate_hz"]  # the code follows the carrier
    loop["doppler_rate_hz_s"] += 2 * k * error_cycles / interval_s**2
    loop["doppler_hz"] += h * error_cycles / interval_s + loop["doppler_rate_hz_s"] * interval_s


@kernel
def _update_code(loop: Loop, imbalance: float, power: float, interval_s: float) -> None:
    memory, cycle_s = loop["code_memory"], slide_cycle_s(loop)
    if cycle_s > 0:
        _steer_code_by_cycles(loop, imbalance, power, interval_s, cycle_s)
    else:
        _steer_code(loop, _late_chips(loop, imbalance, power), interval_s, 1.0 * memory)
    loop["code_memory"] = min(memory + 1, CODE_MEMORY_STEADY)


@kernel
def _late_chips(loop: Loop, imbalance: float, power: float) -> float:
    limit_chips = loop["spacing_chips"] / 2
    return min(max(imbalance / power / loop["slope_per_chip"], -limit_chips), limit_chips)


@kernel
def _steer_code_by_cycles(
    loop: Loop, imbalance: float, power: float, interval_s: float, cycle_s: float
) -> None:
    """Step only after whole cycles of the slide. A loop that followed their ripple would bend the shape."""
    sums, cycles = loop["slide_sums"], interval_s / cycle_s
    due = math.ceil(_SHORTEST_SLIDE_S / cycle_s)
    share = min(max((due - sums[2]) / cycles, 0.0), 1.0)  # of this update, before they are whole
    for index, value in enumerate((imbalance, power, cycles, interval_s)):
        sums[index] += share * value
    if share == 1 and sums[3] < _LONGEST_SLIDE_S:
        return
    late_chips = _late_chips(loop, sums[0], sums[1])
    if share == 1:  # no whole cycle: this only keeps the replica near the code
        loop["placing_steps"] = _PLACING_STEPS
        _move_code(loop, late_chips / 2)
    elif loop["placing_steps"]:
        is_near = abs(late_chips) < loop["spacing_chips"] / 8
        loop["placing_steps"] = 0 if is_near else loop["placing_steps"] - 1
        _move_code(loop, late_chips)
    else:
        memory = max(loop["code_memory"] * interval_s / sums[3], _LEAST_SLIDE_MEMORY)
        late_chips = _steer_code(loop, late_chips, sums[3], memory)
    loop["steered_chips"] += abs(late_chips)
    for index, value in enumerate((imbalance, power, cycles, interval_s)):
        sums[index] = (1 - share) * value


@kernel
def _steer_code(loop: Loop, late_chips: float, interval_s: float, memory: float) -> float:
    """Expanding-memory g-h filter: a least-squares line, wide at first and narrowing by itself.


    Gives its step in chips.
    """
    g = 2 * (2 * memory - 1) / (memory * (memory + 1))
    h = 6 / (memory * (memory + 1))
    step_chips = (g + h / 2) * late_chips
    _move_code(loop, step_chips)
    loop["drift_chips_s"] -= h * late_chips / interval_s
    return step_chips


@kernel
def _move_code(loop: Loop, late_chips: float) -> None:
    step_samples = late_chips * loop["rate_hz"] / loop["chip_rate_hz"]
    loop["start"] += step_samples
    loop["phase_cycles"] += loop["doppler_hz"] * step_samples / loop["rate_hz"]

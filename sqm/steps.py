"""A waveform as the steps in each of its chips. Leads and lags move steps; filters then act on each alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqm.threat import Fault
from tracking.arrays import Floats
from tracking.shape import pattern_levels
from tracking.signals import Component, Signal


@dataclass(frozen=True)
class ChipSteps:
    times_chips: Floats  # [step], from the start of the chip
    sizes: Floats  # [pattern of the chip before and this one, step]
    last_level: float  # of a chip of +1


def chip_steps(waveform: Sequence[Component], fault: Fault) -> ChipSteps:
    """Of one of a signal's `waveforms`, over the amplitude of its first component."""
    parts = [(part.amplitude / waveform[0].amplitude).real * np.array(part.subcarrier) for part in waveform]
    last_level = float(sum(part[-1] for part in parts))
    if fault.delta11_chips or fault.delta61_chips:
        deltas_by_slots = {2: fault.delta11_chips, 12: fault.delta61_chips}
        times = [
            _slot_starts(part) + deltas_by_slots.get(len(part), 0) * (np.arange(len(part)) % 2)
            for part in parts
        ]
        return ChipSteps(np.concatenate(times), np.hstack([_sizes(part) for part in parts]), last_level)
    slots = max(map(len, parts))
    levels = np.sum([np.repeat(part, slots // len(part)) for part in parts], axis=0)
    starts, sizes = _slot_starts(levels), _sizes(levels)
    rises_then_falls = np.hstack([np.maximum(sizes, 0), np.minimum(sizes, 0)])
    return ChipSteps(np.append(starts, starts + fault.delta_chips), rises_then_falls, last_level)


def check_fault(signal: Signal, fault: Fault) -> None:
    """Raises ValueError if the fault belongs to a generator that the tracked waveform lacks."""
    slots = {len(part.subcarrier) for part in signal.waveforms[0]}
    for delta_chips, its_slots, name in ((fault.delta11_chips, 2, "1,1"), (fault.delta61_chips, 12, "6,1")):
        if delta_chips and its_slots not in slots:
            raise ValueError(f"the tracked waveform of {signal.name} has no BOC({name}) subcarrier")


def _slot_starts(levels: Floats) -> Floats:
    return np.arange(len(levels)) / len(levels)


def _sizes(levels: Floats) -> Floats:
    return np.diff(np.kron(pattern_levels(2), levels))[:, len(levels) - 1 :]

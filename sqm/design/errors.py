"""The differential range error that each fault causes."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from os import cpu_count

import numpy as np

from sqm.design.space import Space
from sqm.fault_model import FaultGroup, FrontEndModel, grouped
from sqm.threat import Fault
from tracking.arrays import Array, Floats

Progress = Callable[[int], None]  # is told how many more faults are done

_MOST_THREADS = 8


@dataclass(frozen=True)
class RangeErrors:
    reference_bias_m: Floats  # [fault]
    max_error_m: Floats  # [fault]: the most that a user's bias differs from the reference's
    worst_user: Array  # [fault]: the flat index of [filter, spacing]


def range_errors(
    space: Space, faults: Sequence[Fault], progress: Progress = lambda count: None
) -> RangeErrors:
    signal, reach_chips = space.signal, max(*space.spacings, space.reference_spacing) / 2
    reference, *users = (
        FrontEndModel(signal, one.gain, reach_chips) for one in (space.reference, *space.users)
    )
    errors = RangeErrors(np.zeros(len(faults)), np.zeros(len(faults)), np.zeros(len(faults), dtype=int))

    def fill(group: FaultGroup) -> int:
        bias_m = reference.range_biases_m(group, [space.reference_spacing])[0]
        errors_m = np.abs(np.vstack([user.range_biases_m(group, space.spacings) for user in users]) - bias_m)
        errors.reference_bias_m[group.indices] = bias_m
        errors.max_error_m[group.indices] = errors_m.max(axis=0)
        errors.worst_user[group.indices] = errors_m.argmax(axis=0)
        return len(group.indices)

    pool = ThreadPoolExecutor(min(cpu_count() or 1, _MOST_THREADS))
    try:
        for count in pool.map(fill, grouped(faults)):
            progress(count)
    finally:
        pool.shutdown(cancel_futures=True)
    return errors

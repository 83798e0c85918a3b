"""The reference for every observable, so that a person can see what a detector saw."""

from dataclasses import replace

import numpy as np

from sqm.detectors import THRESHOLD_SIGMAS
from sqm.nominal import Nominal
from sqm.reference import median_of
from sqm.verdict import ShapeReference, State, Verdict

_LEAST_VARIANCE = 1e-18  # the prompt over itself has none


def with_shape_references(verdicts: list[Verdict], nominal: Nominal | None) -> list[Verdict]:
    """The verdicts are those of one signal and epoch."""
    tested = {
        index: (measurement.values, np.maximum(np.diag(measurement.covariance), _LEAST_VARIANCE))
        for index, verdict in enumerate(verdicts)
        if verdict.untested_because is None and (measurement := verdict.observation.reading.measurement)
    }
    completed = list(verdicts)
    for index, (_, variances) in tested.items():
        others = [
            shape for other, shape in tested.items() if other != index and verdicts[other].state is State.OK
        ]
        if nominal is not None:
            values, its_variances = nominal.of(verdicts[index].observation.prn), np.zeros_like(variances)
        elif others:
            values, its_variances = median_of(*np.array(others).swapaxes(0, 1))
        else:
            continue
        reference = ShapeReference(values, THRESHOLD_SIGMAS * np.sqrt(variances + its_variances))
        completed[index] = replace(verdicts[index], shape_reference=reference)
    return completed

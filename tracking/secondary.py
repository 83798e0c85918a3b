"""Find the place in the secondary code, and with it the carrier's half cycle; or the place in a data bit."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from tracking.arrays import Chips, Floats

_MARGIN_NATS = 20.0  # over the next best reading: odds of 500 million to one
_MISFIT_NATS, _MISFIT_NATS_PER_PERIOD = 15.0, 0.5  # noise alone gives at most 0.35 a period


class NoSync(Enum):
    AMBIGUOUS = "more periods may settle it"
    FOREIGN = "the signs are not this satellite's"


@dataclass(frozen=True)
class Sync:
    chip: int  # of the secondary code, under the first prompt
    inverted: bool  # the carrier replica is half a cycle off


def synchronise(prompts: Floats, variance: float, secondary: Chips, has_data: bool = False) -> Sync | NoSync:
    """By likelihood, from the in-phase prompts of consecutive periods and the variance of their noise."""
    amplitude = np.sqrt(max(float(np.mean(prompts**2)) - variance, 0))
    evidence = prompts * amplitude / variance
    if has_data:
        scores = np.array([_of_any_data(evidence, secondary, chip) for chip in range(len(secondary))])
    else:
        scores = np.correlate(np.resize(secondary, len(secondary) + len(prompts) - 1), evidence)
    chip = int(np.argmax(np.abs(scores)))
    best = abs(scores[chip])
    if np.abs(evidence).sum() - best > _MISFIT_NATS + _MISFIT_NATS_PER_PERIOD * len(prompts):
        return NoSync.FOREIGN
    if best - np.abs(np.delete(scores, chip)).max(initial=0) < _MARGIN_NATS:
        return NoSync.AMBIGUOUS
    return Sync(chip, bool(scores[chip] < 0))


def _of_any_data(evidence: Floats, secondary: Chips, chip: int) -> float:
    """The score when each run of the code takes the sign that suits it."""
    padded = np.pad(evidence, (chip, -(chip + len(evidence)) % len(secondary)))
    return float(np.abs(padded.reshape(-1, len(secondary)) @ secondary).sum())

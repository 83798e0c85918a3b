"""Test all satellites on one signal against their reference, and find which of them are at fault."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sqm.nominal import Allowance
from sqm.reference import FEWEST_OTHERS, median_of, misfit
from sqm.smoothing import QUICK_TIME_CONSTANT_S, TIME_CONSTANT_S, Smoothed, smooth
from tracking.arrays import Floats

NO_REFERENCE = f"no reference: fewer than {FEWEST_OTHERS} other satellites to compare with"
_NO_CLEAN_REFERENCE = "no reference: too few of the other satellites are clean"
_DISAGREEMENT = "station fault: half the satellites or more disagree with the rest"
_MISMATCH = "station fault: most satellites disagree with the nominal shape"

_FEWEST_CLEAN = 2  # left of the others once the faulty ones are taken out
_ALIKE = 0.5  # of the worst ratio: whoever comes this close may be its cause


@dataclass(frozen=True)
class Entry:
    """One satellite's metrics in this epoch, those of all detectors in a row."""

    metrics: Floats
    variances: Floats
    duration_s: float
    cn0_dbhz: float
    past_deviations: tuple[Smoothed | None, Smoothed | None]  # smoothed, and quickly smoothed
    thresholds_sigmas: Floats  # [test, metric]; infinite where a detector has no such test
    elevation_deg: float | None = None

    def smooth(self, deviations: Floats, variances: Floats) -> tuple[Smoothed, Smoothed]:
        slow, quick = self.past_deviations
        return (
            smooth(slow, deviations, variances, self.duration_s),
            smooth(quick, deviations, variances, self.duration_s, QUICK_TIME_CONSTANT_S),
        )


@dataclass(frozen=True)
class Trial:
    reference: Floats
    reference_variances: Floats
    deviations: tuple[Smoothed, Smoothed]  # with this epoch in them
    ratios: Floats  # [the epoch's test, the smoothed one and the quick one, metric]

    @property
    def failed(self) -> bool:
        return not self.ratios.max() <= 1


def _try_against(entry: Entry, reference: Floats, reference_variances: Floats) -> Trial:
    """Deviations are smoothed, not metrics: a change that all satellites share then leaves no trace."""
    deviations, variances = entry.metrics - reference, entry.variances + reference_variances
    slow, quick = entry.smooth(deviations, variances)
    sizes = np.abs([deviations, slow.values, quick.values])
    thresholds = entry.thresholds_sigmas * np.sqrt([variances, slow.variances, quick.variances])
    return Trial(reference, reference_variances, (slow, quick), sizes / thresholds)


def _try_against_known(entry: Entry, nominal: Floats, allowance: Allowance) -> Trial:
    deviations = entry.metrics - nominal
    slow, quick = entry.smooth(deviations, entry.variances)
    left = allowance.settled_variances if slow.memory_s >= TIME_CONSTANT_S else allowance.slow_variances
    variances = allowance.inflation**2 * np.array(
        [
            entry.variances + allowance.slow_variances,
            slow.credited_variances(allowance.credit_db) + left,
            quick.variances + allowance.slow_variances,
        ]
    )
    ratios = np.abs([deviations, slow.values, quick.values]) / (entry.thresholds_sigmas * np.sqrt(variances))
    return Trial(nominal, variances[0] - entry.variances, (slow, quick), ratios)


def try_against_nominal(
    entries: Mapping[int, Entry], alarmed: Collection[int], known: Mapping[int, tuple[Floats, Allowance]]
) -> dict[int, Trial | str]:
    """For each PRN its trial against its known metrics, or the reason why it has none."""
    trials = {prn: _try_against_known(entry, *known[prn]) for prn, entry in entries.items()}
    trusted = [prn for prn in entries if prn not in alarmed]
    if sum(trials[prn].failed for prn in trusted) > max(1, len(trusted) / 2):
        return dict.fromkeys(entries, _MISMATCH)
    return dict(trials)


def try_against_sky(entries: Mapping[int, Entry], alarmed: Collection[int]) -> dict[int, Trial | str]:
    """For each PRN its trial, or the reason why it has none.

    The satellite that fails worst is taken out of everyone's reference and all are tried again, until
    no more fail. So a faulty satellite neither drags the reference nor sets off its neighbours.
    """
    if len(entries) <= FEWEST_OTHERS:
        return dict.fromkeys(entries, NO_REFERENCE)
    trusted = [prn for prn in entries if prn not in alarmed]
    clean = list(trusted)
    while True:
        made = {prn: trial for prn in entries if (trial := _trial(entries, prn, clean))}
        of_clean = {prn: made[prn] for prn in clean if prn in made}
        if not any(trial.failed for trial in of_clean.values()):
            break
        clean.remove(_culprit(entries, of_clean))

    if 2 * len(clean) <= len(trusted) > 0:
        return dict.fromkeys(entries, _DISAGREEMENT)
    return {**dict.fromkeys(entries, _NO_CLEAN_REFERENCE), **made}


def _trial(entries: Mapping[int, Entry], prn: int, clean: list[int]) -> Trial | None:
    others = [other for other in clean if other != prn]
    if len(others) < _FEWEST_CLEAN:
        return None
    return _try_against(entries[prn], *median_of(*_stack(entries, others)))


def _stack(entries: Mapping[int, Entry], prns: list[int]) -> tuple[Floats, Floats]:
    return np.array([entries[prn].metrics for prn in prns]), np.array(
        [entries[prn].variances for prn in prns]
    )


def _culprit(entries: Mapping[int, Entry], trials: Mapping[int, Trial]) -> int:
    """Who is behind the worst failure among these.

    Among few satellites a faulty one can be a clean one's median, and both then look alike. Their
    distances from a weighted mean tell them apart.
    """
    prns, ratios = list(trials), np.array([trial.ratios for trial in trials.values()])
    _, test, metric = np.unravel_index(ratios.argmax(), ratios.shape)
    values, variances = _stack(entries, prns)
    if test:
        values = np.array([trial.deviations[test - 1].values for trial in trials.values()])
        variances = np.array([trial.deviations[test - 1].variances for trial in trials.values()])
    suspect = ratios[:, test, metric] >= _ALIKE * ratios.max()
    return prns[int(np.argmax(np.where(suspect, misfit(values, variances)[:, metric], -1)))]

"""Test all satellites on one signal against their reference, and find which of them are at fault."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqm.nominal import THERMAL_ONLY, Allowance
from sqm.reference import FEWEST_OTHERS, median_bound, median_of, misfit
from sqm.site.check import SiteCheck
from sqm.smoothing import Smoothers, smooth_both
from tracking.arrays import Floats
from tracking.measurement.reasons import Reason

EPOCH, SLOW, QUICK = range(3)  # the tests

NO_REFERENCE = Reason.NO_REFERENCE.text(f"fewer than {FEWEST_OTHERS} other satellites to compare with")
NO_CLEAN_REFERENCE = Reason.NO_REFERENCE.text("too few of the other satellites are clean")

_FEWEST_CLEAN = 2  # left of the others once the faulty ones are taken out
_ALIKE = 0.5  # of the worst ratio: whoever comes this close may be its cause


@dataclass(frozen=True)
class Entry:
    """One satellite's metrics in this epoch, those of all detectors in a row."""

    metrics: Floats
    variances: Floats
    t: float
    duration_s: float
    past: Smoothers | None
    thresholds_sigmas: Floats  # [test, metric]; infinite where a detector has no such test
    allowance: Allowance = THERMAL_ONLY  # for this satellite alone
    site_check: SiteCheck | None = None


@dataclass(frozen=True)
class Trial:
    entry: Entry
    reference: Floats
    reference_prns: Sequence[int]  # none if the reference is a nominal shape
    allowance: Allowance
    thermal_variances: Floats  # of this epoch's deviations
    smoothers: Smoothers  # with this epoch in them
    statistics: Floats  # [test, metric]: the deviations that are tested
    variances: Floats  # [test, metric]: all the noise that the thresholds allow for
    ratios: Floats  # [test, metric]
    ratio: float  # the largest
    # With a site check there are sharp thresholds too, which count unless the site explains their failure.
    sharp_variances: Floats
    wide_ratios: Floats  # [test, metric]: by `variances` alone, and with those of a silent site check
    site_ratio: float | None = None  # the largest of the site check
    is_excused: bool = False  # a sharp test failed and the check passed, so `ratios` are the wide ones

    @property
    def failed(self) -> bool:
        return self.ratio > 1


@dataclass(frozen=True)
class Round:
    """The trials of one signal and epoch."""

    trials: Mapping[int, Trial]  # by PRN; one that has no clean reference is missing
    void_because: str | None = None  # a reason for which none of them counts


def try_against(
    entry: Entry,
    reference: Floats,
    reference_variances: Floats | float = 0.0,
    allowance: Allowance = THERMAL_ONLY,
    reference_prns: Sequence[int] = (),
) -> Trial:
    """Deviations are smoothed, not metrics: a change that the reference shares then leaves no trace."""
    deviations, thermal = entry.metrics - reference, entry.variances + reference_variances
    smoothers = smooth_both(entry.past, deviations, thermal, entry.duration_s, entry.t)
    statistics = np.array([deviations, smoothers.slow.values, smoothers.quick.values])
    variances = sharp_variances = allowance.test_variances(thermal, smoothers)
    sizes = np.abs(statistics) / entry.thresholds_sigmas
    wide_ratios: Floats = sizes / np.sqrt(variances)
    ratios, site_ratio, is_excused = wide_ratios, None, False
    if check := entry.site_check:
        papers = np.array([thermal, smoothers.slow.variances, smoothers.quick.variances])
        sharp_variances = check.sharpened(variances, allowance.inflation**2 * papers)
        sharp_ratios, site_ratio = (
            sizes / np.sqrt(sharp_variances),
            float(wide_ratios[:, check.columns].max()),
        )
        is_excused = bool(site_ratio <= 1 < sharp_ratios.max())
        ratios = check.counted(wide_ratios if is_excused else sharp_ratios)
    return Trial(
        entry,
        reference,
        reference_prns,
        allowance,
        thermal,
        smoothers,
        statistics,
        variances,
        ratios,
        float(ratios.max()),
        sharp_variances,
        wide_ratios,
        site_ratio,
        is_excused,
    )


def try_against_sky(entries: Mapping[int, Entry], trusted: Sequence[int], alarmed: Collection[int]) -> Round:
    """Only the `trusted` may be in a reference.

    The satellite that fails worst is taken out of everyone's reference and all are tried again, until
    no more fail. So a faulty satellite neither drags the reference nor sets off its neighbours.
    """
    if len(entries) <= FEWEST_OTHERS:
        return Round({}, NO_REFERENCE)
    if len(alarmed) == len(entries):  # or none could ever clear
        trusted, alarmed = list(entries), ()
    # One clean satellite is too few to raise an alarm, but enough to show that one has ended.
    clean, fewest = list(trusted), {prn: 1 if prn in alarmed else _FEWEST_CLEAN for prn in entries}
    while True:
        made = {prn: trial for prn in entries if (trial := _trial(entries, prn, clean, fewest[prn]))}
        of_clean = {prn: made[prn] for prn in clean if prn in made}
        if not any(trial.failed for trial in of_clean.values()):
            break
        clean.remove(_culprit(of_clean))
    return Round(made, Reason.DISAGREEMENT.text() if 2 * len(clean) <= len(trusted) > 0 else None)


def _trial(entries: Mapping[int, Entry], prn: int, clean: list[int], fewest: int) -> Trial | None:
    others = [other for other in clean if other != prn]
    if len(others) < fewest:
        return None
    reference, variances = median_of(*_stack([entries[other] for other in others]))
    allowance = entries[prn].allowance
    if all(entries[known].site_check for known in (prn, *others)):
        of_median = median_bound(np.array([entries[other].allowance.bounds for other in others]))
        allowance = replace(allowance, bounds=np.hypot(allowance.bounds, of_median))
    return try_against(entries[prn], reference, variances, allowance, others)


def _stack(entries: Sequence[Entry]) -> tuple[Floats, Floats]:
    return np.array([entry.metrics for entry in entries]), np.array([entry.variances for entry in entries])


def _culprit(trials: Mapping[int, Trial]) -> int:
    """Who is behind the worst failure among these.

    Among few satellites a faulty one can be a clean one's median, and both then look alike. Their
    distances from a weighted mean tell them apart.
    """
    prns, ratios = list(trials), np.array([trial.wide_ratios for trial in trials.values()])
    of_failed = ratios * np.array([trial.failed for trial in trials.values()])[:, None, None]
    _, test, metric = np.unravel_index(of_failed.argmax(), ratios.shape)
    entries = [trial.entry for trial in trials.values()]
    values = np.array([entry.metrics for entry in entries])
    variances = np.array([entry.allowance.unsmoothed_variances(entry.variances) for entry in entries])
    if test != EPOCH:
        values = np.array([trial.statistics[test] for trial in trials.values()])
        variances = np.array([trial.variances[test] for trial in trials.values()])
    suspect = ratios[:, test, metric] >= _ALIKE * of_failed.max()
    return prns[int(np.argmax(np.where(suspect, misfit(values, variances)[:, metric], -1)))]

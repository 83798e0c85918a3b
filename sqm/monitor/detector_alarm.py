"""One detector's alarm on one signal. Only tests that would see its fault can end it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sqm.alarm import CLEAR_AFTER_S, SEEN_SHARE, AlarmLife, Event
from sqm.comparison import EPOCH, SLOW, Trial
from sqm.detectors import MISS_SIGMAS, Detector
from sqm.monitor.eligibility import Clearing
from sqm.monitor.evidence import Evidence, least_sigmas, least_thresholds
from sqm.monitor.protection.diagnosis import diagnose
from sqm.monitor.protection.threat_table import ThreatTable
from sqm.nominal import SIGMAS_PER_BOUND
from sqm.smoothing import TIME_CONSTANT_S, Smoothed, smooth
from sqm.verdict import AlarmState, Cause
from tracking.arrays import Floats
from tracking.observation import Measurement

_ROUNDING_S = 0.1  # an epoch holds whole code periods, so it can be a little under a second
_GONE_SHARE = 0.5  # of the threshold, under which the deviation must have fallen
_DIAGNOSED_EPOCHS = 2, 8, 32, 128  # the noise has halved at each, and a fit takes milliseconds
_UNKNOWN_CAUSE_S = 3 * TIME_CONSTANT_S


@dataclass(frozen=True)
class TrialContext:
    """A trial, with what an alarm may need to know besides."""

    trial: Trial
    table: ThreatTable
    shape_deviation: Measurement
    sees_all_hazards: Callable[[Floats], bool]  # from the least bias of each metric that is surely seen
    is_strong: bool  # as the detectors were designed for, also with the reference's noise
    has_clean_sky: bool  # its reference is the median of satellites that are not in alarm
    site_covariance: Callable[[], Floats | None] = lambda: None  # of the observables


class DetectorAlarm:
    def __init__(self, detector: Detector, columns: slice) -> None:
        """`columns` are the detector's among the metrics of a trial."""
        self._detector, self._columns = detector, columns
        self.life, self._cause = AlarmLife(), Cause()
        self._latest: Evidence | None = None  # since the deviation last changed
        self._clearest: Evidence | None = None  # the cause is taken from this
        self._run: Smoothed | None = None  # the deviations in the passed tests that count
        self._run_s = 0.0

    @property
    def state(self) -> AlarmState:
        return AlarmState(self._detector.name, self.life.phase, self._cause, self.life.failed_t)

    def restore(self, cause: Cause) -> None:
        is_known = cause.metric in self._detector.metric_names
        self._cause = cause if is_known else cause.of_unknown_size()
        self.life.advance(Event.RESTORED)

    def untested(self, clearing: Clearing) -> None:
        if clearing is Clearing.RESTARTS:
            self._advance(Event.BLIND)

    def dismiss(self) -> None:
        self._advance(Event.DISMISSED)

    def tested(self, context: TrialContext) -> bool:
        """Whether this raises or clears it."""
        trial = context.trial
        has_failed = bool(trial.ratios[:, self._columns].max() > 1)
        if has_failed or self._latest:
            self._learn(context)
        if has_failed:
            return self._advance(Event.FAILED, trial.entry.t)
        return self.life.active and self._advance(self._after_pass(context))

    def _advance(self, event: Event, t: float | None = None) -> bool:
        changed = self.life.advance(event, t)
        if event is not Event.PASSED:
            self._run, self._run_s = None, 0.0
        if not self.life.active:
            self._latest = self._clearest = None
        return changed

    def _learn(self, context: TrialContext) -> None:
        """The cause is the most significant stretch, which grows for as long as the fault lasts."""
        trial, latest, clearest = context.trial, self._latest, self._clearest
        if latest is None or (trial.ratios[EPOCH, self._columns].max() > 1 and not latest.agrees_with(trial)):
            latest = self._latest = Evidence.of(trial, self._columns, context.shape_deviation)
        else:
            latest = self._latest = latest.including(trial, context.shape_deviation)
        is_new = clearest is None or clearest.began_t != latest.began_t
        if clearest is None:  # one failure says less than what was learnt before a restart
            is_clearer = not self.life.active or self._cause.deviation is None
        else:
            is_clearer = latest.significance > clearest.significance
        # A single odd epoch may be the one in which the fault ended. Two are another fault.
        if is_clearer or (is_new and latest.failed_epochs > 1):
            self._clearest, diagnosis = latest, self._cause.diagnosis
            if is_new or latest.epochs in _DIAGNOSED_EPOCHS:
                is_onset = latest.epochs == 1 and trial.entry.past is not None
                diagnosis = diagnose(context.table, latest.shape, is_onset, context.site_covariance())
            metric = self._detector.metric_names[latest.metric - self._columns.start]
            self._cause = Cause(
                metric, latest.deviation, diagnosis, latest.reference, _unexplained(latest, trial)
            )

    def _after_pass(self, context: TrialContext) -> Event:
        trial = context.trial
        duration_s = trial.entry.duration_s
        run = self._run = smooth(self._run, trial.statistics[EPOCH], trial.thermal_variances, duration_s)
        self._run_s += duration_s
        sigmas = np.sqrt(trial.allowance.smoothed_variances(run))
        if self._cause.deviation is None:
            would_see, is_ruled_out = self._weigh_unknown(context, run, sigmas)
        else:
            would_see, is_ruled_out = self._weigh_known(context, run, sigmas)
        if not would_see:
            return Event.BLIND
        return Event.DISPROVED if is_ruled_out and self._run_s > CLEAR_AFTER_S - _ROUNDING_S else Event.PASSED

    def _weigh_known(self, context: TrialContext, run: Smoothed, sigmas: Floats) -> tuple[bool, bool]:
        """Whether tests like this one would see the fault, and whether the run rules it out."""
        cause, check = self._cause, context.trial.entry.site_check
        metric = self._columns.start + self._detector.metric_names.index(cause.metric)
        would_see, is_gone, is_smaller = _weigh(context, cause, metric, run, sigmas)
        if check and cause.unexplained and cause.unexplained.metric in check.metric_names:
            # The echoes may be larger than the fault in its own metric, but not in that of the check.
            metric = check.columns.start + check.metric_names.index(cause.unexplained.metric)
            check_would_see, *ruled_out = _weigh(context, cause.unexplained, metric, run, sigmas)
            return would_see and check_would_see, is_gone and all(ruled_out)
        # An alarm from before the site check has no such cause. The check must then rule out every hazard.
        return would_see, is_gone and (
            is_smaller or bool(check and all(self._weigh_unknown(context, run, sigmas)))
        )

    def _weigh_unknown(self, context: TrialContext, run: Smoothed, sigmas: Floats) -> tuple[bool, bool]:
        """Likewise for a fault of unknown size: it may be the faintest that would harm users."""
        trial, check = context.trial, context.trial.entry.site_check
        counted = np.zeros(len(sigmas), dtype=bool)
        counted[self._columns] = True
        if check and (trial.site_ratio or 0) <= 1:
            counted[check.columns] = True

        def sees_all_hazards(wide_sigmas: Floats, sharp_sigmas: Floats) -> bool:
            mde_sigmas = np.where(counted, trial.entry.thresholds_sigmas[SLOW] + MISS_SIGMAS, math.inf)
            wide, sharp = mde_sigmas * wide_sigmas, mde_sigmas * sharp_sigmas
            ways = check.ways_to_pass(wide, sharp) if check and not self._detector.knows_site else [wide]
            return all(map(context.sees_all_hazards, ways))

        # Some stations never see all hazards, and still saw this fault.
        return (
            context.is_strong or sees_all_hazards(*least_sigmas(trial)),
            self._run_s >= _UNKNOWN_CAUSE_S or sees_all_hazards(sigmas, np.sqrt(run.variances)),
        )


def _weigh(
    context: TrialContext, cause: Cause, metric: int, run: Smoothed, sigmas: Floats
) -> tuple[bool, bool, bool]:
    """Whether the test would see the cause; whether the run is quiet; and whether it is surely under it."""
    trial, deviation = context.trial, cause.deviation or 0.0
    size = abs(deviation)
    if cause.reference is not None and not context.has_clean_sky:
        # Others in alarm, or a calibration made since, may have taken the fault into the reference.
        size = min(size, abs(deviation + cause.reference - trial.reference[metric]))
    left, sigma = abs(run.values[metric]), sigmas[metric]
    # A healthy satellite may keep all of the bias that the site allows.
    bound = np.broadcast_to(trial.allowance.bounds, sigmas.shape)[metric]
    noise_threshold = trial.entry.thresholds_sigmas[SLOW, metric] * (sigma - bound / SIGMAS_PER_BOUND)
    return (
        size >= SEEN_SHARE * least_thresholds(trial)[metric],
        left < bound + _GONE_SHARE * noise_threshold,
        left + MISS_SIGMAS * sigma < size,
    )


def _unexplained(evidence: Evidence, trial: Trial) -> Cause | None:
    check, unexplained = trial.entry.site_check, evidence.unexplained
    if not (check and unexplained):
        return None
    metric = check.metric_names[unexplained.metric - check.columns.start]
    return Cause(metric, unexplained.deviation, reference=unexplained.reference)

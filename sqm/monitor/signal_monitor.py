"""All satellites on one signal: their tests, what each pass promises, and their alarms."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sqm.comparison import EPOCH, NO_CLEAN_REFERENCE, SLOW, Entry, Round, Trial, try_against, try_against_sky
from sqm.detectors import Choice, Detector, metric_columns
from sqm.detectors import detector as detector_for
from sqm.envelope import outside_envelope
from sqm.monitor.detector_alarm import DetectorAlarm, TrialContext
from sqm.monitor.eligibility import Clearing, eligibility
from sqm.monitor.protection.assessor import Assessor
from sqm.monitor.shape_change import Change, ShapeChange
from sqm.monitor.suspects import Suspects
from sqm.nominal import Nominal
from sqm.reference import weighted_mean_of
from sqm.shape_reference import with_shape_references
from sqm.smoothing import TIME_CONSTANT_S, Smoothed, Smoothers, smooth
from sqm.verdict import AlarmChange, AlarmState, Comparison, DetectorResult, State, Verdict
from tracking.band import EPOCH_S
from tracking.measurement.reasons import Reason
from tracking.observation import Measurement, Observation
from tracking.signals import Signal

_NOMINAL_VARIANCE = 1e-12  # next to none


@dataclass
class History:
    alarms: list[DetectorAlarm]  # one for each detector
    observed_t: float = -math.inf
    metrics: Smoothed | None = None
    smoothed_t: float = -math.inf
    deviations: Smoothers | None = None
    tested_t: float = -math.inf
    excused_t: float = -math.inf  # for crosstalk

    @property
    def in_alarm(self) -> bool:
        return any(alarm.life.active for alarm in self.alarms)

    @property
    def active_alarms(self) -> tuple[AlarmState, ...]:
        return tuple(alarm.state for alarm in self.alarms if alarm.life.active)

    def smooth_in(self, trial: Trial) -> None:
        self.deviations, self.tested_t = trial.smoothers, trial.entry.t


@dataclass
class PendingVerdict:
    observation: Observation
    history: History
    entry: Entry | None  # if something finite was measured
    reason: str | None  # as far as it is known yet
    trial: Trial | None = None

    @property
    def is_trusted(self) -> bool:
        return eligibility(self.reason).in_reference and not self.history.in_alarm


Epoch = Mapping[int, PendingVerdict]  # by PRN


class SignalMonitor:
    """For each epoch: `admit`, `try_all`, again if any reason has been added, and then `conclude`."""

    def __init__(self, signal: Signal, choices: Sequence[Choice], nominal: Nominal | None) -> None:
        self._detectors = tuple(detector_for(choice, signal) for choice in choices)
        self._columns = metric_columns(self._detectors)
        self._thresholds_sigmas = np.hstack([detector.test_thresholds_sigmas for detector in self._detectors])
        self._nominal, self._assessor = nominal, Assessor(signal, self._detectors, nominal)
        self._suspects, self._shape_change = Suspects(), ShapeChange()
        self._histories: dict[int, History] = {}

    def history(self, prn: int) -> History:
        if prn not in self._histories:
            self._histories[prn] = History(list(map(DetectorAlarm, self._detectors, self._columns)))
        return self._histories[prn]

    def admit(self, observations: Sequence[Observation]) -> Epoch:
        suspects, epoch = self._suspects.update(observations), {}
        for observation in observations:
            history = self._resumed(observation)
            entry, reason = self._entry(observation, history), observation.reading.reason or None
            if not reason and entry is None:
                reason = Reason.NOT_FINITE.text()
            elif not reason and observation.prn in suspects:
                reason = Reason.SUSPECT.text()
            epoch[observation.prn] = PendingVerdict(observation, history, entry, reason)
        return epoch

    def try_all(self, epoch: Epoch, also: Collection[int] = ()) -> Round:
        """Those that may be tested, and `also` these, which then count as in view. Nothing is remembered."""
        entries = {
            prn: pending.entry
            for prn, pending in epoch.items()
            if pending.entry and (eligibility(pending.reason).tested or prn in also)
        }
        if (nominal := self._nominal) is None:
            trusted = [prn for prn in entries if epoch[prn].is_trusted]
            return try_against_sky(entries, trusted, [prn for prn in entries if epoch[prn].history.in_alarm])
        trials = {}
        for prn, entry in entries.items():
            observation = epoch[prn].observation
            cn0_dbhz = observation.reading.cn0_dbhz or 0.0
            allowance = nominal.allowance(self._detectors, cn0_dbhz, observation.elevation_deg)
            trials[prn] = try_against(entry, nominal.metrics(self._detectors, prn), allowance=allowance)
        return Round(trials)

    def conclude(self, epoch: Epoch, tried: Round) -> list[Verdict]:
        void_because = tried.void_because or self._station_fault(epoch, tried)
        for prn, pending in epoch.items():
            if not eligibility(pending.reason).tested:
                continue
            if void_because or prn not in tried.trials:
                pending.reason = void_because or NO_CLEAN_REFERENCE
            else:
                pending.trial = tried.trials[prn]
        if tested := next((pending for pending in epoch.values() if pending.trial), None):
            self._assessor.follow_front_end(tested.observation, self._clean_shape(tested, epoch))
        return with_shape_references(
            [self._verdict(pending, epoch) for pending in epoch.values()], self._nominal
        )

    def _resumed(self, observation: Observation) -> History:
        history, t = self.history(observation.prn), observation.t
        if t - history.smoothed_t > TIME_CONSTANT_S:
            history.metrics = None
        if t - history.tested_t > TIME_CONSTANT_S:
            history.deviations = None
        if t - history.observed_t > 1.5 * EPOCH_S:
            for alarm in history.alarms:
                alarm.untested(Clearing.RESTARTS)
        history.observed_t = t
        return history

    def _entry(self, observation: Observation, history: History) -> Entry | None:
        reading = observation.reading
        if (measurement := reading.measurement) is None:
            return None
        with np.errstate(all="ignore"):
            metrics = np.concatenate(
                [detector.metrics(detector.view(measurement).values) for detector in self._detectors]
            )
            variances = np.concatenate([detector.variances(measurement) for detector in self._detectors])
            # A sum is finite only if all of its terms are.
            total = (
                metrics.sum()
                + np.log(variances).sum()
                + measurement.values.sum()
                + np.log(reading.duration_s)
            )
        if not math.isfinite(total + (reading.cn0_dbhz or 0) + observation.bandwidth_hz):
            return None
        return Entry(
            metrics, variances, observation.t, reading.duration_s, history.deviations, self._thresholds_sigmas
        )

    def _station_fault(self, epoch: Epoch, tried: Round) -> str | None:
        trusted = {prn: trial for prn, trial in tried.trials.items() if epoch[prn].is_trusted}
        change = self._shape_change.found_in(trusted) if self._nominal else None
        for prn, trial in tried.trials.items() if change is Change.SLIGHT else ():
            if eligibility(epoch[prn].reason).smoothed:
                epoch[prn].history.smooth_in(trial)
        return Reason.SHAPE_CHANGED.text() if change else None

    def _clean_shape(self, pending: PendingVerdict, epoch: Epoch) -> Measurement:
        """The observables that this satellite should have."""
        if self._nominal:
            values = self._nominal.values
            return Measurement(values, _NOMINAL_VARIANCE * np.eye(len(values)))
        others = (
            (epoch[prn].observation.reading for prn in pending.trial.reference_prns) if pending.trial else ()
        )
        return weighted_mean_of([reading.measurement for reading in others if reading.measurement])

    def _shape_deviation(self, pending: PendingVerdict, epoch: Epoch) -> Measurement:
        reading, clean, trial = pending.observation.reading, self._clean_shape(pending, epoch), pending.trial
        own = reading.since_jump or reading.measurement
        assert own and trial
        # A calibration knows multipath only in the metrics. The observables are taken to have as much.
        beyond_thermal = np.mean(trial.variances[EPOCH] / trial.thermal_variances)
        return Measurement(own.values - clean.values, beyond_thermal * (own.covariance + clean.covariance))

    def _verdict(self, pending: PendingVerdict, epoch: Epoch) -> Verdict:
        observation = pending.observation
        history = pending.history
        entry = pending.entry
        trial = pending.trial
        allowed, envelope = eligibility(pending.reason), outside_envelope(observation)
        if entry and allowed.smoothed:
            history.metrics = smooth(history.metrics, entry.metrics, entry.variances, entry.duration_s)
            history.smoothed_t = observation.t
        if trial and allowed.smoothed:
            history.smooth_in(trial)
        # Most epochs pass with no alarm to clear, and need none of this.
        context = (
            self._context(pending, trial, epoch) if trial and (trial.failed or history.in_alarm) else None
        )

        results, changes = {}, []
        for detector, columns, alarm in zip(self._detectors, self._columns, history.alarms, strict=True):
            comparison = _comparison(trial, columns, detector) if trial else None
            if not (context and comparison):
                alarm.untested(allowed.clearing)
            elif alarm.tested(context):
                changes.append(
                    AlarmChange(
                        detector.name, alarm.life.active, comparison.metric, comparison.ratio, alarm.state
                    )
                )
            if entry:
                smoothed = history.metrics.values[columns] if history.metrics and allowed.smoothed else None
                sigma = np.sqrt(entry.variances[columns])
                results[detector.name] = DetectorResult(
                    entry.metrics[columns], sigma, smoothed, comparison, detector.reads_edges
                )
        return Verdict(
            observation,
            State.ALARM if history.in_alarm else State.OK if trial else State.UNMONITORED,
            None if trial else pending.reason,
            envelope,
            results,
            tuple(changes),
            protection_m=self._assessor.protection_m(observation.prn, trial) if trial else None,
            alarms=history.active_alarms,
            is_suspect=pending.reason == Reason.SUSPECT.text(),
        )

    def _context(self, pending: PendingVerdict, trial: Trial, epoch: Epoch) -> TrialContext:
        observation = pending.observation
        margin_db = (observation.reading.cn0_dbhz or 0) - observation.signal.min_cn0_dbhz
        reference_loss_db = 10 * math.log10(trial.thermal_variances[0] / trial.entry.variances[0])
        return TrialContext(
            trial,
            self._assessor.table,
            self._shape_deviation(pending, epoch),
            partial(self._assessor.sees_all_hazards, observation.prn),
            is_strong=margin_db >= reference_loss_db,
            has_clean_sky=any(not epoch[prn].history.in_alarm for prn in trial.reference_prns),
        )


def _comparison(trial: Trial, columns: slice, detector: Detector) -> Comparison:
    ratios = trial.ratios[:, columns]
    epoch, smoothed, quick = ratios.max(axis=1).tolist()
    metric = detector.metric_names[int(ratios.max(axis=0).argmax())]
    sigma = np.sqrt(trial.variances[EPOCH, columns] - trial.entry.variances[columns])
    gain = math.sqrt(trial.variances[EPOCH, columns].sum() / trial.variances[SLOW, columns].sum())
    return Comparison(
        trial.reference[columns],
        sigma,
        epoch,
        smoothed,
        metric,
        quick if detector.is_whole_test else None,
        gain,
    )

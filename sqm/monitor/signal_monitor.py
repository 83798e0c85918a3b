"""All satellites on one signal: their tests, what each pass promises, and their alarms."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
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
from sqm.monitor.site_watch import SiteWatch
from sqm.monitor.suspects import Suspects
from sqm.nominal import Nominal
from sqm.reference import weighted_mean_of
from sqm.shape_reference import with_shape_references
from sqm.site import IDEAL, Site
from sqm.site.expectation import Expectation
from sqm.smoothing import TIME_CONSTANT_S, Smoothed, Smoothers, smooth
from sqm.verdict import AlarmChange, AlarmState, Comparison, DetectorResult, State, Verdict
from tracking.band import EPOCH_S
from tracking.measurement.reasons import Reason
from tracking.observables import edge_bins
from tracking.observation import Measurement, Observation
from tracking.signals import Signal

_NOMINAL_VARIANCE, _UNKNOWN_VARIANCE = 1e-12, 1e12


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

    def __init__(
        self, signal: Signal, choices: Sequence[Choice], nominal: Nominal | None, site: Site = IDEAL
    ) -> None:
        self._chosen = tuple(detector_for(choice, signal) for choice in choices)
        self._expectation = Expectation(signal, self._chosen, site, nominal)
        self._detectors = self._expectation.detectors
        self._columns = metric_columns(self._chosen)
        self._thresholds_sigmas = np.hstack([detector.test_thresholds_sigmas for detector in self._detectors])
        self._nominal, self._assessor = nominal, Assessor(signal, self._detectors, nominal)
        self._suspects, self._shape_change, self._site_watch = Suspects(), ShapeChange(), SiteWatch()
        self._histories: dict[int, History] = {}
        bins = len(edge_bins(signal).kinds)
        self._unknown_edges = Measurement(np.zeros(bins), _UNKNOWN_VARIANCE * np.eye(bins))

    def history(self, prn: int) -> History:
        if prn not in self._histories:
            self._histories[prn] = History(list(map(DetectorAlarm, self._chosen, self._columns)))
        return self._histories[prn]

    def clear(self, prn: int) -> None:
        history = self.history(prn)
        history.deviations = None  # the smoothed tests would remember the fault
        self._site_watch.forget(prn)
        for alarm in history.alarms:
            alarm.dismiss()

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
        return Round(
            {
                prn: try_against(entry, nominal.metrics(self._detectors, prn), allowance=entry.allowance)
                for prn, entry in entries.items()
            }
        )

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
        self._site_watch.update(
            next(iter(epoch.values())).observation.t,
            {prn: pending.trial for prn, pending in epoch.items() if pending.trial},
            [prn for prn, pending in epoch.items() if pending.history.in_alarm],
        )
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
        check = self._expectation.check
        # Another program's measurement may lack the edges. It is then tested as on an ideal site.
        if lacks_edges := measurement.edges is None and not any(made.reads_edges for made in self._chosen):
            measurement, check = replace(measurement, edges=self._unknown_edges), None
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
        allowance = self._expectation.allowance(observation.prn, *self._circumstances(observation))
        return Entry(
            metrics,
            variances,
            observation.t,
            reading.duration_s,
            history.deviations,
            self._thresholds_sigmas,
            replace(allowance, bounds=allowance.bounds * (0 if lacks_edges else self._site_watch.widening)),
            check,
        )

    def _circumstances(self, observation: Observation) -> tuple[float, float | None, float]:
        """The C/N0, the elevation and the front end's width, on which the site's effect depends."""
        cn0_dbhz = observation.reading.cn0_dbhz or 0.0
        return cn0_dbhz, observation.elevation_deg, self._assessor.rough_width_hz(observation)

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
        thermal, chosen = trial.thermal_variances, slice(self._columns[-1].stop)
        measured = replace(trial.allowance, bounds=0.0).unsmoothed_variances(thermal)
        beyond_thermal = np.mean(measured[chosen] / thermal[chosen])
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
        for detector, columns, alarm in zip(self._chosen, self._columns, history.alarms, strict=True):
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
            checks_site=bool(entry and entry.site_check),
            site_ratio=trial.site_ratio if trial else None,
            is_excused=bool(trial and trial.is_excused and not trial.failed),
            is_site_worse=self._site_watch.is_worse,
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
            site_covariance=partial(self._expectation.covariance, *self._circumstances(observation)),
        )


def _comparison(trial: Trial, columns: slice, detector: Detector) -> Comparison:
    ratios = trial.ratios[:, columns]
    epoch, smoothed, quick = ratios.max(axis=1).tolist()
    metric = detector.metric_names[int(ratios.max(axis=0).argmax())]
    variances = (trial.variances if trial.is_excused else trial.sharp_variances)[:, columns]
    sigma = np.sqrt(np.maximum(variances[EPOCH] - trial.entry.variances[columns], 0))
    gain = math.sqrt(variances[EPOCH].sum() / variances[SLOW].sum())
    return Comparison(
        trial.reference[columns],
        sigma,
        epoch,
        smoothed,
        metric,
        quick if detector.is_whole_test else None,
        gain,
    )

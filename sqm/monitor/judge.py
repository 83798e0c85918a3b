"""Observations in, verdicts out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise

import numpy as np

from sqm.alarm import Alarm
from sqm.comparison import Entry, Trial, try_against_nominal, try_against_sky
from sqm.crosstalk import CROSSTALK, victims
from sqm.detectors import DEFAULT_DETECTOR, Choice, Detector, detector, recipe_of
from sqm.envelope import outside_envelope
from sqm.nominal import Nominal
from sqm.shape_reference import with_shape_references
from sqm.smoothing import TIME_CONSTANT_S, Smoothed, smooth
from sqm.verdict import Comparison, DetectorResult, State, Verdict
from tracking.arrays import Floats
from tracking.band import EPOCH_S
from tracking.observation import Measurement, Observation
from tracking.signals import Signal


@dataclass
class _History:
    alarms: list[Alarm]  # one for each detector
    t: float  # of the last observation
    metrics: Smoothed | None = None
    deviations: tuple[Smoothed | None, Smoothed | None] = None, None

    @property
    def in_alarm(self) -> bool:
        return any(alarm.active for alarm in self.alarms)


@dataclass
class _Tried:
    observation: Observation
    entry: Entry | None
    outcome: Trial | str  # or the reason why there is none


class Monitor:
    """The reference is the sky's median, except for signals whose `nominal` shape is given."""

    def __init__(
        self,
        detectors: Sequence[Choice] = (DEFAULT_DETECTOR,),
        nominal: Mapping[Signal, Nominal] | None = None,
    ) -> None:
        if not detectors:
            raise ValueError("a monitor needs at least one detector")
        self._detectors, self._nominal = detectors, nominal or {}
        self._signals: dict[Signal, _SignalMonitor] = {}

    def judge(self, observations: Iterable[Observation]) -> list[Verdict]:
        """Observations of one signal and epoch must come together, and should follow those of their band."""
        verdicts = []
        for _, of_band in groupby(observations, lambda one: (one.signal.band, one.t)):
            tried = {
                signal: self._of(signal).try_all(list(its))
                for signal, its in groupby(of_band, lambda one: one.signal)
            }
            _excuse_crosstalk([one for its in tried.values() for one in its])
            for signal, its in tried.items():
                verdicts += with_shape_references(
                    list(map(self._of(signal).conclude, its)), self._nominal.get(signal)
                )
        return verdicts

    def hold(self, signal: Signal, prn: int, detector_name: str) -> str:
        """Begin with an alarm active. If its detector does not run, the first must clear it; says which."""
        names = [recipe_of(choice).name for choice in self._detectors]
        name = detector_name if detector_name in names else names[0]
        self._of(signal).history(prn, 0.0).alarms[names.index(name)].active = True
        return name

    def _of(self, signal: Signal) -> "_SignalMonitor":
        if signal not in self._signals:
            self._signals[signal] = _SignalMonitor(signal, self._detectors, self._nominal.get(signal))
        return self._signals[signal]


class _SignalMonitor:
    def __init__(self, signal: Signal, detectors: Sequence[Choice], nominal: Nominal | None) -> None:
        self._detectors = [detector(name, signal) for name in detectors]
        bounds = accumulate((len(one.metric_names) for one in self._detectors), initial=0)
        self._columns = [slice(*pair) for pair in pairwise(bounds)]
        self._thresholds_sigmas = np.hstack([_thresholds_sigmas(one) for one in self._detectors])
        self._nominal = nominal
        self._histories: dict[int, _History] = {}

    def try_all(self, observations: list[Observation]) -> list[_Tried]:
        for observation in observations:
            self._resume(observation)
        entries = {
            one.prn: self._entry(one, one.reading.measurement)
            for one in observations
            if one.reading.measurement
        }
        outcomes: dict[int, Trial | str] = {
            one.prn: one.reading.reason for one in observations if one.reading.reason
        }
        outcomes |= self._try({prn: entry for prn, entry in entries.items() if prn not in outcomes})
        return [_Tried(one, entries.get(one.prn), outcomes[one.prn]) for one in observations]

    def history(self, prn: int, t: float) -> _History:
        return self._histories.setdefault(prn, _History([Alarm(one.name) for one in self._detectors], t))

    def _resume(self, observation: Observation) -> None:
        history = self.history(observation.prn, observation.t)
        absent_s, history.t = observation.t - history.t - EPOCH_S, observation.t
        if absent_s > TIME_CONSTANT_S:
            history.metrics, history.deviations = None, (None, None)
        if absent_s > EPOCH_S / 2:
            for alarm in history.alarms:
                alarm.update(None, absent_s)

    def _entry(self, observation: Observation, measurement: Measurement) -> Entry:
        return Entry(
            np.concatenate([one.metrics(one.view(measurement).values) for one in self._detectors]),
            np.concatenate([one.variances(measurement) for one in self._detectors]),
            observation.reading.duration_s,
            observation.reading.cn0_dbhz or 0.0,
            self._histories[observation.prn].deviations,
            self._thresholds_sigmas,
            observation.elevation_deg,
        )

    def _try(self, entries: Mapping[int, Entry]) -> Mapping[int, Trial | str]:
        alarmed = [prn for prn in entries if self._histories[prn].in_alarm]
        if self._nominal is None:
            return try_against_sky(entries, alarmed)
        known = {
            prn: (
                np.concatenate([one.metrics(one.view(self._nominal).of(prn)) for one in self._detectors]),
                self._nominal.allowance(self._detectors, entry.cn0_dbhz, entry.elevation_deg),
            )
            for prn, entry in entries.items()
        }
        return try_against_nominal(entries, alarmed, known)

    def conclude(self, tried: _Tried) -> Verdict:
        observation, entry, outcome = tried.observation, tried.entry, tried.outcome
        history, duration_s = self._histories[observation.prn], observation.reading.duration_s
        trial = outcome if isinstance(outcome, Trial) else None
        if trial:
            history.deviations = trial.deviations
        smoothed = None
        if entry and not observation.reading.reason:
            smoothed = history.metrics = smooth(history.metrics, entry.metrics, entry.variances, duration_s)

        results, changes = {}, []
        for one, columns, alarm in zip(self._detectors, self._columns, history.alarms, strict=True):
            comparison = _comparison(trial, columns, one) if trial else None
            if change := alarm.update(comparison, duration_s):
                changes.append(change)
            if entry:
                sigma = np.sqrt(entry.variances[columns])
                results[one.name] = DetectorResult(
                    entry.metrics[columns],
                    sigma,
                    smoothed.values[columns] if smoothed else None,
                    comparison,
                    one.reads_edges,
                )
        state = State.ALARM if history.in_alarm else State.OK if trial else State.UNMONITORED
        reason = outcome if isinstance(outcome, str) else None
        return Verdict(observation, state, reason, outside_envelope(observation), results, tuple(changes))


def _excuse_crosstalk(band: Sequence[_Tried]) -> None:
    failures = {
        index: (float(one.outcome.ratios.max()), one.observation.reading.doppler_hz or 0.0)
        for index, one in enumerate(band)
        if isinstance(one.outcome, Trial) and one.outcome.failed
    }
    for index in victims(failures):
        band[index].outcome = CROSSTALK


def _thresholds_sigmas(one: Detector) -> Floats:
    sigmas = one.threshold_sigmas
    return np.outer([sigmas, sigmas, sigmas if one.is_whole_test else np.inf], np.ones(len(one.metric_names)))


def _comparison(trial: Trial, columns: slice, one: Detector) -> Comparison:
    ratios = trial.ratios[:, columns]
    epoch, smoothed, quick = ratios.max(axis=1).tolist()
    metric = one.metric_names[int(ratios.max(axis=0).argmax())]
    sigma = np.sqrt(trial.reference_variances[columns])
    return Comparison(
        trial.reference[columns], sigma, epoch, smoothed, metric, quick if one.is_whole_test else None
    )

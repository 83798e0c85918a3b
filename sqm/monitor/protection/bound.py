"""The largest range error that a set of passed tests could have missed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sqm.comparison import Entry, Trial, try_against
from sqm.detectors import MISS_SIGMAS, SHARED_MISS_SIGMAS, Detector, metric_columns
from sqm.model import reference_measurement
from sqm.monitor.protection.threat_table import ThreatTable
from sqm.nominal import THERMAL_ONLY, Allowance
from sqm.site.check import SiteCheck
from sqm.smoothing import TIME_CONSTANT_S, TIME_TO_ALERT_S
from tracking.arrays import Array, Floats
from tracking.band import EPOCH_S
from tracking.observation import Measurement

_ROWS_AT_ONCE = 2048  # so that hundreds of metrics take little memory
_FIRST_CHECKED = 16


def detectable_biases(trial: Trial) -> Floats:
    """[metric]: the least bias, begun the time to alert ago, that some test misses once in a thousand times.

    It is the minimum detectable error, (K_ffd + K_md) sigma, of Wang, Cui, Liu and Lu (Remote Sensing 15,
    2023, 1008), over the share of the bias that has reached the test's statistic.
    """
    return _least_biases(trial, trial.variances, MISS_SIGMAS)


def ways_to_pass(trial: Trial) -> Sequence[Floats]:
    """Each is like `detectable_biases`. A fault may hide if it stays under any one of them."""
    check = trial.entry.site_check
    if not (check and check.is_silent):
        return [detectable_biases(trial)]
    wide, sharp = (
        _least_biases(trial, variances, SHARED_MISS_SIGMAS)
        for variances in (trial.variances, trial.sharp_variances)
    )
    return check.ways_to_pass(wide, sharp)


def _least_biases(trial: Trial, threshold_variances: Floats, miss_sigmas: float) -> Floats:
    """Whichever threshold is used, the site's echoes can cancel a part of the fault."""
    thresholds = trial.entry.thresholds_sigmas * np.sqrt(threshold_variances)
    gains = np.array([1, *trial.smoothers.gains])[:, None]
    return np.min((thresholds + miss_sigmas * np.sqrt(trial.variances)) / gains, axis=0)


class ProtectionBound:
    """Metrics are those of all the detectors in a row."""

    def __init__(self, table: ThreatTable, detectors: Sequence[Detector]) -> None:
        self._table, self._detectors = table, detectors
        self._clean = self._metrics(np.zeros(1, dtype=int))[0]
        # Each fault's clearest metric, in each detector, settles most faults with one comparison.
        sigmas = np.sqrt(self._variances(reference_measurement(table.signal)))
        count = len(table.rows)
        self._clearest: Array = np.empty((len(detectors), count), dtype=np.intp)
        self._biases: Floats = np.empty((len(detectors), count))
        for rows in np.array_split(np.arange(count), math.ceil(count / _ROWS_AT_ONCE)):
            biases = self._metrics(rows) - self._clean
            for index, columns in enumerate(metric_columns(detectors)):
                clearest = columns.start + np.abs(biases[:, columns] / sigmas[columns]).argmax(axis=1)
                self._clearest[index, rows] = clearest
                self._biases[index, rows] = biases[np.arange(len(rows)), clearest]

    def hidden_m(self, detectable: Floats, offset: Floats | None = None) -> float:
        """The largest error among the faults that bias no metric by its `detectable` amount; 0 if none.

        `offset` is what the reference expects of this satellite beyond the clean signal's metrics.
        """
        biases = self._biases if offset is None else self._biases - offset[self._clearest]
        doubtful = np.flatnonzero(~(np.abs(biases) >= detectable[self._clearest]).any(axis=0))
        expected = self._clean if offset is None else self._clean + offset
        first, count = 0, _FIRST_CHECKED
        while len(rows := doubtful[first : first + count]):
            hidden = rows[~(np.abs(self._metrics(rows) - expected) >= detectable).any(axis=1)]
            if len(hidden := hidden[hidden > 0]):
                return self._table.error_m(hidden[0])
            first, count = first + count, min(4 * count, _ROWS_AT_ONCE)
        return 0.0

    def settled_m(
        self,
        clean: Measurement,
        cn0_dbhz: float,
        allowance: Allowance = THERMAL_ONLY,
        site_check: SiteCheck | None = None,
    ) -> float:
        """Of a satellite long in track, against a known reference. `clean` has the noise of 0 dB-Hz."""
        variances = self._variances(clean) / 10 ** (cn0_dbhz / 10)
        thresholds_sigmas = np.hstack([detector.test_thresholds_sigmas for detector in self._detectors])
        entry = Entry(self._clean, variances, 0.0, EPOCH_S, None, thresholds_sigmas, allowance, site_check)
        while entry.t <= TIME_CONSTANT_S + TIME_TO_ALERT_S:
            trial = try_against(entry, self._clean, allowance=allowance)
            entry = replace(entry, t=entry.t + EPOCH_S, past=trial.smoothers)
        return max(map(self.hidden_m, ways_to_pass(trial)))

    def _variances(self, measurement: Measurement) -> Floats:
        return np.concatenate([detector.variances(measurement) for detector in self._detectors])

    def _metrics(self, rows: Array) -> Floats:
        return np.hstack(
            [detector.metrics(self._table.read_by(detector)[rows]) for detector in self._detectors]
        )


@lru_cache(maxsize=24)
def protection_bound(table: ThreatTable, detectors: tuple[Detector, ...]) -> ProtectionBound:
    return ProtectionBound(table, detectors)

"""What the tests of a satellite in alarm have shown of its fault."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sqm.comparison import EPOCH, QUICK, SLOW, Trial
from sqm.nominal import THERMAL_ONLY
from sqm.reference import weighted_mean_of
from tracking.arrays import Floats
from tracking.band import EPOCH_S
from tracking.observation import Measurement


@dataclass(frozen=True)
class Evidence:
    """Means over a stretch of epochs, each weighted by the inverse of its thermal noise."""

    metric: int
    began_t: float
    mean: float  # of the metric's deviation
    variance: float
    reference: float  # of the metric
    least: float  # the lowest threshold that the metric could have had when the stretch began
    shape: Measurement  # the deviation of the observables; without the first epoch, which the onset blurs
    epochs: int = 1
    failed_epochs: int = 0  # on their own, without smoothing
    unexplained: "Evidence | None" = None  # the same of the site check, if that failed too

    @staticmethod
    def of(trial: Trial, columns: slice, shape: Measurement) -> "Evidence":
        """From a failed trial. If only a smoothed test saw the fault, that test knows its size best."""
        evidence = Evidence._of(trial, trial.ratios, columns, shape)
        return replace(evidence, unexplained=Evidence._of_check(trial, evidence.metric, shape))

    @staticmethod
    def _of_check(trial: Trial, metric: int, shape: Measurement) -> "Evidence | None":
        check = trial.entry.site_check
        if check and check.others[metric] and (trial.site_ratio or 0) > 1:
            return Evidence._of(trial, trial.wide_ratios, check.columns, shape)
        return None

    @staticmethod
    def _of(trial: Trial, all_ratios: Floats, columns: slice, shape: Measurement) -> "Evidence":
        ratios = all_ratios[:, columns]
        test = EPOCH if ratios[EPOCH].max() > 1 else int(ratios.max(axis=1).argmax())
        metric = columns.start + int(ratios[test].argmax())
        variances = {
            EPOCH: trial.thermal_variances,
            SLOW: trial.smoothers.slow.white_variances,
            QUICK: trial.smoothers.quick.white_variances,
        }
        mean, variance = float(trial.statistics[test, metric]), float(variances[test][metric])
        reference, least = float(trial.reference[metric]), float(least_thresholds(trial)[metric])
        return Evidence(metric, trial.entry.t, mean, variance, reference, least, shape, 1, int(test == EPOCH))

    @property
    def deviation(self) -> float:
        """It failed a test, so it is no smaller than the lowest threshold."""
        return math.copysign(max(abs(self.mean), self.least), self.mean)

    @property
    def significance(self) -> float:
        return self.mean**2 / self.variance

    def agrees_with(self, trial: Trial) -> bool:
        difference = trial.statistics[EPOCH, self.metric] - self.mean
        sigma = math.sqrt(trial.variances[EPOCH, self.metric] + self.variance)
        return bool(abs(difference) < trial.entry.thresholds_sigmas[EPOCH, self.metric] * sigma)

    def including(self, trial: Trial, shape: Measurement) -> "Evidence":
        unexplained = self.unexplained.including(trial, shape) if self.unexplained else None
        new = self.variance / (self.variance + trial.thermal_variances[self.metric])
        return replace(
            self,
            mean=float((1 - new) * self.mean + new * trial.statistics[EPOCH, self.metric]),
            reference=float((1 - new) * self.reference + new * trial.reference[self.metric]),
            variance=float((1 - new) * self.variance),
            shape=weighted_mean_of([self.shape, shape]) if self.epochs > 1 else shape,
            epochs=self.epochs + 1,
            failed_epochs=self.failed_epochs + int(trial.ratios[EPOCH, self.metric] > 1),
            unexplained=unexplained or Evidence._of_check(trial, self.metric, shape),
        )


def least_sigmas(trial: Trial) -> tuple[Floats, Floats]:
    """[metric]: the wide and the sharp ones of the smoothed test, were it filled with epochs like this."""
    thermal = trial.thermal_variances * trial.entry.duration_s / EPOCH_S
    wide, check = trial.allowance.least_variances(thermal), trial.entry.site_check
    papers = trial.allowance.inflation**2 * THERMAL_ONLY.least_variances(thermal)
    return np.sqrt(wide), np.sqrt(check.sharpened(wide, papers) if check else wide)


def least_thresholds(trial: Trial) -> Floats:
    return trial.entry.thresholds_sigmas[SLOW] * least_sigmas(trial)[1]

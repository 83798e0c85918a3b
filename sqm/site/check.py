"""The site check: whether echoes and a healthy satellite's offset can explain a detector's failure.

Thresholds that are wide enough for the echoes would blind CDSQM8r to errors of 10 m. So a detector keeps the
sharp thresholds of the papers too, and a failure of those counts if the filters of `robust` also fail.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqm.detectors import Detector, metric_columns
from tracking.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class SiteCheck:
    """Every array has the metrics of all detectors on its last axis."""

    metric_names: tuple[str, ...]  # of `robust`
    columns: slice  # and where they are
    others: Array  # whether a metric is outside these
    is_silent: bool  # `robust` was not chosen, so it raises no alarm of its own

    @staticmethod
    def among(detectors: Sequence[Detector], is_silent: bool) -> "SiteCheck":
        index = [detector.knows_site for detector in detectors].index(True)
        others = np.repeat(np.arange(len(detectors)) != index, [len(made.weights) for made in detectors])
        return SiteCheck(detectors[index].metric_names, metric_columns(detectors)[index], others, is_silent)

    def sharpened(self, wide_variances: Floats, thermal_variances: Floats) -> Floats:
        return np.where(self.others, np.minimum(wide_variances, thermal_variances), wide_variances)

    def counted(self, ratios: Floats) -> Floats:
        """Those that can raise an alarm."""
        return ratios * self.others if self.is_silent else ratios

    def ways_to_pass(self, wide_biases: Floats, sharp_biases: Floats) -> tuple[Floats, Floats]:
        """From the least biases that are surely seen: a fault may hide if it stays under either of these.

        It can pass the sharp tests, or fail them and pass both the wide ones and the check.
        """
        return np.where(self.others, np.minimum(wide_biases, sharp_biases), np.inf), wide_biases

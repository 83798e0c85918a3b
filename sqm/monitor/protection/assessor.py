"""The protection bound of one signal at one station, as its front end and its calibration make it."""

import numpy as np

from sqm.comparison import Trial
from sqm.design.study_file import papers
from sqm.detectors import Detector
from sqm.monitor.protection.bandwidth import BandwidthEstimator
from sqm.monitor.protection.bound import protection_bound, ways_to_pass
from sqm.monitor.protection.threat_table import ThreatTable, threat_table
from sqm.nominal import Nominal
from tracking.arrays import Floats
from tracking.observation import Measurement, Observation
from tracking.signals import Signal

_FEWEST_FOR_MEDIAN = 3
_UNEXPLAINED_SHARE = 0.5  # of an offset, that a fault may leave and still be taken for its cause


class Assessor:
    """`follow_front_end` must come before anything is asked."""

    table: ThreatTable

    def __init__(self, signal: Signal, detectors: tuple[Detector, ...], nominal: Nominal | None) -> None:
        self._signal, self._detectors, self._bandwidth = signal, detectors, BandwidthEstimator(signal)
        self._offsets = _learnt_offsets(nominal, detectors) if nominal else {}

    def follow_front_end(self, observation: Observation, clean: Measurement) -> None:
        width_hz = self._bandwidth.update(observation.bandwidth_hz, observation.rate_hz, clean)
        self.table = threat_table(self._signal, width_hz)

    def rough_width_hz(self, observation: Observation) -> float:
        """Of the front end. This alone may be asked at any time."""
        return self._bandwidth.rough_hz(observation.bandwidth_hz, observation.rate_hz)

    def protection_m(self, prn: int, trial: Trial) -> float:
        return max(self._hidden_m(prn, detectable) for detectable in ways_to_pass(trial))

    def sees_all_hazards(self, prn: int, detectable: Floats) -> bool:
        return self._hidden_m(prn, detectable) <= papers()[self._signal].merr_m

    def _hidden_m(self, prn: int, detectable: Floats) -> float:
        """A fault may come on top of a satellite's learnt offset, or be what that offset was learnt from."""
        bound = protection_bound(self.table, self._detectors)
        learnt_m = (
            bound.hidden_m(_widened(detectable, offset), offset) for offset in self._offsets.get(prn, ())
        )
        return max((bound.hidden_m(detectable), *learnt_m))


def _widened(detectable: Floats, offset: Floats) -> Floats:
    """A gross offset may be a fault between the grid's points, which a sharp test tells from them all."""
    return detectable * max(1.0, _UNEXPLAINED_SHARE * float(np.max(np.abs(offset) / detectable)))


def _learnt_offsets(nominal: Nominal, detectors: tuple[Detector, ...]) -> dict[int, list[Floats]]:
    """By PRN, in metrics: from the nominal shape, and from the median satellite, which no fault drags."""
    offsets = {prn: nominal.metrics(detectors, prn) - nominal.metrics(detectors) for prn in nominal.offsets}
    if len(offsets) < _FEWEST_FOR_MEDIAN:
        return {prn: [offset] for prn, offset in offsets.items()}
    usual = np.median(list(offsets.values()), axis=0)
    return {prn: [offset, offset - usual] for prn, offset in offsets.items()}

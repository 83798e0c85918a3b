"""From samples to measurements: codes, search, loops and the chip shape."""

from tracking.band import Band
from tracking.geodesy import Place
from tracking.measurement.reasons import Reason
from tracking.observation import Acquisition, Gap, Measurement, Observation, Reading, StationFault
from tracking.signals import SIGNALS, Signal

__all__ = [
    "SIGNALS",
    "Acquisition",
    "Band",
    "Gap",
    "Measurement",
    "Observation",
    "Place",
    "Reading",
    "Reason",
    "Signal",
    "StationFault",
]

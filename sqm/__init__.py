"""From measurements to verdicts: the threat model, detectors, the reference and alarms."""

from sqm.detectors import DETECTORS, Detector, detector
from sqm.monitor import Monitor
from sqm.nominal import Nominal
from sqm.threat import Fault
from sqm.verdict import Diagnosis, State, Verdict

__all__ = [
    "DETECTORS",
    "Detector",
    "Diagnosis",
    "Fault",
    "Monitor",
    "Nominal",
    "State",
    "Verdict",
    "detector",
]

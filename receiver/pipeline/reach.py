"""Tell at the start where the chosen detectors cannot reach the error limit."""

from collections.abc import Iterable, Iterator, Sequence

from sqm.design.station import Station
from sqm.detectors import Choice
from sqm.detectors import detector as detector_for
from sqm.filters import REFERENCE_BANDWIDTH_HZ
from sqm.monitor.protection.bound import protection_bound
from sqm.monitor.protection.threat_table import threat_table
from tracking.signals import Signal

LOW_SATELLITE_DBHZ = 38.0  # some 10 degrees above the horizon

_BETTER = "shape"


def reach_notices(choices: Sequence[Choice], signals: Iterable[Signal], limit_m: float) -> Iterator[str]:
    """Where one signal's own bound is over the limit, before the dual-frequency combination enlarges it."""
    for signal in signals:
        detectors = tuple(detector_for(choice, signal) for choice in choices)
        bound = protection_bound(threat_table(signal, REFERENCE_BANDWIDTH_HZ), detectors)
        if (hidden_m := bound.settled_m(Station().measurement(signal), LOW_SATELLITE_DBHZ)) > limit_m:
            names = [detector.name for detector in detectors]
            cure = "" if _BETTER in names else f"; add {_BETTER} to --detectors"
            yield (
                f"{' and '.join(names)} cannot reach the error limit of {limit_m:g} m on {signal.name}: at "
                f"{LOW_SATELLITE_DBHZ:g} dB-Hz, {hidden_m:.1f} m can hide on this signal alone, so only "
                f"strong satellites can be usable{cure}"
            )

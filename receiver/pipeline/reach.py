"""Tell where the chosen detectors cannot reach the error limit."""

from collections.abc import Iterable, Iterator, Sequence

from sqm.design.station import Station
from sqm.detectors import ROBUST, Choice
from sqm.detectors import detector as detector_for
from sqm.filters import REFERENCE_BANDWIDTH_HZ
from sqm.monitor.protection.bound import protection_bound
from sqm.monitor.protection.threat_table import threat_table
from sqm.site import IDEAL, Site
from sqm.site.expectation import Expectation
from tracking.signals import Signal

LOW_SATELLITE_DBHZ = 38.0  # some 10 degrees above the horizon


def reach_notices(
    choices: Sequence[Choice], signals: Iterable[Signal], limit_m: float, site: Site = IDEAL
) -> Iterator[str]:
    """Where one signal's own bound is over the limit, before the dual-frequency combination enlarges it."""
    for signal in signals:
        chosen = [detector_for(choice, signal) for choice in choices]
        expectation = Expectation(signal, chosen, site, None)
        bound = protection_bound(threat_table(signal, REFERENCE_BANDWIDTH_HZ), expectation.detectors)
        allowance = expectation.allowance(0, LOW_SATELLITE_DBHZ, None, REFERENCE_BANDWIDTH_HZ)
        hidden_m = bound.settled_m(
            Station().measurement(signal), LOW_SATELLITE_DBHZ, allowance, expectation.check
        )
        if hidden_m > limit_m:
            names = [detector.name for detector in chosen]
            cure = "" if ROBUST in names else f"; give --detectors {','.join([*names, ROBUST])}"
            yield (
                f"{' and '.join(names)} cannot reach the error limit of {limit_m:g} m on {signal.name}: at "
                f"{LOW_SATELLITE_DBHZ:g} dB-Hz, {hidden_m:.1f} m can hide on this signal alone, so only "
                f"strong satellites can be usable{cure}"
            )

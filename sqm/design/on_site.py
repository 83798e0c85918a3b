"""The C/N0 at which a detector sees each fault, when its tests allow for a site as the live monitor's do."""

import numpy as np

from sqm.design.sensitivity import NEVER_DBHZ, Sensitivity
from sqm.design.signatures import Signatures
from sqm.design.station import Station
from sqm.detectors import MISS_SIGMAS, SHARED_MISS_SIGMAS, Choice, detector
from sqm.nominal import THERMAL_ONLY
from sqm.site.expectation import Expectation
from sqm.smoothing import CREDIT_DB
from tracking.arrays import Floats
from tracking.signals import Signal

_LEVELS_DBHZ = np.arange(70, 10, -0.1)  # with the credit for smoothing, as everywhere in a study


def needed_on_site_dbhz(signal: Signal, station: Station, choice: Choice, signatures: Signatures) -> Floats:
    """[fault]: from here on the smoothed test, once it has filled, raises an alarm."""
    expectation = Expectation(signal, [detector(choice, signal)], station.site, None)
    check, tests = expectation.check, [Sensitivity(made, signal, station) for made in expectation.detectors]
    assert check
    variances = np.concatenate([test.clean_variances for test in tests])
    thresholds_sigmas = np.concatenate([test.detector.test_thresholds_sigmas[0] for test in tests])

    def ways_to_pass(received_dbhz: float) -> tuple[Floats, ...]:
        thermal = variances / 10 ** (received_dbhz / 10)
        allowance = expectation.allowance(0, received_dbhz, station.elevation_deg, station.bandwidth_hz)
        wide, sharp = (np.sqrt(allowed.least_variances(thermal)) for allowed in (allowance, THERMAL_ONLY))
        if not check.is_silent:
            return ((thresholds_sigmas + MISS_SIGMAS) * wide,)
        margins = SHARED_MISS_SIGMAS * wide
        return check.ways_to_pass(thresholds_sigmas * wide + margins, thresholds_sigmas * sharp + margins)

    # [way, metric, level]: the least bias that is seen at that level and at all above it.
    curves = np.maximum.accumulate([ways_to_pass(level - CREDIT_DB) for level in _LEVELS_DBHZ]).transpose(
        1, 2, 0
    )

    def needed_dbhz(faults: slice) -> Floats:
        sizes = np.hstack([test.sizes(signatures, faults) for test in tests]).T
        by_metric = [
            [
                np.interp(size, curve, _LEVELS_DBHZ, left=NEVER_DBHZ)
                for size, curve in zip(sizes, way, strict=True)
            ]
            for way in curves
        ]
        return np.min(by_metric, axis=1).max(axis=0)

    return np.concatenate([needed_dbhz(part) for part in signatures.parts()])

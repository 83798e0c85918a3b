"""The conditions for which the detectors were designed. Outside them a pass promises less."""

from sqm.filters import REFERENCE_BANDWIDTH_HZ
from tracking.observation import Observation

LOWEST_RATE_HZ = 24e6

_BANDWIDTH_TOLERANCE = 0.9  # the width is read from a noisy spectrum


def outside_envelope(observation: Observation) -> tuple[str, ...]:
    cn0_dbhz, least_dbhz = observation.reading.cn0_dbhz, observation.signal.min_cn0_dbhz
    limits = {
        f"rate under {LOWEST_RATE_HZ / 1e6:g} MHz": observation.rate_hz < LOWEST_RATE_HZ,
        f"band under {REFERENCE_BANDWIDTH_HZ / 1e6:g} MHz": (
            observation.bandwidth_hz < _BANDWIDTH_TOLERANCE * REFERENCE_BANDWIDTH_HZ
        ),
        f"C/N0 under {least_dbhz:g} dB-Hz": cn0_dbhz is not None and cn0_dbhz < least_dbhz,
    }
    return tuple(limit for limit, broken in limits.items() if broken)

"""The conditions for which the detectors were designed. Outside them a pass promises less."""

from sqm.filters import REFERENCE_BANDWIDTH_HZ
from tracking.observation import Observation

LOWEST_RATE_HZ = 24e6

_RATE_TOLERANCE = 1e-4  # a synthesiser asked for 24 MHz may give 23,999,999.85 Hz
_BANDWIDTH_TOLERANCE = 0.9  # the width is read from a noisy spectrum


def is_rate_low(rate_hz: float) -> bool:
    return rate_hz < LOWEST_RATE_HZ * (1 - _RATE_TOLERANCE)


def is_band_narrow(bandwidth_hz: float) -> bool:
    return bandwidth_hz < _BANDWIDTH_TOLERANCE * REFERENCE_BANDWIDTH_HZ


def outside_envelope(observation: Observation) -> tuple[str, ...]:
    cn0_dbhz, least_dbhz = observation.reading.cn0_dbhz, observation.signal.min_cn0_dbhz
    limits = {
        f"rate under {LOWEST_RATE_HZ / 1e6:g} MHz": is_rate_low(observation.rate_hz),
        f"band under {REFERENCE_BANDWIDTH_HZ / 1e6:g} MHz": is_band_narrow(observation.bandwidth_hz),
        f"C/N0 under {least_dbhz:g} dB-Hz": cn0_dbhz is not None and cn0_dbhz < least_dbhz,
    }
    return tuple(limit for limit, broken in limits.items() if broken)

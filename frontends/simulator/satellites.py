"""A plausible sky, for when the details do not matter."""

from collections.abc import Sequence

import numpy as np

from frontends.simulator.scene import Emitter
from tracking.signals import Signal

_DOPPLER_SPAN_HZ = 4000.0
_SECONDARY_S = 18.0  # the longest secondary code


def spread_dopplers_hz(count: int, seed: int) -> list[float]:
    """Random, but never close to each other."""
    random = np.random.default_rng([seed, count])
    places = (random.permutation(count) + random.uniform(0.2, 0.8, count)) / count
    return np.round((2 * places - 1) * _DOPPLER_SPAN_HZ).tolist()


def satellite(
    signals: Sequence[Signal],
    prn: int,
    cn0_dbhz: float,
    doppler_hz: float,
    doppler_rate_hz_s: float = 0.0,
    seed: int = 0,
) -> list[Emitter]:
    """Its signals, at one random range. The Doppler is that of the first; the others' follow from it."""
    random = np.random.default_rng([seed, prn])
    delay_s = random.uniform(0, _SECONDARY_S)
    scales = [signal.carrier_hz / signals[0].carrier_hz for signal in signals]
    return [
        Emitter(
            signal, prn, cn0_dbhz, doppler_hz * scale, doppler_rate_hz_s * scale, delay_s, random.uniform()
        )
        for signal, scale in zip(signals, scales, strict=True)
    ]


def sky(signals: Sequence[Signal], cn0_by_prn: dict[int, float], seed: int = 0) -> list[Emitter]:
    dopplers_hz = spread_dopplers_hz(len(cn0_by_prn), seed)
    return [
        emitter
        for (prn, cn0_dbhz), doppler_hz in zip(cn0_by_prn.items(), dopplers_hz, strict=True)
        for emitter in satellite(signals, prn, cn0_dbhz, doppler_hz, seed=seed)
    ]

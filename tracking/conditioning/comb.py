"""A jammer that sweeps at a steady pace fills the band with evenly spaced tones, too many to remove."""

import numpy as np

from tracking.arrays import Floats

_FEWEST_TONES = 48
_SPACINGS_HZ = 8e3, 500e3  # wider than the lines of a code, and narrower than those of the chip rate
_NEIGHBOURS = 3  # aliases and images lay other combs between
_LEAST_SHARE = 0.6  # of the tones, that have another one spacing above


def comb_spacing_hz(frequencies_hz: Floats, tolerance_hz: float) -> float | None:
    """None if the tones are few, or not evenly spaced."""
    if len(frequencies_hz) < _FEWEST_TONES:
        return None
    rising_hz = np.sort(frequencies_hz)
    gaps_hz = np.sort(np.concatenate([rising_hz[n:] - rising_hz[:-n] for n in range(1, _NEIGHBOURS + 1)]))
    alike = np.searchsorted(gaps_hz, gaps_hz + 2 * tolerance_hz) - np.arange(len(gaps_hz))
    spacings_hz = gaps_hz[alike > _LEAST_SHARE * len(rising_hz)]
    return (
        float(spacings_hz[0])
        if len(spacings_hz) and _SPACINGS_HZ[0] < spacings_hz[0] < _SPACINGS_HZ[1]
        else None
    )

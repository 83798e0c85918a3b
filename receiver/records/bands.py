"""A band's fields in the status record. docs/records.md is their reference."""

import math

import numpy as np

from receiver.records.values import Record, number, numbers
from tracking.arrays import Floats
from tracking.band import Band
from tracking.spectrum import Spectrum

SPECTRUM_POINTS = 128

_SPECTRUM_FLOOR = 1e-9


def band_fields(band: Band) -> Record:
    levels = band.levels
    return {
        "signals": [signal.name for signal in band.signals],
        "samples": band.samples,
        "rms": float(f"{math.sqrt(levels.power):.4g}"),
        "dc": [float(f"{part:.3g}") for part in (levels.dc.real, levels.dc.imag)],
        "clipped": round(levels.clipped_share, 4),
        "blanked": round(levels.blanked_share, 4),
        "noise_rise_db": number(band.health.noise.rise_db, 1),
        "faults": dict(band.health.faults),
        "spectrum": _spectrum_fields(
            band.spectrum, band.survey.tones_hz + [tone.frequency_hz for tone in band.spurs.tones]
        )
        if band.spectrum and levels.power
        else None,
    }


def coarse_spectrum_db(spectrum: Spectrum) -> Floats:
    power = np.fft.fftshift(spectrum.power).reshape(SPECTRUM_POINTS, -1).mean(axis=1)
    return 10 * np.log10(np.maximum(power / power.mean(), _SPECTRUM_FLOOR))


def _spectrum_fields(spectrum: Spectrum, tones_hz: list[float]) -> Record:
    return {
        "span_hz": spectrum.rate_hz,
        "power_db": numbers(coarse_spectrum_db(spectrum), 1),
        "tones_hz": [round(tone_hz) for tone_hz in tones_hz],
    }

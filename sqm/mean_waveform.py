"""The mean edges and the correlation peak of a random code with a lead or lag, in the frequency domain."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sqm.ringing import STEP_S
from sqm.steps import chip_steps
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Complexes, Floats
from tracking.signals import Signal

_POINTS, _FINE_POINTS = 8192, 64
_HIGHEST_LINE_HZ = 100e6

FREQUENCY_HZ = np.fft.rfftfreq(_POINTS, STEP_S)


@dataclass(frozen=True)
class MeanWaveform:
    """Round an edge, the mean is a part that dies away plus a ripple at the chip rate that never does."""

    peak: Complexes  # [frequency]: of the correlation with the replica
    edges: Complexes  # [rising or falling, frequency]: the part that dies away
    line_hz: Floats  # [line], from the chip rate up
    lines: Complexes  # [line]: amplitudes of the ripple, which is the same round both kinds of edge
    level: float  # its mean


@lru_cache(maxsize=32)
def mean_waveform(signal: Signal, digital: Fault) -> MeanWaveform:
    steps, replica = chip_steps(signal.waveforms[0], digital), chip_steps([signal.pilot], NO_FAULT)
    cycles_per_chip = FREQUENCY_HZ / signal.chip_rate_hz
    cycles_per_chip[0] = 1e-6  # steps that add up to nothing have a limit at 0 Hz

    unit_step = 1 / (2j * np.pi * cycles_per_chip)

    def spectra(times_chips: Floats) -> Complexes:
        """[time, frequency]: of a unit step at each."""
        return _delays(times_chips, cycles_per_chip) * unit_step

    usual = steps.sizes.mean(axis=0)
    # [chip before, chip, frequency]. Three chips in a row have steps that depend on the two round an edge.
    own = ((steps.sizes - usual) @ spectra(steps.times_chips)).reshape(2, 2, -1)
    chip_later = np.exp(-2j * np.pi * cycles_per_chip)
    around = own.mean(axis=0)[:, None] / chip_later + own + own.mean(axis=1) * chip_later

    to_edge = _delays(-replica.times_chips, cycles_per_chip)
    is_edge = [replica.sizes > 0, replica.sizes < 0]
    edges = [np.sum((its @ to_edge) * around.reshape(4, -1), axis=0) / its.sum() for its in is_edge]

    slot_starts = np.arange(signal.slots_per_chip + 1) / signal.slots_per_chip
    pulse = np.diff(signal.pilot.subcarrier, prepend=0, append=0) @ spectra(slot_starts)
    peak = (around[:, 0] - around[:, 1]).mean(axis=0) / 2 * pulse.conj()

    harmonics = np.arange(1, _HIGHEST_LINE_HZ // signal.chip_rate_hz + 1)
    ripple_chips, ripple = _ripple_steps(signal, digital)
    lines = ripple @ np.exp(-2j * np.pi * np.outer(ripple_chips, harmonics)) / (1j * np.pi * harmonics)
    from_edge = is_edge[0].sum(axis=0) @ np.exp(2j * np.pi * np.outer(replica.times_chips, harmonics))
    return MeanWaveform(
        peak / signal.chip_rate_hz,
        np.divide(edges, signal.chip_rate_hz),
        harmonics * signal.chip_rate_hz,
        lines * from_edge / is_edge[0].sum(),
        float(-ripple @ ripple_chips),
    )


def _delays(times_chips: Floats, cycles_per_chip: Floats) -> Complexes:
    """[time, frequency]: exp(-2 pi j f t). The frequencies are evenly spaced, so most are products."""
    phases = -2j * np.pi * times_chips[:, None]
    coarse = np.exp(phases * cycles_per_chip[1] * np.arange(0, len(cycles_per_chip), _FINE_POINTS))
    fine = np.exp(phases * cycles_per_chip[1] * np.arange(_FINE_POINTS))
    delays = (coarse[:, :, None] * fine[:, None]).reshape(len(phases), -1)[:, : len(cycles_per_chip)]
    delays[:, :1] = np.exp(phases * cycles_per_chip[0])
    return delays


def _ripple_steps(signal: Signal, digital: Fault) -> tuple[Floats, Floats]:
    """Times and mean sizes of a chip's steps. The ripple has no code, so all that is in phase adds to it."""
    each = [
        (chip_steps(waveform, digital), (waveform[0].amplitude / signal.pilot.amplitude).real)
        for waveform in signal.waveforms
    ]
    return (
        np.concatenate([steps.times_chips for steps, _ in each]),
        np.concatenate([steps.sizes.mean(axis=0) * share for steps, share in each]),
    )


def curve(spectrum: Complexes, before: int, after: int) -> Floats:
    """So many steps before and after time zero."""
    return np.roll(np.fft.irfft(spectrum), before)[: before + after] / STEP_S

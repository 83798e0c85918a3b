"""One path's complex mean edges and correlation peak behind the filter, tabulated to be read at any delay."""

import math
from dataclasses import replace

import numpy as np

from frontends.simulator.observations.front_end import Gain
from sqm.mean_waveform import FREQUENCY_HZ, MeanWaveform, mean_waveform
from sqm.ringing import STEP_S as COARSE_STEP_S
from sqm.threat import Fault
from tracking.arrays import Complexes, Floats
from tracking.signals import LIGHT_M_S, Signal

PEAK = 2  # the curve after those of the rising and the falling edge
STEP_S = COARSE_STEP_S / 4  # straight lines between the points then err by 1e-4 of the prompt
LONGEST_SHIFT_S = 0.6e-6  # that the code loop is followed for

_POINTS = round(1 / (FREQUENCY_HZ[1] * STEP_S))
_FILTER_LEAD_S = 0.6e-6  # how long before its input a filter without delay may answer
_FAINT = 1e-6


class Curves:
    """Tables of [curve, step], where `zero` is the step of an edge of the direct signal."""

    def __init__(self, signal: Signal, gain: Gain, longest_delay_m: float) -> None:
        self._signal, self._gain = signal, gain
        self._sidebands = gain(FREQUENCY_HZ), gain(-FREQUENCY_HZ)
        self.chip_steps = round(1 / signal.chip_rate_hz / STEP_S)
        after_s = LONGEST_SHIFT_S + _FILTER_LEAD_S + 4 / signal.chip_rate_hz
        self.zero = math.ceil((after_s + longest_delay_m / LIGHT_M_S) / STEP_S)
        self._steps = np.arange(-self.zero, math.ceil(after_s / STEP_S))
        if len(self._steps) > _POINTS:
            raise ValueError(f"echoes of {longest_delay_m:g} m are too late for the model")

    def table(self, fault: Fault) -> Complexes:
        """The running integrals of the two edges, and the peak, of a tracked component of unit amplitude."""
        signal = self._signal
        across = _in_quadrature(signal)
        scale = across.pilot.amplitude / signal.pilot.amplitude
        own, leaking = (self._of(mean_waveform(part, fault.digital), fault) for part in (signal, across))
        table = own + scale * leaking
        table[:PEAK] = np.cumsum(table[:PEAK], axis=1) - table[:PEAK] / 2
        return table

    def _of(self, waveform: MeanWaveform, fault: Fault) -> Complexes:
        spectra, bins = np.vstack([waveform.edges, waveform.peak]), np.arange(len(FREQUENCY_HZ))
        both_sides = np.zeros((len(spectra), _POINTS), dtype=complex)
        both_sides[:, -bins] = spectra.conj() * self._sidebands[1]
        both_sides[:, bins] = spectra * self._sidebands[0]
        curves = _rung(np.fft.ifft(both_sides)[:, self._steps] / STEP_S, fault)
        curves[:PEAK] += self._ripple(waveform, fault)[self._steps % self.chip_steps]
        return curves

    def _ripple(self, waveform: MeanWaveform, fault: Fault) -> Complexes:
        """One chip of it."""
        harmonics, lines = 1 + np.arange(len(waveform.lines)), np.zeros(self.chip_steps, dtype=complex)
        rung = waveform.lines * fault.ringing.gain(waveform.line_hz) / 2
        lines[harmonics] = rung * self._gain(waveform.line_hz)
        lines[-harmonics] = rung.conj() * self._gain(-waveform.line_hz)
        lines[0] = waveform.level * self._sidebands[0][0]
        return np.fft.ifft(lines, norm="forward")


def _in_quadrature(signal: Signal) -> Signal:
    """The components at right angles to the pilot, with a pilot too faint to count that lends its replica."""
    is_imaginary = signal.pilot.amplitude.imag != 0
    across = [part for part in signal.components if (part.amplitude.imag != 0) != is_imaginary]
    faint = replace(signal.pilot, amplitude=_FAINT * (1 if is_imaginary else 1j))
    return replace(signal, components=(faint, *across))


def _rung(curves: Complexes, fault: Fault) -> Complexes:
    """The curves begin at rest, so a convolution loses no tail, however long it rings."""
    if fault.fd_mhz is None:
        return curves
    count = curves.shape[1]
    impulse: Floats = np.diff(fault.ringing.step((np.arange(count + 1) - 0.5) * STEP_S))
    size = 1 << (2 * count).bit_length()
    return np.fft.ifft(np.fft.fft(curves, size) * np.fft.fft(impulse, size))[:, :count]

"""Compile the kernels and plan the FFTs before a radio starts: it would not wait for them."""

from collections.abc import Sequence

import numpy as np

from frontends.formats import native_format
from frontends.simulator import Emitter, FrontEnd, Simulation
from frontends.source import LiveSource
from sqm.detectors import ROBUST, detector
from sqm.model import reference_measurement
from tracking.band import Band
from tracking.baseband import Baseband
from tracking.conditioning.tone import measure_tone, remove_tone
from tracking.navigation.ldpc import ldpc_code
from tracking.notch import Notch
from tracking.signals import Signal
from tracking.survey import Survey

_SECONDS = 0.1  # enough periods for every lock detector


def warm_up(source: LiveSource, signals: Sequence[Signal]) -> None:
    """Take one simulated satellite, in the source's rate and type, the whole way to an observation."""
    stream = source.stream
    form = native_format(source.dtype, stream.is_complex)
    front_end = FrontEnd(stream.center_hz, stream.rate_hz, sample_format=form)
    for signal in signals:
        prn = signal.prns[0]
        band = Band([signal], stream.rate_hz, stream.center_hz, prns=[prn], max_doppler_hz=0)
        for block in Simulation(
            signal, [Emitter(signal, prn, 50, delay_s=1e-4)], front_end, _SECONDS
        ).blocks():
            band.append(block.samples)
        band.search()
        band.close_window({}, last=True)
        reference_measurement(signal)  # that epoch may have been too short for one
        detector(ROBUST, signal)  # every site's expectation uses its filters

    # What only a tone, or a frame with errors, calls for.
    baseband = Baseband(stream.rate_hz, 0, stream.is_complex, False, 0)
    baseband.append(block.samples)
    baseband.add_notch(Notch(0.1, 0))
    baseband.append(block.samples)
    Survey(baseband).measure(baseband.levels(), ())
    remove_tone(baseband, measure_tone(baseband, 0.0))
    ldpc_code("bcnav2").decode(np.arange(576) % 3 - 0.5)

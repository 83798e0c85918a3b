"""Compile the kernels and plan the FFTs before a radio starts: it would not wait for them."""

from collections.abc import Sequence

import numpy as np

from frontends.formats import native_format
from frontends.simulator import Emitter, FrontEnd, Simulation
from frontends.source import LiveSource
from tracking.band import Band
from tracking.navigation.ldpc import ldpc_code
from tracking.notch import Notch
from tracking.search import AIDED_S
from tracking.signals import Signal


def warm_up(source: LiveSource, signals: Sequence[Signal]) -> None:
    """Take one simulated satellite, in the source's rate and type, the whole way to an observation."""
    stream = source.stream
    form = native_format(source.dtype, stream.is_complex)
    for signal in signals:
        front_end = FrontEnd(stream.center_hz, stream.rate_hz, sample_format=form)
        prn = signal.prns[0]
        band = Band([signal], stream.rate_hz, stream.center_hz, prns=[prn], max_doppler_hz=0)
        for block in Simulation(
            signal, [Emitter(signal, prn, 50, delay_s=1e-4)], front_end, AIDED_S
        ).blocks():
            band.append(block.samples)
        band.search()
        band.close_window({}, last=True)
    Notch(0, 1).remove_from(*np.zeros((2, 1), dtype=np.float32))
    ldpc_code("bcnav2").decode(np.arange(576) % 3 - 0.5)  # no codeword, so it takes the long way

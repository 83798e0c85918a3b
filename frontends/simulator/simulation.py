"""The simulator as a source of samples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from frontends.simulator.noise import Noise
from frontends.simulator.quantiser import quantise
from frontends.simulator.scene import Emitter, FrontEnd, plain
from frontends.simulator.waveform import Waveform
from frontends.source import SampleBlock, Stream
from sqm.filters import butterworth
from tracking.arrays import aligned_zeros
from tracking.mixer import rotate
from tracking.signals import Signal
from tracking.simd import PADDING


class Simulation:
    """The band of `signal` through one front end. The same arguments give the same samples."""

    def __init__(
        self, signal: Signal, emitters: Sequence[Emitter], front_end: FrontEnd, seconds: float, seed: int = 0
    ) -> None:
        self.emitters = [emitter for emitter in emitters if emitter.signal.band == signal.band]
        self.front_end = front_end
        self._carrier_hz, self._seed = signal.carrier_hz, seed
        self._samples = round(seconds * front_end.rate_hz)
        self.stream = Stream(
            f"simulated {signal.band}",
            front_end.rate_hz,
            front_end.center_hz,
            front_end.sample_format.is_complex,
            samples=self._samples,
        )

    def truth(self) -> dict[str, Any]:
        return {"seed": self._seed, "front_end": plain(self.front_end), "emitters": plain(self.emitters)}

    def blocks(self) -> Iterator[SampleBlock]:
        front_end, size = self.front_end, self.stream.block_samples
        waveforms = [Waveform(path, front_end, self._seed) for one in self.emitters for path in one.paths()]
        seeds = np.random.SeedSequence([self._seed, round(self._carrier_hz)]).spawn(2)
        noise_i, noise_q = (Noise(butterworth(front_end.bandwidth_hz), front_end.rate_hz, s) for s in seeds)
        sigma = math.sqrt(noise_i.variance + sum(waveform.amplitude**2 for waveform in waveforms) / 2)
        if_cycles = (self._carrier_hz - front_end.center_hz) / front_end.rate_hz
        i, q = aligned_zeros(size + PADDING), aligned_zeros(size + PADDING)
        for first in range(0, self._samples, size):
            count = min(size, self._samples - first)
            noise_i.fill(i, count)
            noise_q.fill(q, count)
            for waveform in waveforms:
                waveform.add_to(i, q, first, count)
            if if_cycles:
                rotate(i, q, 0, count, first * if_cycles % 1, if_cycles)
            yield SampleBlock(quantise(i[:count], q[:count], sigma, front_end.sample_format, front_end.bits))

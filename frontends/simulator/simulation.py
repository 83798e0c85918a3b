"""The simulator as a source of samples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from frontends.simulator.impairments import NO_IMPAIRMENTS, Impairments
from frontends.simulator.impairments.crystal import TimeError
from frontends.simulator.impairments.interference import Pulses, Radio, Tone
from frontends.simulator.impairments.levels import jam, step_gain
from frontends.simulator.noise import Noise
from frontends.simulator.quantiser import quantise
from frontends.simulator.scene import Emitter, FrontEnd, plain
from frontends.simulator.waveform import amplitude_of, waveforms_of
from frontends.source import SampleBlock, Stream
from sqm.filters import butterworth
from tracking.arrays import aligned_zeros
from tracking.mixer import rotate
from tracking.signals import Signal
from tracking.simd import PADDING


class Simulation:
    """The band of `signal` through one front end. The same arguments give the same samples."""

    def __init__(
        self,
        signal: Signal,
        emitters: Sequence[Emitter],
        front_end: FrontEnd,
        seconds: float,
        seed: int = 0,
        impairments: Impairments = NO_IMPAIRMENTS,
    ) -> None:
        self.emitters = [emitter for emitter in emitters if emitter.signal.band == signal.band]
        self.front_end, self.impairments = front_end, impairments.in_band(signal.band)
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
        parts = {"front_end": self.front_end, "emitters": self.emitters, "impairments": self.impairments}
        return {"seed": self._seed, **plain(parts)}

    def blocks(self) -> Iterator[SampleBlock]:
        front_end, impairments, size = self.front_end, self.impairments, self.stream.block_samples
        time_error = TimeError(impairments.crystal, self._seed) if impairments.crystal else None
        waveforms = [
            waveform
            for emitter in self.emitters
            for waveform in waveforms_of(emitter, front_end, self._seed, time_error)
        ]
        *noise_seeds, interference_seed = np.random.SeedSequence([self._seed, round(self._carrier_hz)]).spawn(
            3
        )
        analog = butterworth(front_end.bandwidth_hz)
        noise_i, noise_q = (Noise(analog, front_end.rate_hz, seed) for seed in noise_seeds)
        interferers = self._interferers(
            Radio(analog, front_end.rate_hz, 2 * noise_i.variance), interference_seed
        )
        # Interference has no say in the gain, so strong pulses clip.
        amplitudes = (amplitude_of(path, front_end) for emitter in self.emitters for path in emitter.paths())
        sigma = math.sqrt(noise_i.variance + sum(amplitude**2 for amplitude in amplitudes) / 2)
        if_cycles = (self._carrier_hz - front_end.center_hz) / front_end.rate_hz
        i, q = aligned_zeros(size + PADDING), aligned_zeros(size + PADDING)
        for first in range(0, self._samples, size):
            count = min(size, self._samples - first)
            noise_i.fill(i, count)
            noise_q.fill(q, count)
            if impairments.jammers:
                jam(impairments.jammers, i[:count], q[:count], first, front_end.rate_hz)
            for waveform in waveforms:
                waveform.add_to(i, q, first, count)
            for interferer in interferers:
                interferer.add_to(i, q, first, count)
            step_gain(impairments.gain_steps, i[:count], q[:count], first, front_end.rate_hz)
            if if_cycles:
                rotate(i, q, 0, count, first * if_cycles % 1, if_cycles)
            yield SampleBlock(quantise(i[:count], q[:count], sigma, front_end.sample_format, front_end.bits))

    def _interferers(self, radio: Radio, seed: np.random.SeedSequence) -> list[Pulses | Tone]:
        random, impairments = np.random.default_rng(seed), self.impairments
        return [
            *(Pulses(beacon, radio, *random.spawn(1)) for beacon in impairments.beacons),
            *(Tone(sweep, radio, *random.spawn(1)) for sweep in impairments.sweeps),
            *(Tone(spur, radio, *random.spawn(1)) for spur in impairments.spurs),
        ]

"""A run of one satellite's modelled epochs, as arrays and as observations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frontends.simulator.observations.front_end import RowNoise
from tracking.arrays import Array, Floats
from tracking.measurement.reasons import Reason
from tracking.observables import Centred, measurement_of
from tracking.observation import Observation, Reading
from tracking.signals import Signal


@dataclass(frozen=True, eq=False)
class Arc:
    """Every array's first axis is the epoch."""

    signal: Signal
    prn: int
    t: Floats  # the end of the epoch
    elevation_deg: Floats
    azimuth_deg: Floats
    doppler_hz: Floats
    cn0_dbhz: Floats  # as measured: with the fading, the filter's loss and the other satellites' noise
    shapes: Floats  # [epoch, value] without thermal noise: the observables, then the edges
    has_peak: Array  # false where the code loop has nowhere to settle, and the shape means nothing
    prompts: Floats  # over the root of the noise's density; thermal noise goes with their inverse
    slopes_per_chip: Floats  # as in `tracking.observables.Centred`
    row_noise: RowNoise
    seed: np.random.SeedSequence  # of the noise in `values`

    @cached_property
    def values(self) -> Floats:
        """The shapes with thermal noise."""
        return self.shapes + self.noise(np.random.default_rng(self.seed))

    def noise(self, random: np.random.Generator) -> Floats:
        """[epoch, value]: a new draw of thermal noise, which also moves the centre and the prompt."""
        rows = random.standard_normal((len(self.t), len(self.row_noise.root))) @ self.row_noise.root
        return (rows[:, :-2] + rows[:, -2:-1] * self._pulls - rows[:, -1:] * self.shapes) / self.prompts[
            :, None
        ]

    def sigmas(self, weights: Floats) -> Floats:
        """[epoch, metric]: of thermal noise in the metrics with these [metric, value] weights."""
        of_rows = self.row_noise.covariance
        direct = np.einsum("mv,mv->m", weights @ of_rows[:-2, :-2], weights)
        through = np.stack(
            [self._pulls @ weights.T, -self.shapes @ weights.T], axis=-1
        )  # the loop, the prompt
        mixed = 2 * (weights @ of_rows[:-2, -2:]) + through @ of_rows[-2:, -2:]
        return np.sqrt(np.maximum(direct + np.sum(through * mixed, axis=-1), 0)) / self.prompts[:, None]

    def observations(self, with_directions: bool = False) -> Iterator[Observation]:
        signal, noise = self.signal, self.row_noise
        columns = self.t, self.cn0_dbhz, self.doppler_hz, self.prompts, self.elevation_deg, self.azimuth_deg
        for epoch, row in enumerate(np.column_stack(columns).tolist()):
            t, cn0_dbhz, doppler_hz, prompt, *direction_deg = row
            if self.has_peak[epoch]:
                values, slopes_per_chip = self.values[epoch].copy(), self.slopes_per_chip[epoch]
                covariance = Centred(values, slopes_per_chip, prompt, 0).covariance(
                    noise.covariance, slopes_per_chip
                )
                reading = Reading(1.0, cn0_dbhz, doppler_hz, measurement_of(signal, values, covariance))
            else:
                reading = Reading(1.0, cn0_dbhz, doppler_hz, reason=Reason.NO_PEAK.text())
            elevation_deg, azimuth_deg = direction_deg if with_directions else (None, None)
            yield Observation(
                signal,
                self.prn,
                t,
                noise.rate_hz,
                noise.bandwidth_hz,
                reading,
                elevation_deg=elevation_deg,
                azimuth_deg=azimuth_deg,
            )

    @property
    def _pulls(self) -> Floats:
        return self.slopes_per_chip[:, :-1] / self.slopes_per_chip[:, -1:]

"""One satellite's errors through time, with at most one sample an epoch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sqm.sisre import users
from sqm.sisre.users import CLOCK
from tracking.arrays import Array, Floats


@dataclass(frozen=True)
class Series:
    step_s: int
    slot: Array  # the epoch, in steps of GPS time; rising
    errors_m: Floats  # [sample, radial along cross clock]; the clock is NaN where only the orbit is known
    radius_m: Floats
    unhealthy_slots: Array  # where the users were told not to use the satellite

    def __len__(self) -> int:
        return len(self.slot)

    @property
    def has_clock(self) -> Array:
        return np.isfinite(self.errors_m[:, CLOCK])

    @property
    def sisre_m(self) -> Floats:
        return users.global_average_m(self.errors_m, self.radius_m)

    @cached_property
    def worst_m(self) -> Floats:
        return users.worst_user_m(self.errors_m, self.radius_m)

    @cached_property
    def certain_m(self) -> Floats:
        """The worst user's error; without a clock, the least that any clock would leave of it."""
        blind, certain_m = ~self.has_clock, self.worst_m.copy()
        least, greatest = users.orbit_extremes_m(self.errors_m[blind], self.radius_m[blind])
        certain_m[blind] = (greatest - least) / 2
        return certain_m

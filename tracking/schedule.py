"""What to search for in each window, within a bounded share of one core.

Costs are nominal, and credit accrues with the time of the signal, so the schedule of a replay is
the same on any machine.
"""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tracking.baseband import WINDOW_S
from tracking.search import AIDED_S, AIDED_SPAN_HZ, DEEP_S, QUICK_S, Job

DEFAULT_MAX_DOPPLER_HZ = 5000.0

_WIDEST_JOB_HZ = 5000.0  # to each side; a wider search is split, so that no job takes long
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.3  # of a core: with a full sky in track, and with one satellite
_IDLE_SHARE = 1.0  # with nothing in track
_FULL_SKY = 12
_QUICK_PART = 0.6
_QUICK_SWEEP_S = 1.0  # at the fastest
_FULL_SWEEP_REST_S = 60.0
_PROMPT_TRIES = 4  # a hint is tried in so many windows running, and then ever more rarely
_LONGEST_WAIT_S = 16.0


@dataclass
class _Hint:
    doppler_hz: float
    tries: int = 0
    wait_s: float = 0.0


class _Sweep:
    """Goes round all jobs of one duration."""

    def __init__(self, prns: Sequence[int], duration_s: float, max_doppler_hz: float) -> None:
        parts = max(1, math.ceil(max_doppler_hz / _WIDEST_JOB_HZ))
        span_hz = max_doppler_hz / parts
        centres_hz = sorted(np.linspace(span_hz - max_doppler_hz, max_doppler_hz - span_hz, parts), key=abs)
        self.jobs = [
            Job(prn, duration_s, float(centre_hz), span_hz) for centre_hz in centres_hz for prn in prns
        ]
        self._next = 0
        self._credit_s = 0.0

    def all(self, tracked: Container[int]) -> Iterator[Job]:
        return (job for job in self.jobs if job.prn not in tracked)

    def some(self, tracked: Container[int], share: float, cost_s: Callable[[Job], float]) -> Iterator[Job]:
        self._credit_s = min(self._credit_s, 0) + share * WINDOW_S
        for _ in self.jobs:
            if self._credit_s <= 0:
                return
            job, self._next = self.jobs[self._next], (self._next + 1) % len(self.jobs)
            if job.prn not in tracked:
                self._credit_s -= cost_s(job)
                yield job


class Schedule:
    """`tracked` is a live view: a satellite found by one job is skipped by the next."""

    def __init__(
        self,
        prns: Sequence[int],
        max_doppler_hz: float,
        tracked: Mapping[int, object],
        cost_s: Callable[[Job], float],
    ) -> None:
        self._prns, self._tracked, self._cost_s = prns, tracked, cost_s
        self._quick, self._deep = (
            _Sweep(prns, duration_s, max_doppler_hz) for duration_s in (QUICK_S, DEEP_S)
        )
        self._hints: dict[int, _Hint] = {}
        self._rest_s = 0.0

    def quick_sweep(self) -> Iterator[Job]:
        return self._quick.all(self._tracked)

    def full_sweep(self) -> Iterator[Job]:
        """Strong satellites first: they are cheap to find, and then need no deep search."""
        yield from self.quick_sweep()
        yield from self._deep.all(self._tracked)

    def continuing(self) -> Iterator[Job]:
        """This window's share of the search for absent satellites."""
        tracked = self._tracked
        sky_was_empty = not tracked
        share = float(np.interp(len(tracked), [0, 1, _FULL_SKY], [_IDLE_SHARE, _MOST_SHARE, _LEAST_SHARE]))
        sweep_s = sum(map(self._cost_s, self.quick_sweep()))
        quick_share = min(share * _QUICK_PART, sweep_s / _QUICK_SWEEP_S)
        yield from self._quick.some(tracked, quick_share, self._cost_s)
        yield from self._deep.some(tracked, share - quick_share, self._cost_s)
        self._rest_s -= WINDOW_S
        if sky_was_empty and tracked and self._rest_s <= 0:  # the antenna has been connected
            self._rest_s = _FULL_SWEEP_REST_S
            yield from self.full_sweep()

    def lost(self, prn: int, doppler_hz: float) -> None:
        self._hints[prn] = _Hint(doppler_hz)

    def aided(self, seen_elsewhere: Mapping[int, float]) -> Iterator[Job]:
        """Narrow searches where a satellite was lost, or where another band says that it is."""
        for prn, doppler_hz in seen_elsewhere.items():
            if prn in self._prns and prn not in self._tracked:
                self._hints.setdefault(prn, _Hint(doppler_hz)).doppler_hz = doppler_hz
        for prn, hint in list(self._hints.items()):
            hint.wait_s -= WINDOW_S
            if prn not in self._tracked and hint.wait_s <= 0:
                hint.tries += 1
                hint.wait_s = WINDOW_S * 2 ** min(max(hint.tries - _PROMPT_TRIES, 0), 16)
                yield Job(prn, AIDED_S, hint.doppler_hz, AIDED_SPAN_HZ)
            if prn in self._tracked or (hint.wait_s > _LONGEST_WAIT_S and prn not in seen_elsewhere):
                del self._hints[prn]
            hint.wait_s = min(hint.wait_s, _LONGEST_WAIT_S)

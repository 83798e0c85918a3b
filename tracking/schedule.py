"""What to search for in each window, within a bounded share of one core.

Costs are nominal, and credit accrues with the time of the signal, so the schedule of a replay is
the same on any machine.
"""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tracking.baseband import WINDOW_S
from tracking.search import AIDED_S, AIDED_SPAN_HZ, DEEP_S, QUICK_S, Job

DEFAULT_MAX_DOPPLER_HZ = 5000.0
SKY_SPREAD_HZ = 10e3  # between any two satellites, as a fixed station sees them

_WIDEST_JOB_HZ = 5000.0  # to each side; a wider search is split, so that no job takes long
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.3  # of a core: with a full sky in track, and with one satellite
_IDLE_SHARE = 1.0  # with nothing in track
_FULL_SKY = 12
_ECCENTRIC_WIDENING = 1.5
_HORIZON_DEG = -2.0  # a little below it, so that a satellite is in track when it rises
_QUICK_PART = 0.6
_QUICK_SWEEP_S = 1.0  # at the fastest
_FULL_SWEEP_REST_S = 60.0
_PROMPT_TRIES = 4  # a hint is tried in so many windows running, and then ever more rarely
_LONGEST_WAIT_S = 16.0


_Span = tuple[float, float]  # of Doppler


class Tracked(Protocol):
    steady_doppler_hz: float


@dataclass
class _Hint:
    doppler_hz: float
    tries: int = 0
    wait_s: float = 0.0


class _Round:
    """Goes round a list of jobs, as far as its credit reaches."""

    def __init__(self) -> None:
        self._next, self._credit_s = 0, 0.0

    def take(
        self, jobs: Sequence[Job], tracked: Container[int], share: float, cost_s: Callable[[Job], float]
    ) -> Iterator[Job]:
        self._credit_s = min(self._credit_s, 0) + share * WINDOW_S
        for _ in jobs:
            if self._credit_s <= 0:
                return
            job, self._next = jobs[self._next % len(jobs)], self._next % len(jobs) + 1
            if job.prn not in tracked:
                self._credit_s -= cost_s(job)
                yield job


class Schedule:
    """`tracked` is a live view: a satellite found by one job is skipped by the next."""

    def __init__(
        self,
        prns: Sequence[int],
        max_doppler_hz: float,
        tracked: Mapping[int, Tracked],
        cost_s: Callable[[Job], float],
        eccentric_prns: Container[int] = (),
    ) -> None:
        self._prns, self._tracked, self._cost_s = prns, tracked, cost_s
        self._eccentric_prns = eccentric_prns
        self._risen_prns = prns  # or not known to have set
        self._whole = -max_doppler_hz, max_doppler_hz
        self._quick, self._deep = _Round(), _Round()
        self._hints: dict[int, _Hint] = {}
        self._elsewhere: Mapping[int, float] = {}
        self._rest_s = 0.0
        self._sweep: Iterator[Job] | None = None
        self.begin_sweep()

    def expect(self, elevations_deg: Mapping[int, float]) -> None:
        """The highest go first. Those that have set still get quick searches: the position may be wrong."""
        heights = {prn: elevations_deg.get(prn, _HORIZON_DEG) for prn in self._prns}
        self._prns = sorted(heights, key=lambda prn: -heights[prn])
        self._risen_prns = [prn for prn in self._prns if heights[prn] >= _HORIZON_DEG]

    def begin_sweep(self) -> None:
        """Search for everything, as soon as there is time."""
        self._sweep = self._full_sweep()

    def quick_sweep(self) -> Iterator[Job]:
        return self._absent(self._jobs(self._prns, QUICK_S, self._whole))

    def blind(self, has_time: Callable[[], bool]) -> Iterator[Job]:
        """This window's search for satellites of which nothing is known."""
        self._rest_s -= WINDOW_S
        if self._sweep is None:
            sky_was_empty = not self._tracked
            yield from while_time(has_time, self._continuing())
            if sky_was_empty and self._tracked and self._rest_s <= 0:  # the antenna has been connected
                self._rest_s = _FULL_SWEEP_REST_S
                self.begin_sweep()
        if self._sweep is not None:
            yield from while_time(has_time, self._sweep)

    def lost(self, prn: int, doppler_hz: float) -> None:
        self._hints[prn] = _Hint(doppler_hz)

    def aided(self, seen_elsewhere: Mapping[int, float]) -> Iterator[Job]:
        """Narrow searches where a satellite was lost, or where another band says that it is."""
        self._elsewhere = seen_elsewhere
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

    def _jobs(self, prns: Sequence[int], duration_s: float, span: _Span) -> list[Job]:
        parts = max(1, math.ceil((span[1] - span[0]) / 2 / _WIDEST_JOB_HZ))
        half_hz = (span[1] - span[0]) / 2 / parts
        centres_hz = sorted(np.linspace(span[0] + half_hz, span[1] - half_hz, parts).tolist(), key=abs)
        return [
            Job(
                prn,
                duration_s,
                centre_hz,
                half_hz * (_ECCENTRIC_WIDENING if prn in self._eccentric_prns else 1),
            )
            for centre_hz in centres_hz
            for prn in prns
        ]

    def _absent(self, jobs: Iterable[Job]) -> Iterator[Job]:
        return (job for job in jobs if job.prn not in self._tracked)

    def _full_sweep(self) -> Iterator[Job]:
        """Strong satellites first: they are cheap to find, and they say where to look for the rest."""
        yield from self.quick_sweep()
        yield from self._absent(self._jobs(self._risen_prns, DEEP_S, self._likely_span()))
        self._sweep = None

    def _continuing(self) -> Iterator[Job]:
        tracked, span = self._tracked, self._likely_span()
        quick, deep = self._jobs(self._prns, QUICK_S, span), self._jobs(self._risen_prns, DEEP_S, span)
        share = float(np.interp(len(tracked), [0, 1, _FULL_SKY], [_IDLE_SHARE, _MOST_SHARE, _LEAST_SHARE]))
        quick_share = min(share * _QUICK_PART, sum(map(self._cost_s, self._absent(quick))) / _QUICK_SWEEP_S)
        yield from self._quick.take(quick, tracked, quick_share, self._cost_s)
        yield from self._deep.take(deep, tracked, share - quick_share, self._cost_s)

    def _likely_span(self) -> _Span:
        """The oscillator's error is common to all satellites, so those in track narrow a wide search."""
        known_hz = [channel.steady_doppler_hz for channel in self._tracked.values()]
        known_hz += self._elsewhere.values()
        if not known_hz or max(known_hz) - min(known_hz) > SKY_SPREAD_HZ:
            return self._whole
        low, high = (
            max(max(known_hz) - SKY_SPREAD_HZ, self._whole[0]),
            min(min(known_hz) + SKY_SPREAD_HZ, self._whole[1]),
        )
        return (low, high) if low < high else self._whole


def while_time(has_time: Callable[[], bool], jobs: Iterator[Job]) -> Iterator[Job]:
    """A job is taken only when it can be run, so the rest stay for later."""
    while has_time() and (job := next(jobs, None)):
        yield job

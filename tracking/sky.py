"""All satellites on one signal: those in track, and the search for the rest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from tracking.baseband import Baseband
from tracking.channel import SIDE_PEAK, Channel
from tracking.handover import Radio, hand_over
from tracking.lock import Lock
from tracking.noise import ShapeNoise
from tracking.observation import Acquisition, Observation, Reading
from tracking.schedule import Schedule
from tracking.search import Job, Search
from tracking.signals import Signal
from tracking.spectrum import Spectrum
from tracking.team import Team

_GHOST_DB = 20.0  # cross-correlation lies further than this below the satellite that causes it
_STRONGEST_GHOST_DBHZ = 42.0  # even without noise, a satellite's own power limits its C/N0
_LINE_GHOST_DB, _LINE_WIDTH = 16.0, 0.02  # less, where their spectral lines meet; in the lines' spacing


@dataclass(frozen=True)
class Find:
    acquisition: Acquisition
    mirrored: bool | None


class Sky:
    def __init__(
        self, signal: Signal, baseband: Baseband, prns: Sequence[int], max_doppler_hz: float, share: float = 1
    ) -> None:
        """`share` is this signal's part of the time that its band has for searching."""
        self.signal, self._baseband = signal, baseband
        self.channels: dict[int, Channel] = {}
        self._search = Search(signal, baseband)
        self.schedule = Schedule(
            prns,
            max_doppler_hz,
            self.channels,
            lambda job: self._search.cost_s(job) / share,
            signal.eccentric_prns,
        )
        self.noise = ShapeNoise(signal, Spectrum(baseband.rate_hz, np.ones(2)))  # until there are samples
        self._radio = Radio()
        self._lost: dict[int, Reading] = {}  # in this epoch
        self.excused: dict[int, str] = {}  # from this epoch's tests, with the reason
        self._team: Team | None = None  # of the channels, until they change

    def run(self) -> None:
        if self.channels:
            self._team = self._team or Team([channel.member for channel in self.channels.values()])
            self._team.run(self._baseband)

    def new_window(self, spectrum: Spectrum) -> None:
        self.noise = ShapeNoise(self.signal, spectrum)
        self._search.new_window(float(spectrum.power.mean()))

    def search(self, jobs: Iterable[Job]) -> Iterator[Find]:
        """What is found is tracked from the start of the window.

        A weak find that no secondary code vouches for is held back, since a later job may find its cause.
        """
        doubtful: dict[int, Find] = {}
        for find in self._finds(jobs):
            found = self.channels[find.acquisition.prn]
            for prn in [prn for prn in doubtful if self._explains(found, self.channels[prn])]:
                del doubtful[prn], self.channels[prn]
            if found.has_polarity or find.acquisition.cn0_dbhz > _STRONGEST_GHOST_DBHZ:
                yield find
            else:
                doubtful[find.acquisition.prn] = find
        yield from doubtful.values()

    def _finds(self, jobs: Iterable[Job]) -> Iterator[Find]:
        signal, baseband = self.signal, self._baseband
        for job in jobs:
            candidate = self._search.run(job)
            handover = hand_over(candidate, baseband, self.noise, self._radio) if candidate else None
            if handover is None:
                continue
            start_s = (baseband.origin + handover.loop["start"]) / baseband.rate_hz
            channel = Channel(signal, job.prn, handover)
            if not channel.has_polarity and any(
                self._explains(one, channel) for one in self.channels.values()
            ):
                continue
            channel.run(baseband)
            self.channels[job.prn], self._team = channel, None
            offset_s = float(start_s % signal.period_s)
            found = Acquisition(
                signal, job.prn, baseband.start_s, handover.doppler_hz, offset_s, handover.cn0_dbhz
            )
            yield Find(found, handover.mirrored)

    def _explains(self, other: Channel, found: Channel) -> bool:
        """Where no secondary code vouches for a find, it may be a far stronger neighbour's."""
        lines = (found.steady_doppler_hz - other.steady_doppler_hz) * self.signal.period_s
        on_a_line = abs(lines - round(lines)) < _LINE_WIDTH
        return found.prompt < other.prompt * 10 ** (-(_LINE_GHOST_DB if on_a_line else _GHOST_DB) / 20)

    def check_locks(self, gain_share: float = 1.0) -> dict[int, Lock]:
        return {
            prn: channel.close_window(self.noise, self._baseband.blanks, gain_share)
            for prn, channel in self.channels.items()
        }

    def follow_radio(self, walk_cycles2_s: float) -> None:
        """Fit the carrier loops to the clock, and keep what a new channel should know."""
        drifts_chips_s = []
        for channel in self.channels.values():
            channel.follow_clock(walk_cycles2_s)
            if (drift_chips_s := channel.drift_chips_s) is not None:
                drifts_chips_s.append(drift_chips_s)
        self._radio = Radio(walk_cycles2_s, median(drifts_chips_s or [self._radio.drift_chips_s]))

    def drop(self, prn: int, reason: str) -> None:
        channel, self._team = self.channels.pop(prn), None
        self._lost[prn] = Reading(channel.epoch_s, reason=reason)
        self.schedule.lost(prn, channel.steady_doppler_hz)

    def close_epoch(self, spectrum: Spectrum, station_trouble: str | None) -> list[Observation]:
        if not self.channels and not self._lost:
            return []
        noise = ShapeNoise(self.signal, spectrum)
        readings = {
            prn: channel.close_epoch(noise, self._baseband.end) for prn, channel in self.channels.items()
        }
        for prn, lost in self._lost.items():
            readings[prn] = replace(
                readings.get(prn, lost), measurement=None, since_jump=None, reason=lost.reason
            )
        for prn, reading in readings.items():
            if reading.reason == SIDE_PEAK:
                self.drop(prn, SIDE_PEAK)
            if trouble := station_trouble or (None if prn in self._lost else self.excused.get(prn)):
                readings[prn] = replace(reading, measurement=None, since_jump=None, reason=trouble)
            if prn in self.channels and (trouble or prn in self._lost):
                self.channels[prn].discard_shape()
        self._lost.clear()
        self.excused.clear()
        t, rate_hz, bandwidth_hz = self._baseband.time_s, spectrum.rate_hz, spectrum.bandwidth_hz
        return [
            Observation(self.signal, prn, t, rate_hz, bandwidth_hz, readings[prn]) for prn in sorted(readings)
        ]

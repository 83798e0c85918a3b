"""All satellites on one signal: those in track, and the search for the rest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tracking.baseband import Baseband
from tracking.channel import SIDE_PEAK, Channel
from tracking.handover import hand_over
from tracking.noise import ShapeNoise
from tracking.observation import Acquisition, Measurement, Observation
from tracking.schedule import Schedule
from tracking.search import Job, Search
from tracking.signals import Signal
from tracking.spectrum import Spectrum

_GHOST_DB = 20.0  # cross-correlation lies further than this below the satellite that causes it


@dataclass(frozen=True)
class Find:
    acquisition: Acquisition
    mirrored: bool | None


class Sky:
    def __init__(self, signal: Signal, baseband: Baseband, prns: Sequence[int], max_doppler_hz: float) -> None:
        self.signal, self._baseband = signal, baseband
        self.channels: dict[int, Channel] = {}
        self._search = Search(signal, baseband)
        self.schedule = Schedule(prns, max_doppler_hz, self.channels, self._search.cost_s)
        self._lost: dict[int, tuple[str, float]] = {}  # in this epoch: why, and after how long

    def new_window(self, spectrum: Spectrum) -> None:
        self.noise = ShapeNoise(self.signal, spectrum)
        self._search.new_window(float(spectrum.power.mean()))

    def search(self, jobs: Iterable[Job]) -> Iterator[Find]:
        """What is found is tracked from the start of the window."""
        signal, baseband = self.signal, self._baseband
        for job in jobs:
            candidate = self._search.run(job)
            handover = candidate and hand_over(candidate, baseband, self.noise)
            if handover is None:
                continue
            start_s = (baseband.origin + handover.loop["start"]) / baseband.rate_hz
            channel = Channel(signal, job.prn, handover)
            # Where the secondary code cannot yet vouch for a find, a far stronger neighbour explains it.
            strongest = max((other.prompt for other in self.channels.values()), default=0)
            if not channel.has_polarity and channel.prompt < strongest * 10 ** (-_GHOST_DB / 20):
                continue
            channel.run(baseband)
            self.channels[job.prn] = channel
            offset_s = float(start_s % signal.period_s)
            found = Acquisition(signal, job.prn, baseband.start_s, handover.doppler_hz, offset_s, handover.cn0_dbhz)
            yield Find(found, handover.mirrored)

    def drop(self, prn: int, reason: str) -> None:
        channel = self.channels.pop(prn)
        self._lost[prn] = reason, channel.epoch_s
        self.schedule.lost(prn, channel.steady_doppler_hz)

    def close_epoch(self, spectrum: Spectrum, station_trouble: str | None) -> list[Observation]:
        signal, t = self.signal, self._baseband.time_s
        noise, bandwidth_hz = ShapeNoise(signal, spectrum), spectrum.bandwidth_hz
        observations = []
        for prn in sorted(self.channels.keys() | self._lost.keys()):
            result: Measurement | str | None = None
            cn0_dbhz = doppler_hz = None
            reason, duration_s = self._lost.get(prn, (None, 0.0))
            if channel := self.channels.get(prn):
                duration_s, doppler_hz = channel.epoch_s, channel.epoch_doppler_hz
                cn0_dbhz, result = channel.close_epoch(noise)
                if result == SIDE_PEAK:
                    self.drop(prn, SIDE_PEAK)
            reason = station_trouble or reason or (result if isinstance(result, str) else None)
            measurement = result if isinstance(result, Measurement) and not reason else None
            observations.append(
                Observation(
                    signal, prn, t, duration_s, cn0_dbhz, doppler_hz, spectrum.rate_hz, bandwidth_hz, measurement, reason
                )
            )
        self._lost.clear()
        return observations

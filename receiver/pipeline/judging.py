"""From the steps of tracking to the records of a station."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from queue import SimpleQueue

from receiver.calibration_guard import CalibrationGuard
from receiver.feed import Feed, Notice, Step
from receiver.flag_book import FlagBook
from receiver.locator import Locator
from receiver.pipeline.gps_week import GpsWeek
from receiver.pipeline.lost_signals import LostSignals
from receiver.pipeline.monitor_faults import MonitorFaults
from receiver.pipeline.nav_file import NavFile
from receiver.pipeline.reach import reach_notices
from receiver.recorder import Recorder
from receiver.records import Record
from receiver.records.alarms import cause_of, state_fields
from receiver.settings import Settings
from receiver.study_files import check_detectors
from receiver.transport.control import ClearRequest, answer_all
from sqm.filters import butterworth
from sqm.monitor import Monitor
from sqm.monitor.site_watch import WORSE_SITE
from sqm.nominal import modelled_nominal
from sqm.site import SITES
from tracking.observation import Observation
from tracking.signals import SIGNALS


class Judging:
    """`begin`, then `take` each step, then `end`. Settings that do not fit the feeds are refused at once."""

    def __init__(self, feeds: Sequence[Feed], settings: Settings, notices: SimpleQueue[str]) -> None:
        self._feeds, self._settings, self._notices = feeds, settings, notices
        self._is_live = any(feed.is_live for feed in feeds)
        signals = [signal for feed in feeds for band in feed.bands for signal in band.signals]
        check_detectors(settings.detectors, signals)
        nominals, self._guard = {}, None
        if width_hz := settings.model_bandwidth_hz:
            nominals = {signal: modelled_nominal(signal, butterworth(width_hz)) for signal in signals}
        if calibration := settings.calibration:
            self._guard = CalibrationGuard(calibration, feeds, settings.detectors)
            nominals |= calibration.nominals
            for name in self._guard.uncalibrated:
                notices.put(f"{calibration.name} has nothing for {name}, which is tested without it")
        self._monitor = Monitor(settings.detectors, nominals, settings.site)
        self._reach = list(
            reach_notices(settings.detectors, signals, settings.error_limit_m, SITES[settings.site])
        )
        self._flags = FlagBook()
        self._faults = MonitorFaults()
        self._recorder = Recorder(settings.station, feeds, settings.start_time, settings.error_limit_m)
        self._gps_week = GpsWeek(self._recorder.utc(0), settings.ephemerides, self._is_live)
        self._locator: Locator | None = None
        if place := settings.position:
            self._locator = Locator(place, settings.mask_deg, settings.ephemerides, self._recorder.utc(0))
        self._nav_file = settings.nav_file and NavFile(settings.nav_file, notices.put, not self._is_live)
        self._lost = LostSignals(self._locator, settings.mask_deg)

    def begin(self) -> Iterator[Record]:
        self._aim()
        for alarm in self._settings.held_alarms:
            signal, prn = SIGNALS[alarm["signal"]], int(alarm["satellite"][1:])
            detector = self._monitor.hold(signal, prn, alarm["detector"], cause_of(alarm))
            state = next(state for state in self._monitor.alarms(signal, prn) if state.detector == detector)
            yield self._recorder.restored(alarm | {"detector": detector} | state_fields(state))

    def take(self, step: Step) -> Iterator[Record]:
        observations = [event for event in step.events if isinstance(event, Observation)]
        observations = self._flags.flag(self._gps_week.resolve(observations))
        if self._locator and observations:
            observations = self._locator.locate(observations)
            self._aim()
        while self._locator and self._locator.news:
            self._notices.put(self._locator.news.pop(0))
        yield from (
            self._recorder.event(event) for event in step.events if not isinstance(event, Observation)
        )
        while self._reach and observations:  # an input without satellites has a message of its own
            self._notices.put(self._reach.pop(0))
        while not self._notices.empty():
            yield self._recorder.event(Notice(step.t, self._notices.get()))
        self._lost.follow(observations)
        yield from self._judge(
            self._guard.screen(observations, step.spectra_db) if self._guard else observations
        )
        yield from answer_all(self._settings.clear_requests, partial(self._clear, step.t))
        if step.bands is not None:
            yield from self._close_second(step.t, step.bands)

    def end(self) -> None:
        if self._guard and not self._is_live:
            self._guard.refuse_if_never_matched()

    def _judge(self, observations: Sequence[Observation]) -> Iterator[Record]:
        verdicts = self._monitor.judge(observations)
        for fault in self._faults.begun(verdicts):
            yield self._recorder.event(fault)
            if fault.kind == WORSE_SITE:
                yield self._recorder.event(Notice(fault.t, fault.detail))
        for verdict in verdicts:
            yield from self._recorder.verdict(verdict)

    def _close_second(self, t: float, bands: Mapping[str, Record]) -> Iterator[Record]:
        yield from self._judge(self._lost.missing(bands))
        yield from map(self._recorder.event, self._faults.ended(bands))
        yield from self._recorder.status(t, self._faults.added_to(bands))
        if self._locator and self._nav_file and (ephemerides := self._nav_file.news()):
            self._locator.refile(ephemerides)

    def _clear(self, t: float, request: ClearRequest) -> list[Record]:
        records = []
        for signal_name, satellite in sorted(self._recorder.alarmed):
            if request.covers(signal_name, satellite):
                self._monitor.clear(SIGNALS[signal_name], int(satellite[1:]))
                records += self._recorder.dismissed((signal_name, satellite), request.user, t)
        return records

    def _aim(self) -> None:
        if self._locator:
            for feed in self._feeds:
                feed.elevations_deg = dict(self._locator.elevations_deg)

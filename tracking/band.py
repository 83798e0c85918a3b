"""One band of one source, a window at a time: samples in, finds and observations out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tracking.arrays import Array
from tracking.baseband import WINDOW_S, Baseband
from tracking.channels.clock import FIRST_WALK_CYCLES2_S, shared_walk_cycles2_s
from tracking.conditioning.gain import GainFollower
from tracking.conditioning.satellite_lines import SatelliteLines
from tracking.conditioning.spurs import SpurWatch
from tracking.finder import Finder, HasTime, Velocities
from tracking.health import Health
from tracking.levels import Levels
from tracking.lock import Lock, slipped_together
from tracking.loops import UPDATE_S
from tracking.measurement.reasons import Reason
from tracking.observation import Acquisition, Gap, Observation, StationFault
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import Signal
from tracking.sky import Sky
from tracking.spectrum import Spectrum, mean_spectrum
from tracking.survey import WEAKEST_TONE_DBHZ, Survey

EPOCH_S = 1.0
LONGEST_COAST_S = 1.0

_DISRUPTIVE_SPUR_HZ = 10**5.8  # until it is removed it disturbs every satellite
_SHORTEST_JUDGED_S = 0.01
_SLIP = "all channels slipped or lost lock together"


@dataclass(frozen=True)
class Mirrored:
    """The spectrum was the other way round than stated, and has been turned."""

    inverted: bool  # what it really is


Event = Acquisition | Observation | Gap | StationFault | Mirrored


def _always() -> bool:
    return True


class Band:
    """For each window: `append` or `skip` until there is no `room`, then `search`, then `close_window`."""

    def __init__(
        self,
        signals: Sequence[Signal],
        rate_hz: float,
        center_hz: float,
        is_complex: bool = True,
        inverted: bool = False,
        prns: Sequence[int | str] | None = None,
        max_doppler_hz: float = DEFAULT_MAX_DOPPLER_HZ,
    ) -> None:
        self.name, self.signals = signals[0].band, signals
        carry_s = 1.01 * max(UPDATE_S, *(signal.period_s for signal in signals))
        self._baseband = baseband = Baseband(
            rate_hz, signals[0].carrier_hz - center_hz, is_complex, inverted, carry_s
        )
        self._skies = [
            Sky(signal, baseband, signal.prns_among(prns), max_doppler_hz, 1 / len(signals))
            for signal in signals
        ]
        baseband.before_new_gain = self._run_channels
        self._finder = Finder(self._skies, self._mirror, baseband.mirror_moves_carrier)
        self.survey, self.health = Survey(baseband), Health()
        self.spurs = SpurWatch(baseband)
        self._tone_appeared = False  # in this window
        self._gain = GainFollower()
        self._last_power = 0.0  # of the last window that had live samples
        self._walk_cycles2_s = FIRST_WALK_CYCLES2_S  # of the crystal's phase
        self.levels = Levels()  # of the last window
        self.spectrum: Spectrum | None = None  # of the last window that had live samples
        self.epoch_spectrum: Spectrum | None = None  # of the last epoch
        self._spectra: list[tuple[Spectrum, int]] = []  # of this epoch's windows, with their live samples
        self._trouble: str | None = None  # why this epoch must not be tested
        self._broken = False  # samples are missing from this window, and nobody knows how many
        self._events: list[Event] = []
        self._run_to = 0  # the sample up to which the channels have run

    @property
    def room(self) -> int:
        return self._baseband.room

    @property
    def time_s(self) -> float:
        return self._baseband.time_s

    @property
    def samples(self) -> int:
        return self._baseband.origin + self._baseband.end

    @property
    def velocities(self) -> Velocities:
        return {
            (sky.signal.system, prn): channel.steady_doppler_hz / sky.signal.carrier_hz
            for sky in self._skies
            for prn, channel in sky.channels.items()
        }

    @property
    def tones_hz(self) -> list[float]:
        """Those that are removed, and strong enough to be a fault of the station."""
        strong = (tone for tone in self.spurs.tones if tone.strength_hz > 10 ** (WEAKEST_TONE_DBHZ / 10))
        return self.survey.tones_hz + [tone.frequency_hz for tone in strong]

    def append(self, samples: Array) -> None:
        self._baseband.append(samples)

    def expect(self, elevations_deg: Mapping[str, float]) -> None:
        """Search first for the satellites, named like C19, that stand highest."""
        for sky in self._skies:
            names = {prn: sky.signal.satellite(prn) for prn in sky.signal.prns}
            sky.schedule.expect(
                {prn: elevations_deg[name] for prn, name in names.items() if name in elevations_deg}
            )

    def report_gap(self, samples: int | None, cause: str) -> None:
        """Gaps of one cause in a window count as one. After one of unknown length, all start anew."""
        self._trouble, self._broken = Reason.GAP.text(cause), self._broken or samples is None
        for index, event in enumerate(self._events):
            if (
                isinstance(event, Gap)
                and event.cause == cause
                and (event.samples is None) == (samples is None)
            ):
                self._events[index] = replace(event, samples=samples and samples + (event.samples or 0))
                return
        self._events.append(Gap(self.name, self.time_s, samples, cause))

    def skip(self, count: int, cause: str, exact: bool) -> None:
        """Let the time of lost samples pass. If their count is exact, the channels coast across them."""
        self._trouble, self._broken = Reason.GAP.text(cause), self._broken or not exact
        self._baseband.skip(count)

    def search(self, has_time: HasTime = _always) -> None:
        """Take stock of the window, and look for satellites of which nothing is known."""
        if self._is_empty:
            return
        self.spurs.remove()
        self._run_channels()
        self._tone_appeared = False
        self.levels = levels = self._baseband.levels()
        for cause, samples in (
            ("zeros or stuck samples", levels.constant_samples),
            ("invalid samples", levels.invalid_samples),
        ):
            if samples:
                self.report_gap(samples, cause)
        if self._is_sliver and self.spectrum:
            self._spectra.append((self.spectrum, max(levels.live_samples, 1)))
        if self._is_sliver or not levels.power:
            return
        self._spectra.append((self._measure_noise(), levels.live_samples))
        if self.survey.found_tone and self.velocities:
            self._report_new_tone()
        if not self._broken:
            finds, turned = self._finder.blind(has_time)
            self._events += [Mirrored(self._baseband.inverted)] * turned + [*finds]

    def close_window(
        self, elsewhere: Velocities, last: bool = False, has_time: HasTime = _always
    ) -> list[Event]:
        """Look where other bands see satellites, check lock, and end the epoch if it is due."""
        if not self._is_empty:
            self._run_channels()
            is_measured = self.levels.power and not self._is_sliver
            if is_measured and not self._broken:
                self._events += self._finder.aided(elsewhere, has_time)
            if is_measured and self.spectrum:
                self._review_spurs(self.spectrum)
            self._judge_window()
        if last or self.time_s % EPOCH_S < WINDOW_S / 2:
            self._close_epoch()
        if not last:
            shift = self._baseband.advance()
            for sky in self._skies:
                for channel in sky.channels.values():
                    channel.shift(shift)
        events, self._events, self._broken = self._events, [], False
        return events

    def shed_weakest(self, keep: int, reason: str) -> None:
        """Give up one channel of the signal that has most, unless it has no more than `keep`."""
        sky = max(self._skies, key=lambda one: len(one.channels))
        if len(sky.channels) > keep:
            sky.drop(min(sky.channels, key=lambda prn: sky.channels[prn].prompt), reason)

    @property
    def _is_empty(self) -> bool:
        return self._baseband.end == self._baseband.first

    @property
    def _is_sliver(self) -> bool:
        """A file's last window may be too short for its level, its DC or its spectrum to mean anything."""
        baseband = self._baseband
        return baseband.start_s > 0 and baseband.end - baseband.first < _SHORTEST_JUDGED_S * baseband.rate_hz

    def _run_channels(self) -> None:
        if self._run_to == self.samples:
            return
        self._run_to = self.samples
        for sky in self._skies:
            sky.run()

    def _measure_noise(self) -> Spectrum:
        cn0s_dbhz = [channel.cn0_dbhz for sky in self._skies for channel in sky.channels.values()]
        self.spectrum = self.survey.measure(
            self.levels, cn0s_dbhz, lambda peak: self.spurs.spares(peak, self._satellite_lines())
        )
        for sky in self._skies:
            sky.new_window(self.spectrum)
        return self.spectrum

    def _mirror(self) -> None:
        self._baseband.mirror()
        self.spurs.forget()
        self._spectra = [(self._measure_noise(), self.levels.live_samples)]

    def _satellite_lines(self) -> list[SatelliteLines]:
        channels = (channel for sky in self._skies for channel in sky.channels.values())
        return [lines for channel in channels if (lines := channel.lines(self._baseband))]

    def _review_spurs(self, spectrum: Spectrum) -> None:
        excused = self.spurs.review(float(spectrum.floor.max()), self._satellite_lines())
        for sky in self._skies:
            for (name, prn), spur_hz in excused.items():
                if name == sky.signal.name:
                    sky.excused[prn] = Reason.SPUR.text(f"{spur_hz / 1e3:+.3f} kHz from the carrier")
        if self.spurs.new_strength_hz > _DISRUPTIVE_SPUR_HZ and self.velocities:
            self._report_new_tone()

    def _report_new_tone(self) -> None:
        self._tone_appeared = True
        self._trouble = self._trouble or Reason.INPUT_FAULT.text("a tone has appeared")

    def _judge_window(self) -> None:
        baseband = self._baseband
        gain_share = self._gain_share()
        locks = {(sky, prn): lock for sky in self._skies for prn, lock in sky.check_locks(gain_share).items()}
        self._follow_clock()
        if not self._is_sliver:
            self._check_health(locks)
        slipped = slipped_together(locks.values())
        if slipped and not (
            self._broken
            or self.health.spoilt_by
            or self.survey.found_tone
            or self._tone_appeared
            or baseband.blanks
        ):
            self.report_gap(None, _SLIP)
        elif slipped:
            self._trouble = self._trouble or Reason.INPUT_FAULT.text(_SLIP)
        elif list(locks.values()) in ([Lock.JUMPED], [Lock.FADED]):
            # No other satellite can say whether samples were lost.
            self._trouble = self._trouble or Reason.CODE_JUMP.text()
        coasted_s = max(map(len, baseband.blanks), default=0) / baseband.rate_hz
        for (sky, prn), lock in locks.items():
            if lock is Lock.LOST or slipped or self._broken or coasted_s > LONGEST_COAST_S:
                sky.drop(prn, Reason.LOST_LOCK.text())

    def _gain_share(self) -> float:
        """The least amplitude of this window over that of the last, at most 1. Prompts may fall so far."""
        if not self.levels.power:
            return 1.0
        before, self._last_power = self._last_power, self.levels.power
        return min(10 ** (self.levels.extremes_db[0] / 20) / math.sqrt(before), 1.0) if before else 1.0

    def _follow_clock(self) -> None:
        channels = (channel for sky in self._skies for channel in sky.channels.values())
        seen = [channel.phase_noise for channel in channels if channel.phase_noise]
        self._walk_cycles2_s = shared_walk_cycles2_s(seen, self._walk_cycles2_s)
        for sky in self._skies:
            sky.follow_radio(self._walk_cycles2_s)

    def _check_health(self, locks: dict[tuple[Sky, int], Lock]) -> None:
        health, before = self.health, self.health.faults
        if self.levels.power and self.spectrum:
            cn0_dbhz = {
                (sky, prn): -math.inf if lock >= Lock.FADED else sky.channels[prn].cn0_dbhz
                for (sky, prn), lock in locks.items()
            }
            self._gain.update(self.levels, self.spectrum.level_db, cn0_dbhz)
            health.update(
                self.time_s,
                self.levels,
                self.spectrum,
                self.tones_hz,
                cn0_dbhz,
                self._gain.gain_db,
                self.spurs.sweep_hz,
            )
        else:
            health.update_dead()
        if health.spoilt_by:
            self._trouble = self._trouble or Reason.INPUT_FAULT.text(health.spoilt_by)
        for kind, detail in (before | health.faults).items():
            if (kind in before) != (kind in health.faults):
                self._events.append(StationFault(self.name, self.time_s, kind, kind in health.faults, detail))

    def _close_epoch(self) -> None:
        spectrum = self.epoch_spectrum = mean_spectrum(self._spectra) if self._spectra else self.spectrum
        if spectrum and (self._spectra or self._trouble):
            for sky in self._skies:
                self._events += sky.close_epoch(spectrum, self._trouble)
        self._spectra, self._trouble = [], None

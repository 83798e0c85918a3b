"""The monitor: an epoch of a band at a time, since a fault on one signal can reach the others in its band."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from sqm.comparison import EPOCH, Round
from sqm.crosstalk import CROSSTALK, victims
from sqm.detectors import DEFAULT_DETECTOR, Choice, recipe_of
from sqm.monitor.signal_monitor import Epoch, SignalMonitor
from sqm.nominal import Nominal
from sqm.site import DEFAULT_SITE, SITES
from sqm.verdict import AlarmState, Cause, Verdict
from tracking.observation import Observation
from tracking.signals import Signal

_NEARLY_FAILED = 0.7  # a leak can also cancel a part of a fault
_EXCUSE_LASTS_S = 10.0  # so that it outlasts a gap


class Monitor:
    """The reference is the sky's median, except for signals whose `nominal` shape is given.

    `site` names what to expect of the station's surroundings, where no calibration has measured them.
    """

    def __init__(
        self,
        detectors: Sequence[Choice] = (DEFAULT_DETECTOR,),
        nominal: Mapping[Signal, Nominal] | None = None,
        site: str = DEFAULT_SITE,
    ) -> None:
        if site not in SITES:
            raise ValueError(f"unknown site {site!r}; choose from {', '.join(SITES)}")
        if not detectors:
            raise ValueError("a monitor needs at least one detector")
        self._detectors, self._nominal = detectors, nominal or {}
        self._site = SITES[site]
        self._signals: dict[Signal, SignalMonitor] = {}

    def judge(self, observations: Iterable[Observation]) -> list[Verdict]:
        """Observations of one signal and epoch must come together, and should follow those of their band."""
        verdicts = []
        for _, of_band in groupby(observations, lambda seen: (seen.signal.band, seen.t)):
            epochs = {
                signal: self._of(signal).admit(list(of_signal))
                for signal, of_signal in groupby(of_band, lambda seen: seen.signal)
            }
            rounds = {signal: self._of(signal).try_all(epoch) for signal, epoch in epochs.items()}
            excused = _crosstalk_victims(epochs, rounds)
            for signal, epoch in epochs.items():
                if prns := [prn for prn in epoch if (signal, prn) in excused]:
                    for prn in prns:
                        epoch[prn].reason, epoch[prn].history.excused_t = CROSSTALK, epoch[prn].observation.t
                    rounds[signal] = self._of(signal).try_all(epoch, also=prns)
                verdicts += self._of(signal).conclude(epoch, rounds[signal])
        return verdicts

    def hold(self, signal: Signal, prn: int, detector_name: str, cause: Cause | None = None) -> str:
        """Begin with an alarm active. If its detector does not run, the first must clear it; says which.

        Without its `cause`, it clears only on tests that would see any fault that harms users.
        """
        names, cause = [recipe_of(choice).name for choice in self._detectors], cause or Cause()
        name = detector_name if detector_name in names else names[0]
        alarm = self._of(signal).history(prn).alarms[names.index(name)]
        # Two alarms that fall to one detector cannot both be known by a single deviation.
        is_known = name == detector_name and not alarm.life.active
        alarm.restore(cause if is_known else cause.of_unknown_size())
        return name

    def alarms(self, signal: Signal, prn: int) -> tuple[AlarmState, ...]:
        """The active ones."""
        return self._of(signal).history(prn).active_alarms

    def clear(self, signal: Signal, prn: int) -> None:
        """End a signal's alarms on an operator's word. A fault that remains raises them anew."""
        self._of(signal).clear(prn)

    def _of(self, signal: Signal) -> SignalMonitor:
        if signal not in self._signals:
            self._signals[signal] = SignalMonitor(
                signal, self._detectors, self._nominal.get(signal), self._site
            )
        return self._signals[signal]


def _crosstalk_victims(
    epochs: Mapping[Signal, Epoch], rounds: Mapping[Signal, Round]
) -> set[tuple[Signal, int]]:
    """One that has been excused stays so while it passes too, or only its good epochs would be believed."""
    doubtful, sources = {}, {}
    for signal, tried in rounds.items():
        for prn, trial in tried.trials.items():
            pending, epoch_ratio = epochs[signal][prn], trial.ratios[EPOCH].max()
            failure = trial.ratio, pending.observation.reading.doppler_hz or 0.0
            was_excused = pending.observation.t - pending.history.excused_t < _EXCUSE_LASTS_S
            if trial.failed or epoch_ratio > _NEARLY_FAILED or was_excused:
                doubtful[signal, prn] = failure
            if epoch_ratio > 1:  # what only a smoother remembers leaks nowhere
                sources[signal, prn] = failure
    return victims(doubtful, sources)

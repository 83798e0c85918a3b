"""What one station says of each signal at present."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from receiver.hub.message import AlarmNews, Drop, Dropped, Epoch, Finding, Status
from receiver.hub.sighting import Sharpness, Sighting
from receiver.view import Channel

# An alarm's vote outlasts its last failed test by this, so that a fault which breaks lock still counts.
HELD_VOTE_S = 30.0

_MOST_CHANNELS = 1000


@dataclass(frozen=True, slots=True)
class Opinion:
    votes: bool  # for the alarm if there is a finding, else against it
    finding: Finding | None  # if it is in alarm
    test: Epoch | None  # if it is being tested
    sighting: Sighting | None = None  # if it votes for the alarm


@dataclass(frozen=True, slots=True)
class _Failure:
    at_s: float
    sighting: Sighting


class Opinions:
    """Times are those of the hub's clock."""

    def __init__(self, stale_s: float) -> None:
        self._stale_s = stale_s
        self.channels: set[Channel] = set()  # all that it has spoken of
        self._epochs: dict[Channel, tuple[float, Epoch]] = {}
        self._alarms: dict[Channel, dict[str, Finding]] = {}  # by detector
        self._failures: dict[Channel, _Failure] = {}  # the last of each

    def of(self, channel: Channel, now_s: float) -> Opinion | None:
        epoch, alarms = self._fresh_epoch(channel, now_s), self._alarms.get(channel)
        test = epoch if epoch and epoch.tested else None
        finding = next(reversed(alarms.values())) if alarms else epoch and epoch.finding
        if finding:
            failure = self._failures.get(channel)
            sighting = failure.sighting if failure and now_s - failure.at_s < HELD_VOTE_S else None
            return Opinion(sighting is not None, finding, test, sighting)
        return Opinion(epoch.tested, None, test) if epoch else None

    def take(self, content: Epoch | AlarmNews | Status, now_s: float) -> Iterable[Channel]:
        """Gives the channels whose vote may have changed."""
        if isinstance(content, Status):
            return self._take_status(content, now_s)
        self._admit({content.channel})
        if isinstance(content, Epoch):
            return self._take_epoch(content, now_s)
        channel, finding = content.channel, content.finding
        if content.active:
            self._alarms.setdefault(channel, {})[finding.detector] = finding
            self._note_failure(channel, finding, now_s)
        else:
            self._alarms.get(channel, {}).pop(finding.detector, None)
            self._epochs[channel] = now_s, Epoch(channel, tested=content.is_by_tests)
        return (channel,)

    def _take_epoch(self, epoch: Epoch, now_s: float) -> Iterable[Channel]:
        channel, finding = epoch.channel, epoch.finding
        before, self._epochs[channel] = self._fresh_epoch(channel, now_s), (now_s, epoch)
        is_news = not (before and before.sharpness) or (before.tested, bool(before.finding)) != (
            epoch.tested,
            bool(finding),
        )
        if finding is None:
            return (channel,) if self._alarms.pop(channel, None) or is_news else ()
        self._note_failure(channel, finding, now_s, epoch)
        alarms = self._alarms.setdefault(channel, {})
        if not (alarms or epoch.tested):
            alarms[finding.detector] = finding
        for detector, known in alarms.items() if epoch.tested else ():
            diagnosis = finding.diagnosis or known.diagnosis
            alarms[detector] = replace(known, witnesses=finding.witnesses, diagnosis=diagnosis)
        return (channel,) if is_news or finding.witnesses else ()

    def _take_status(self, status: Status, now_s: float) -> Iterable[Channel]:
        """It is the whole truth about the alarms, for a hub that has missed records."""
        if status.alarms is None:
            return ()
        monitored = set(status.monitored)
        self._admit(monitored | {channel for channel, _ in status.alarms})
        # An epoch says more, so the status stands in only for those that did not come.
        unreported = {channel for channel in monitored if self._needs_stand_in(channel, now_s)}
        self._epochs |= {channel: (now_s, Epoch(channel, tested=True)) for channel in unreported}
        before, self._alarms = {channel for channel, alarms in self._alarms.items() if alarms}, {}
        for channel, finding in status.alarms:
            self._alarms.setdefault(channel, {})[finding.detector] = finding
            is_failing = status.is_undated and channel in unreported
            self._note_failure(channel, replace(finding, failed_ago_s=0.0) if is_failing else finding, now_s)
        return unreported | (before ^ self._alarms.keys())

    def _note_failure(
        self, channel: Channel, finding: Finding, now_s: float, epoch: Epoch | None = None
    ) -> None:
        """Only an epoch says how sharp its test was. An alarm record goes by the last one."""
        last = self._failures.get(channel)
        if finding.failed_ago_s is None:
            return
        at_s = now_s - finding.failed_ago_s
        if last and not epoch and at_s < last.at_s + self._stale_s / 2:  # it is that failure again
            return
        # The ratio of an alarm record may be that of a smoothed test.
        ratios = epoch.failures if epoch else {finding.detector: 1.0}
        epoch = epoch or self._fresh_epoch(channel, now_s)
        sighting = Sighting(
            ratios,
            (epoch and epoch.sharpness) or Sharpness(),
            finding.diagnosis.user_error_m if finding.diagnosis else None,
        )
        self._failures[channel] = _Failure(at_s, sighting)

    def _needs_stand_in(self, channel: Channel, now_s: float) -> bool:
        return now_s - self._epochs.get(channel, (-math.inf,))[0] > self._stale_s / 2

    def _fresh_epoch(self, channel: Channel, now_s: float) -> Epoch | None:
        heard = self._epochs.get(channel)
        return heard[1] if heard and now_s - heard[0] < self._stale_s else None

    def _admit(self, channels: set[Channel]) -> None:
        if not channels <= self.channels:
            if len(self.channels | channels) > _MOST_CHANNELS:
                raise Dropped(Drop.OVERSIZED, f"over {_MOST_CHANNELS} signals from one station")
            self.channels |= channels

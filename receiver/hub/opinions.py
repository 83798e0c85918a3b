"""What one station says of each signal at present."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from receiver.hub.message import AlarmNews, Drop, Dropped, Epoch, Finding, Status
from receiver.view import Channel

HELD_VOTE_S = 30.0  # an alarm outlasts its last test by this; a satellite that has set must not vote for ever

_MOST_CHANNELS = 1000


@dataclass(frozen=True, slots=True)
class Opinion:
    votes: bool
    finding: Finding | None  # if it is in alarm
    test: Epoch | None  # if it is being tested


@dataclass(slots=True)
class _Alarm:
    finding: Finding
    tested_s: float


class Opinions:
    """Times are those of the hub's clock."""

    def __init__(self, stale_s: float) -> None:
        self._stale_s = stale_s
        self.channels: set[Channel] = set()  # all that it has spoken of
        self._epochs: dict[Channel, tuple[float, Epoch]] = {}
        self._alarms: dict[Channel, dict[str, _Alarm]] = {}  # by detector

    def of(self, channel: Channel, now_s: float) -> Opinion | None:
        epoch, alarms = self._fresh_epoch(channel, now_s), self._alarms.get(channel)
        test = epoch if epoch and epoch.tested else None
        if alarms:
            last = max(alarms.values(), key=lambda alarm: alarm.tested_s)
            return Opinion(now_s - last.tested_s < HELD_VOTE_S, last.finding, test)
        return Opinion(epoch.tested, epoch.finding, test) if epoch else None

    def take(self, content: Epoch | AlarmNews | Status, now_s: float) -> Iterable[Channel]:
        """Gives the channels whose vote may have changed."""
        if isinstance(content, Status):
            return self._take_status(content, now_s)
        self._admit({content.channel})
        if isinstance(content, Epoch):
            return self._take_epoch(content, now_s)
        channel, detector = content.channel, content.finding.detector
        if content.active:
            self._alarms.setdefault(channel, {})[detector] = _Alarm(content.finding, now_s)
        else:  # only passed tests clear an alarm
            self._alarms.get(channel, {}).pop(detector, None)
            self._epochs[channel] = now_s, Epoch(channel, tested=True)
        return (channel,)

    def _take_epoch(self, epoch: Epoch, now_s: float) -> Iterable[Channel]:
        channel, finding = epoch.channel, epoch.finding
        before, self._epochs[channel] = self._fresh_epoch(channel, now_s), (now_s, epoch)
        is_news = not before or before.tested != epoch.tested or bool(before.finding) != bool(finding)
        if finding is None:
            return (channel,) if self._alarms.pop(channel, None) or is_news else ()
        if not self._alarms.get(channel) and not epoch.tested:
            self._alarms[channel] = {finding.detector: _Alarm(finding, now_s)}
        for alarm in self._alarms.get(channel, {}).values() if epoch.tested else ():
            alarm.tested_s, alarm.finding = now_s, replace(alarm.finding, witnesses=finding.witnesses)
        return (channel,) if is_news or finding.witnesses else ()

    def _take_status(self, status: Status, now_s: float) -> Iterable[Channel]:
        """It is the whole truth about the alarms, for a hub that has missed records."""
        if status.alarms is None:
            return ()
        monitored = set(status.monitored)
        self._admit(monitored | {channel for channel, _ in status.alarms})
        before, self._alarms = self._alarms, {}
        for channel, finding in status.alarms:
            known = () if channel in monitored else before.get(channel, {}).values()
            tested_s = max((alarm.tested_s for alarm in known), default=now_s)
            self._alarms.setdefault(channel, {})[finding.detector] = _Alarm(finding, tested_s)
        # An epoch says more, so the status stands in only for those that did not come.
        unreported = {one for one in monitored if self._needs_stand_in(one, now_s)}
        self._epochs |= {channel: (now_s, Epoch(channel, tested=True)) for channel in unreported}
        return unreported | (before.keys() ^ self._alarms.keys())

    def _needs_stand_in(self, channel: Channel, now_s: float) -> bool:
        return channel not in self._epochs or now_s - self._epochs[channel][0] > self._stale_s / 2

    def _fresh_epoch(self, channel: Channel, now_s: float) -> Epoch | None:
        heard = self._epochs.get(channel)
        return heard[1] if heard and now_s - heard[0] < self._stale_s else None

    def _admit(self, channels: set[Channel]) -> None:
        if not channels <= self.channels:
            if len(self.channels | channels) > _MOST_CHANNELS:
                raise Dropped(Drop.OVERSIZED, f"over {_MOST_CHANNELS} signals from one station")
            self.channels |= channels

"""The vote on one signal of one satellite."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from operator import attrgetter

from receiver.hub.opinions import Opinion
from receiver.hub.sighting import Sighting, could_see
from sqm.alarm import Event


@dataclass(frozen=True)
class Rule:
    quorum: int = 2  # an alarm needs so many voters,
    majority: float = 0.5  # and more than this share of those that vote, or all of them


@dataclass(frozen=True, slots=True)
class Ballot:
    station: str
    site: str | None
    opinion: Opinion


class Vote(StrEnum):
    CONFIRMED = "confirmed"
    HELD = "held"  # confirmed before, and not yet outvoted
    LOCAL = "local"
    UNCONFIRMED = "unconfirmed"
    CLEAN = "clean"
    NONE = "none"

    @property
    def event(self) -> Event:
        """In the life of the network's alarm."""
        return {Vote.CONFIRMED: Event.FAILED, Vote.HELD: Event.BLIND}.get(self, Event.DISPROVED)


@dataclass(frozen=True)
class Tally:
    alarm: Sequence[str]  # voters: sites, and stations without one
    ok: Sequence[str]
    witnesses: Collection[str]  # as `alarm`, but with a hub's own voters in its place
    in_alarm_at: Sequence[str]  # stations, whether they vote or not
    abstaining: Sequence[str] = ()  # stations that pass it, but could not have seen the fault
    sighting: Sighting | None = None  # the middle one, of those whose tests have failed lately

    def confirms(self, rule: Rule, undecided: int) -> bool:
        """Even if all that are undecided should vote against."""
        alarm, voters = len(self.alarm), len(self.alarm) + len(self.ok) + undecided
        return len(self.witnesses) >= rule.quorum and (alarm == voters or alarm / voters > rule.majority)

    def passes(self, undecided: int = 0) -> bool:
        return len(self.ok) > len(self.alarm) + undecided


def count(ballots: Sequence[Ballot], confirmed: Sighting | None = None) -> Tally:
    """A site votes as most of its receivers do, and abstains on a tie.

    A pass counts only if it could have seen the fault: as others see it now, and as it was `confirmed`.
    """
    sightings = sorted(filter(None, (ballot.opinion.sighting for ballot in ballots)), key=attrgetter("ratio"))
    sighting = sightings[(len(sightings) - 1) // 2] if sightings else None
    faults, abstaining = list(filter(None, (sighting, confirmed))), []
    voters: defaultdict[tuple[str, bool], list[Opinion]] = defaultdict(list)
    for ballot in ballots:
        passed = None if ballot.opinion.finding else ballot.opinion.test
        if passed and not all(could_see(passed.sharpness, fault) for fault in faults):
            abstaining.append(ballot.station)
        elif ballot.opinion.votes:
            voters[ballot.site or ballot.station, bool(ballot.site)].append(ballot.opinion)
    alarm, ok, witnesses = [], [], set[str]()
    for (name, is_site), opinions in voters.items():
        findings = [one.finding for one in opinions if one.finding]
        if 2 * len(findings) > len(opinions):
            alarm.append(name)
            witnesses |= {name} if is_site else findings[0].witnesses or {name}
        elif 2 * len(findings) < len(opinions):
            ok.append(name)
    in_alarm_at = [ballot.station for ballot in ballots if ballot.opinion.finding]
    return Tally(alarm, ok, witnesses, in_alarm_at, abstaining, sighting)


def decide(tally: Tally, rule: Rule, was_alarm: bool, undecided: int) -> Vote:
    """Silence clears no alarm: only a majority of passed tests does."""
    if tally.confirms(rule, undecided):
        return Vote.CONFIRMED
    if was_alarm and (tally.confirms(rule, 0) or not tally.passes(undecided)):
        return Vote.HELD
    if tally.sighting:
        return Vote.LOCAL if tally.ok else Vote.UNCONFIRMED
    return Vote.CLEAN if tally.ok else Vote.NONE

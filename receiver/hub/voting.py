"""The vote on one signal of one satellite."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from receiver.hub.opinions import Opinion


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


@dataclass(frozen=True)
class Tally:
    alarm: Sequence[str]  # voters: sites, and stations without one
    ok: Sequence[str]
    witnesses: Collection[str]  # as `alarm`, but with a hub's own voters in its place
    in_alarm_at: Sequence[str]  # stations, whether they vote or not

    def confirms(self, rule: Rule, undecided: int) -> bool:
        """Even if all that are undecided should vote against."""
        alarm, voters = len(self.alarm), len(self.alarm) + len(self.ok) + undecided
        return len(self.witnesses) >= rule.quorum and (alarm == voters or alarm / voters > rule.majority)

    def passes(self, undecided: int = 0) -> bool:
        return len(self.ok) > len(self.alarm) + undecided


def count(ballots: Sequence[Ballot]) -> Tally:
    """A site votes as most of its receivers do, and abstains on a tie."""
    voters: defaultdict[tuple[str, bool], list[Opinion]] = defaultdict(list)
    for ballot in ballots:
        if ballot.opinion.votes:
            voters[ballot.site or ballot.station, bool(ballot.site)].append(ballot.opinion)
    alarm, ok, witnesses = [], [], set[str]()
    for (name, is_site), opinions in voters.items():
        findings = [one.finding for one in opinions if one.finding]
        if 2 * len(findings) > len(opinions):
            alarm.append(name)
            witnesses |= {name} if is_site else findings[0].witnesses or {name}
        elif 2 * len(findings) < len(opinions):
            ok.append(name)
    return Tally(alarm, ok, witnesses, [one.station for one in ballots if one.opinion.finding])


def decide(tally: Tally, rule: Rule, was_alarm: bool, undecided: int) -> Vote:
    """Silence clears no alarm: only a majority of passed tests does."""
    if tally.confirms(rule, undecided):
        return Vote.CONFIRMED
    if was_alarm and (tally.confirms(rule, 0) or not tally.passes(undecided)):
        return Vote.HELD
    if tally.in_alarm_at:
        return Vote.LOCAL if tally.ok else Vote.UNCONFIRMED
    return Vote.CLEAN if tally.ok else Vote.NONE

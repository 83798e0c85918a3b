"""The fields of the hub's records. docs/network.md is their reference."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median, mode

from receiver.hub.message import UNKNOWN
from receiver.hub.voting import Ballot, Tally, Vote
from receiver.records import Record
from receiver.view import Channel
from sqm.verdict import State
from tracking.band import EPOCH_S

_OF_ONE_ANTENNA = (
    *("doppler_hz", "cdo", "cdo_falling", "cdo_sigma", "correlators", "edges", "reference"),
    *("week", "second_of_week", "healthy", "flags", "elevation_deg", "azimuth_deg"),
)
_MOST_NAMED = 3


def identity(channel: Channel) -> Record:
    return {"satellite": channel[1], "signal": channel[0]}


def vote_fields(vote: Vote, tally: Tally) -> Record:
    return {
        "vote": vote.value,
        "votes": {"alarm": list(tally.alarm), "ok": list(tally.ok)},
        "in_alarm_at": list(tally.in_alarm_at),
        "witnesses": sorted(tally.witnesses),
    }


def cause_fields(ballots: Sequence[Ballot]) -> Record:
    """What most of those in alarm give as the cause."""
    findings = [one.opinion.finding for one in ballots if one.opinion.finding and one.opinion.votes]
    detector = mode(one.detector for one in findings)
    alike = [one for one in findings if one.detector == detector]
    metric, ratio = mode(one.metric for one in alike), _median(one.ratio for one in alike)
    return {"detector": detector, "metric": metric, "ratio": ratio}


def ratios_of(ballots: Sequence[Ballot]) -> dict[str, float | None]:
    """By detector, the median over the stations."""
    ratios = defaultdict(list)
    for ballot in ballots:
        for detector, ratio in ballot.opinion.test.ratios.items() if ballot.opinion.test else ():
            ratios[detector].append(ratio)
    return {detector: _median(values) for detector, values in ratios.items()}


def epoch_fields(vote: Vote, tally: Tally, ballots: Sequence[Ballot], last_detector: str | None) -> Record:
    """The detector of the last alarm always has a test, so that its series goes back to 0."""
    tests = [one.opinion.test for one in ballots if one.opinion.test]
    is_alarm = vote in (Vote.CONFIRMED, Vote.HELD)
    state = State.ALARM if is_alarm else State.OK if tally.passes() else State.UNMONITORED
    ratios = ({last_detector: None} if last_detector else {}) | ratios_of(ballots) or {UNKNOWN: None}
    is_outside = bool(tests) and all(test.outside_envelope for test in tests)
    return (
        {
            "state": state.value,
            "reason": _reason(vote, tally)
            or ("outside the envelope at every station" if is_outside else None),
            "tested": state is not State.UNMONITORED and bool(tests),
            "outside_envelope": ["at every station"] * is_outside,
            "duration_s": EPOCH_S,
            "cn0_dbhz": _median(test.cn0_dbhz for test in tests),
            "tests": {detector: {"ratio": ratio} for detector, ratio in ratios.items()} if tests else {},
        }
        | dict.fromkeys(_OF_ONE_ANTENNA)
        | vote_fields(vote, tally)
    )


def _reason(vote: Vote, tally: Tally) -> str | None:
    named, more = tally.in_alarm_at[:_MOST_NAMED], len(tally.in_alarm_at[_MOST_NAMED:])
    places = ", ".join(named) + f" and {more} more" * bool(more)
    score = f"{len(tally.alarm)} of {len(tally.alarm) + len(tally.ok)} votes"
    return {
        Vote.CONFIRMED: f"confirmed by {score}",
        Vote.HELD: f"held until most voters pass it; it has {score}",
        Vote.LOCAL: f"local alarm at {places}; {score}",
        Vote.UNCONFIRMED: f"unconfirmed alarm at {places}; too few others test it",
        Vote.NONE: "no station tests it",
    }.get(vote)


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(median(known), 4) if known else None

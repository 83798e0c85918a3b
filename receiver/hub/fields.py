"""The fields of the hub's records. docs/network.md is their reference."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median, mode

from receiver.hub.message import UNKNOWN
from receiver.hub.sighting import Sharpness
from receiver.hub.voting import Ballot, Tally, Vote
from receiver.records import Record
from receiver.records.alarms import diagnosis_fields
from receiver.view import Channel
from sqm.verdict import State
from tracking.band import EPOCH_S
from tracking.measurement.reasons import Reason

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
        "abstaining": list(tally.abstaining),
        "witnesses": sorted(tally.witnesses),
    }


def cause_fields(ballots: Sequence[Ballot]) -> Record:
    """What most of those in alarm give as the cause."""
    findings = [one.opinion.finding for one in ballots if one.opinion.finding and one.opinion.votes]
    detector = mode(one.detector for one in findings)
    alike = [one for one in findings if one.detector == detector]
    metric, ratio = mode(one.metric for one in alike), _median(one.ratio for one in alike)
    return {"detector": detector, "metric": metric, "ratio": ratio, "diagnosis": diagnosis_among(ballots)}


def diagnosis_among(ballots: Sequence[Ballot]) -> Record | None:
    """Of those that vote for the alarm, the one with the middle error."""
    findings = (ballot.opinion.finding for ballot in ballots if ballot.opinion.sighting)
    diagnoses = [finding.diagnosis for finding in findings if finding and finding.diagnosis]
    diagnoses.sort(key=lambda diagnosis: diagnosis.user_error_m or 0)
    return diagnosis_fields(diagnoses[len(diagnoses) // 2]) if diagnoses else None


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
    sharpnesses = [test.sharpness or Sharpness() for test in tests]
    is_outside = bool(tests) and all(test.outside_envelope for test in tests)
    is_tested, reason, code = state is not State.UNMONITORED and bool(tests), _reason(vote, tally), vote.value
    if is_outside and not reason:
        reason, code = "outside the envelope at every station", Reason.OUTSIDE_ENVELOPE.value
    return (
        {
            "state": state.value,
            "reason": reason,
            "reason_code": code if reason else None,
            "tested": is_tested,
            "protection_m": _protection_m(ballots) if is_tested else None,
            "outside_envelope": ["at every station"] * is_outside,
            "duration_s": EPOCH_S,
            "cn0_dbhz": _median(sharpness.cn0_dbhz for sharpness in sharpnesses),
            "tests": {detector: {"ratio": ratio} for detector, ratio in ratios.items()} if tests else {},
        }
        | dict.fromkeys(_OF_ONE_ANTENNA)
        | vote_fields(vote, tally)
    )


def _protection_m(ballots: Sequence[Ballot]) -> float | None:
    """The best among the stations that pass it; in an alarm that none passes, among all that test it."""
    tested = [ballot.opinion for ballot in ballots if ballot.opinion.test]
    passed = [opinion for opinion in tested if not opinion.finding]
    sharpnesses = (opinion.test and opinion.test.sharpness for opinion in passed or tested)
    bounds_m = (sharpness.protection_m for sharpness in sharpnesses if sharpness)
    return min((bound_m for bound_m in bounds_m if bound_m is not None), default=None)


def _reason(vote: Vote, tally: Tally) -> str | None:
    named, more = tally.in_alarm_at[:_MOST_NAMED], len(tally.in_alarm_at[_MOST_NAMED:])
    places = ", ".join(named) + f" and {more} more" * bool(more)
    score = f"{len(tally.alarm)} of {len(tally.alarm) + len(tally.ok)} votes"
    return {
        Vote.CONFIRMED: f"confirmed by {score}",
        Vote.HELD: f"held until most voters pass it; it has {score}",
        Vote.LOCAL: f"local alarm at {places}; {score}",
        Vote.UNCONFIRMED: f"unconfirmed alarm at {places}; too few others test it",
        Vote.NONE: f"an old alarm is held at {places}, and no other station tests it"
        if places
        else "no station tests it",
    }.get(vote)


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(median(known), 4) if known else None

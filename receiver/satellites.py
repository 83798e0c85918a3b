"""The verdict on a whole satellite, as a user of both its frequencies needs it."""

from collections.abc import Collection, Mapping

from receiver.records import Record
from receiver.view import Channel
from sqm.verdict import State
from tracking.signals import SIGNALS

_SYSTEMS = {name: signal.system for name, signal in SIGNALS.items()}
_NEEDED = 2  # a system's first signals in the table; any further one counts only while it is heard of


def satellite_verdicts(epochs: Mapping[Channel, Record], alarmed: Collection[Channel]) -> list[Record]:
    """The fields of a record for each satellite that has an epoch or an alarm."""
    names = sorted({name for signal, name in (*epochs, *alarmed) if _SYSTEMS.get(signal) == name[0]})
    return [_verdict(satellite, epochs, alarmed) for satellite in names]


def _verdict(satellite: str, epochs: Mapping[Channel, Record], alarmed: Collection[Channel]) -> Record:
    names = [name for name, system in _SYSTEMS.items() if system == satellite[0]]
    its = {
        name: epochs.get((name, satellite), {})
        for name in names
        if name in names[:_NEEDED] or (name, satellite) in epochs or (name, satellite) in alarmed
    }
    states = {
        name: State.ALARM.value
        if (name, satellite) in alarmed
        else epoch.get("state", State.UNMONITORED.value)
        for name, epoch in its.items()
    }
    deformed = [name for name, state in states.items() if state == State.ALARM]
    doubts = [
        f"{name}: {its[name].get('reason') or 'not in track'}"
        for name, state in states.items()
        if state == State.UNMONITORED
    ]
    flagged = [healthy for epoch in its.values() if (healthy := epoch.get("healthy")) is not None]
    healthy = all(flagged) if flagged else None
    if deformed:
        state, reason = (
            State.ALARM,
            f"{' and '.join(deformed)} deformed" + " while flagged healthy" * bool(healthy),
        )
    else:
        state, reason = State.UNMONITORED if doubts else State.OK, "; ".join(doubts)
    located = next((epoch for epoch in its.values() if epoch.get("elevation_deg") is not None), {})
    return {
        "satellite": satellite,
        "state": state.value,
        "reason": reason or None,
        "signals": states,
        "healthy": healthy,
        **{key: located.get(key) for key in ("elevation_deg", "azimuth_deg")},
    }

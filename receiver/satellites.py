"""The verdict on a whole satellite, as a user of both its frequencies needs it."""

import math
from collections.abc import Collection, Mapping

from receiver.records import Record
from receiver.view import Channel
from sqm.design.protection import DUAL_FREQUENCY_MERR_M, dual_frequency_m
from sqm.verdict import State
from tracking.measurement.reasons import Reason
from tracking.signals import SIGNALS

_SYSTEMS = {name: signal.system for name, signal in SIGNALS.items()}
_NEEDED = 2  # a system's first signals in the table; any further one counts only while it is heard of


def satellite_verdicts(
    epochs: Mapping[Channel, Record],
    alarmed: Collection[Channel],
    error_limit_m: float = DUAL_FREQUENCY_MERR_M,
) -> list[Record]:
    """The fields of a record for each satellite that has an epoch or an alarm."""
    names = sorted({name for signal, name in (*epochs, *alarmed) if _SYSTEMS.get(signal) == name[0]})
    return [_verdict(satellite, epochs, alarmed, error_limit_m) for satellite in names]


def _verdict(
    satellite: str, epochs: Mapping[Channel, Record], alarmed: Collection[Channel], error_limit_m: float
) -> Record:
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
    bounds_m = {SIGNALS[name]: its[name].get("protection_m") for name in names[:_NEEDED]}
    known_m = {signal: bound_m for signal, bound_m in bounds_m.items() if bound_m is not None}
    protection_m = math.ceil(1e3 * dual_frequency_m(known_m)) / 1e3 if len(known_m) == _NEEDED else None
    return {
        "satellite": satellite,
        "state": state.value,
        "reason": reason or None,
        "protection_m": protection_m,
        "usable": state is State.OK and protection_m is not None and protection_m <= error_limit_m,
        "lost": [name for name, epoch in its.items() if epoch.get("reason_code") == Reason.LOST_IN_VIEW],
        "signals": states,
        "healthy": healthy,
        **{key: located.get(key) for key in ("elevation_deg", "azimuth_deg")},
    }

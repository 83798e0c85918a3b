"""An alarm's state as fields, and back: in records, in a status and in alarms.json."""

import math
from dataclasses import replace
from typing import Any

from receiver.records.values import Record, number
from sqm.alarm import Event, Phase, next_phase
from sqm.threat import FAULT_KEYS, Fault
from sqm.verdict import AlarmState, Cause, Diagnosis

ALARM_KEYS = "satellite", "signal", "detector", "metric", "ratio"
# Kept over a restart, where an alarm has them. A hub has the `sighting` in place of the `cause`.
LASTING_KEYS = "cause", "sighting", "diagnosis", "failed_time"
STATE_KEYS = "phase", "failed_t", *LASTING_KEYS

_LARGEST = 1e6  # of any number in a cause or a diagnosis


def state_fields(state: AlarmState) -> Record:
    cause = state.cause
    return {
        "phase": state.phase.value,
        "failed_t": state.failed_t,
        "cause": _cause_fields(cause),
        "diagnosis": cause.diagnosis and diagnosis_fields(cause.diagnosis),
    }


def _cause_fields(cause: Cause) -> Record:
    fields = {
        "metric": cause.metric,
        "deviation": number(cause.deviation),
        "reference": number(cause.reference),
    }
    return fields | {"unexplained": _cause_fields(cause.unexplained)} if cause.unexplained else fields


def fault_fields(fault: Fault) -> Record:
    return {"model": fault.model} | {field: getattr(fault, field) for field in FAULT_KEYS.values()}


def diagnosis_fields(diagnosis: Diagnosis) -> Record:
    fault = diagnosis.fault
    return {
        "fits": fault is not None,
        **(fault_fields(fault) if fault else dict.fromkeys(["model", *FAULT_KEYS.values()])),
        "user_error_m": diagnosis.user_error_m,
        "misfit": number(diagnosis.misfit, 2),
    }


def diagnosis_of(fields: Record | None) -> Diagnosis | None:
    """Raises a LookupError, TypeError or ValueError if they are not those of a diagnosis."""
    if fields is None:
        return None
    if not fields["fits"]:
        return Diagnosis(None, None, _finite(fields["misfit"]))
    fault = Fault(**{field: _finite(fields[field]) for field in FAULT_KEYS.values() if fields.get(field)})
    return Diagnosis(fault, _finite(fields["user_error_m"]), _finite(fields["misfit"]))


def cause_of(alarm: Record) -> Cause:
    """Of a stored alarm, of any version. Raises as `diagnosis_of` does."""
    cause = alarm.get("cause") or {"metric": alarm["metric"]}
    unexplained = cause.get("unexplained")
    return replace(
        _bare_cause(cause),
        diagnosis=diagnosis_of(alarm.get("diagnosis")),
        unexplained=_bare_cause(unexplained) if unexplained else None,
    )


def _bare_cause(fields: Record) -> Cause:
    metric = fields["metric"] and str(fields["metric"])
    deviation, reference = (
        None if fields.get(key) is None else _finite(fields[key]) for key in ("deviation", "reference")
    )
    return Cause(metric, deviation, reference=reference)


def stored_fields(alarm: Record) -> Record:
    return {key: alarm[key] for key in ALARM_KEYS} | {key: alarm[key] for key in LASTING_KEYS if key in alarm}


def restored_fields(alarm: Record) -> Record:
    state = {"phase": next_phase(Phase.CLEAR, Event.RESTORED).value, "failed_t": None}
    return {"diagnosis": None} | stored_fields(alarm) | {"active": True, "restored": True} | state


def dismissed_fields(alarm: Record, user: str) -> Record:
    phase = next_phase(Phase.HELD, Event.DISMISSED).value
    return listed_fields(alarm) | {"active": False, "ratio": None, "phase": phase, "cleared_by": user}


def listed_fields(alarm: Record) -> Record:
    return {key: alarm[key] for key in ALARM_KEYS} | {key: alarm[key] for key in STATE_KEYS if key in alarm}


def diagnosis_text(fields: Record | None) -> str:
    """For people; empty if there is no diagnosis."""
    if (diagnosis := diagnosis_of(fields)) is None:
        return ""
    if diagnosis.fault is None:
        return "nothing in the threat space fits"
    fault = diagnosis.fault
    shifts_chips = {
        "": fault.delta_chips,
        " in BOC(1,1)": fault.delta11_chips,
        " in BOC(6,1)": fault.delta61_chips,
    }
    parts = [
        f"a {'lag' if chips > 0 else 'lead'} of {abs(chips):g} chip{of}"
        for of, chips in shifts_chips.items()
        if chips
    ]
    parts += [f"ringing at {fault.fd_mhz:g} MHz, {fault.sigma_mnp_s:g} MNp/s"] if fault.fd_mhz else []
    return f"like {' and '.join(parts)}, which costs users up to {diagnosis.user_error_m:.2f} m"


def _finite(value: Any) -> float:
    if not math.fabs(value) < _LARGEST:
        raise ValueError(value)
    return float(value)

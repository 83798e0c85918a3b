"""What may be done with an epoch, by the reason that it carries. docs/monitor.md prints the table."""

from dataclasses import dataclass
from enum import StrEnum

from tracking.measurement.reasons import Reason


class Clearing(StrEnum):
    """What an epoch does to the run of passed tests that ends an alarm."""

    COUNTS = "counts"
    PAUSES = "pauses"
    RESTARTS = "restarts"


@dataclass(frozen=True)
class Eligibility:
    tested: bool = False
    smoothed: bool = False  # and so fit for a calibration. Only a tested epoch has a deviation to smooth
    in_reference: bool = False  # of the other satellites
    clearing: Clearing = Clearing.RESTARTS
    station_fault: str | None = None  # its kind, where the monitor and not the input shows it


_SOUND = Eligibility(tested=True, smoothed=True, in_reference=True, clearing=Clearing.COUNTS)
_UNFIT = Eligibility()

POLICY: dict[Reason | None, Eligibility] = {
    None: _SOUND,
    Reason.OUTSIDE_ENVELOPE: _SOUND,
    Reason.SUSPECT: Eligibility(tested=True, smoothed=True, clearing=Clearing.COUNTS),
    Reason.NO_REFERENCE: Eligibility(smoothed=True, in_reference=True),
    Reason.DISAGREEMENT: Eligibility(smoothed=True, station_fault="disagreement"),
    Reason.SHAPE_CHANGED: Eligibility(smoothed=True, station_fault="shape_changed"),
    Reason.SPECTRUM_CHANGED: Eligibility(station_fault="spectrum_changed"),
    Reason.TOO_SHORT: Eligibility(clearing=Clearing.PAUSES),  # its signal goes into the next epoch
    Reason.CROSSTALK: _UNFIT,
    Reason.NOT_FINITE: _UNFIT,
    Reason.BELOW_MASK: _UNFIT,
    Reason.LOST_LOCK: _UNFIT,
    Reason.LOST_IN_VIEW: _UNFIT,
    Reason.GIVEN_UP: _UNFIT,
    Reason.NO_POLARITY: _UNFIT,
    Reason.EMPTY_BINS: _UNFIT,
    Reason.SLOW_SLIDE: _UNFIT,
    Reason.SPUR: _UNFIT,
    Reason.SIDE_PEAK: _UNFIT,
    Reason.NO_PEAK: _UNFIT,
    Reason.CODE_JUMP: _UNFIT,
    Reason.GAP: _UNFIT,
    Reason.INPUT_FAULT: _UNFIT,
    Reason.OTHER: _UNFIT,
}

STATION_FAULT_KINDS = tuple(row.station_fault for row in POLICY.values() if row.station_fault)


def eligibility(reason_text: str | None) -> Eligibility:
    return POLICY[None if reason_text is None else Reason.of(reason_text)]

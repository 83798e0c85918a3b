"""The closed set of reasons that an epoch can carry. `sqm.monitor.eligibility` says what follows."""

from enum import StrEnum
from functools import lru_cache


class Reason(StrEnum):
    """Its value is a record's `reason_code`. Readings, stored slices and older records hold its text."""

    LOST_LOCK = "lost_lock"
    LOST_IN_VIEW = "lost_in_view"
    GIVEN_UP = "given_up"
    NO_POLARITY = "no_polarity"
    EMPTY_BINS = "empty_bins"
    SLOW_SLIDE = "slow_slide"
    SPUR = "spur"
    TOO_SHORT = "too_short"
    SIDE_PEAK = "side_peak"
    NO_PEAK = "no_peak"
    CODE_JUMP = "code_jump"
    GAP = "gap"
    INPUT_FAULT = "input_fault"
    SPECTRUM_CHANGED = "spectrum_changed"
    BELOW_MASK = "below_mask"
    NOT_FINITE = "not_finite"
    CROSSTALK = "crosstalk"
    NO_REFERENCE = "no_reference"
    DISAGREEMENT = "disagreement"
    SHAPE_CHANGED = "shape_changed"
    SUSPECT = "suspect"
    OUTSIDE_ENVELOPE = "outside_envelope"
    OTHER = "other"

    def text(self, detail: str = "") -> str:
        """For people. `Reason.GAP.text("overflow")` is "gap: overflow"."""
        return _OPENINGS[self] + detail

    @staticmethod
    @lru_cache(maxsize=256)
    def of(text: str) -> "Reason":
        """The inverse of `text`. Words from another program give `OTHER`."""
        fitting = (reason for reason, opening in _OPENINGS.items() if text.startswith(opening))
        return max(fitting, key=lambda reason: len(_OPENINGS[reason]))


_OPENINGS = {
    Reason.LOST_LOCK: "lost lock",
    Reason.LOST_IN_VIEW: "lost, though it should be in view",
    Reason.GIVEN_UP: "given up: the computer cannot keep up",
    Reason.NO_POLARITY: "no polarity: ",
    Reason.EMPTY_BINS: "empty bins: the samples do not slide along the chip at this rate and Doppler",
    Reason.SLOW_SLIDE: "the samples slide too slowly along the chip for a code or strength that is moving",
    Reason.SPUR: "a spur lies on one of its spectral lines: ",
    Reason.TOO_SHORT: "too short an epoch for so weak a signal",
    Reason.SIDE_PEAK: "locked to a side peak",
    Reason.NO_PEAK: "no correlation peak near the replica",
    Reason.CODE_JUMP: "the code of the only satellite jumped",
    Reason.GAP: "gap: ",
    Reason.INPUT_FAULT: "station fault: ",
    Reason.SPECTRUM_CHANGED: "station fault: the spectrum is no longer that of the calibration",
    Reason.BELOW_MASK: "below the mask of ",
    Reason.NOT_FINITE: "the measurement is not a finite number",
    Reason.CROSSTALK: "too close in Doppler to a satellite with a worse fault",
    Reason.NO_REFERENCE: "no reference: ",
    Reason.DISAGREEMENT: "station fault: half the satellites or more disagree with the rest",
    Reason.SHAPE_CHANGED: "station fault: most satellites disagree with the nominal shape",
    Reason.SUSPECT: "suspect: its strength alone has halved or doubled",
    Reason.OUTSIDE_ENVELOPE: "outside the envelope: ",
    Reason.OTHER: "",
}

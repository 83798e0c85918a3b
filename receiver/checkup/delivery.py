"""Whether the samples arrive whole and at their rate, and whether this computer keeps up with them."""

import os
from collections.abc import Sequence

from receiver.checkup.findings import Finding, Grade
from receiver.checkup.listening import Heard
from receiver.shedding import Shed
from sqm.envelope import LOWEST_RATE_HZ, is_rate_low

_RATE_TOLERANCE = 0.003
_ARRIVAL_SLACK_S = 0.03
_BUSY_SHARE = 0.7
_FEWEST_STATUSES = 3  # the first hold the cold search
_LINK = "give the radio a USB 3 port of its own, lengthen its queue, or lower the rate"
_COMPUTER = "stop other programs, monitor fewer signals, or use a faster computer"


def lost_samples(heard: Heard, is_live: bool) -> Finding:
    if not heard.gaps:
        return Finding("lost samples", Grade.PASS, "none")
    counted = sum(gap["samples"] or 0 for gap in heard.gaps)
    amount = f"{counted} samples" if all(gap["samples"] for gap in heard.gaps) else "unknown length"
    causes = "; ".join(dict.fromkeys(gap["cause"] for gap in heard.gaps))
    cure = _LINK if is_live else "record again, on a faster link or disk"
    if any(status["shedding"] >= Shed.REACQUISITION for status in heard.statuses):
        cure = _COMPUTER
    elif not heard.live_statuses and is_live:
        cure = "check the radio's cable and its power"
    return Finding("lost samples", Grade.FAILURE, f"{len(heard.gaps)} gap(s), of {amount}: {causes}", cure)


def true_rate(heard: Heard, is_live: bool, delivered_hz: float | None) -> Finding:
    """A satellite's code can be tracked only at the right rate. A radio is also held to the clock."""
    rate_hz, has_satellites = heard.stream.rate_hz, bool(heard.epochs)
    text = f"{rate_hz / 1e6:g} Msps"
    if delivered_hz:
        text += f", and {delivered_hz / 1e6:.2f} by this computer's clock"
        if abs(delivered_hz / rate_hz - 1) > _RATE_TOLERANCE + _ARRIVAL_SLACK_S / heard.statuses[-1]["t"]:
            if delivered_hz > rate_hz and has_satellites:
                cure = "check this computer's clock, unless the driver plays a file"
                return Finding("rate", Grade.WARNING, f"too fast: {text}", cure)
            cure = "choose a rate that the radio has, and that its link can carry"
            return Finding("rate", Grade.FAILURE, f"not as asked: {text}", cure)
    elif has_satellites:
        text += ", which the satellites' codes confirm"
    else:
        lacking = "enough samples" if is_live else "a satellite"
        return Finding("rate", Grade.UNKNOWN, f"{text}, which cannot be confirmed without {lacking}")
    if is_rate_low(rate_hz):
        text += f"; the tests were designed for {LOWEST_RATE_HZ / 1e6:g}"
        return Finding("rate", Grade.WARNING, text, "raise rate, if the radio can")
    return Finding("rate", Grade.PASS, text)


def headroom(bands: Sequence[Heard], is_live: bool) -> Finding:
    """The search takes all the time that it can get, so the quietest second shows what tracking needs."""
    statuses = max((heard.statuses for heard in bands), key=len)
    if len(statuses) < _FEWEST_STATUSES:
        return Finding("headroom", Grade.UNKNOWN, f"it takes {_FEWEST_STATUSES} s of signal to measure")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    load = min(status["load"] for status in statuses[1:])
    text = f"the load is {load:.2f} cores, of {cores}"
    shedding = max(status["shedding"] for heard in bands for status in heard.statuses[-_FEWEST_STATUSES:])
    if shedding:
        backlog_s = max(status["backlog_s"] for heard in bands for status in heard.statuses)
        grade = Grade.FAILURE if shedding >= Shed.REACQUISITION else Grade.WARNING
        return Finding("headroom", grade, f"overload: {backlog_s:.1f} s behind the radio; {text}", _COMPUTER)
    if load > _BUSY_SHARE * min(cores, len(bands) + is_live):  # a thread for each band, and the radios'
        return Finding("headroom", Grade.WARNING, f"little is left: {text}", _COMPUTER)
    return Finding("headroom", Grade.PASS, text)

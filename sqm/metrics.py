"""Metrics as people write them, like (C3-C7)/2 or I(-0.1)+I(+0.1), and their weights."""

import re
from collections.abc import Sequence

import numpy as np

from sqm.matched import matched_filters
from sqm.site.robust import robust_filters
from sqm.steps import check_fault
from sqm.threat import FAULT_KEYS, FAULT_RANGES, NO_FAULT, Fault, fault_of
from tracking.arrays import Floats
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS, edge_bins, observable_count
from tracking.signals import CDO_COUNT, Signal

_NUMBER = r"(?:[0-9]{1,6}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})"
_MEAN = re.compile(rf"\((.*)\)/({_NUMBER})")
_TERM = re.compile(rf"([+-])(?:({_NUMBER})\*)?(?:([CFS])([1-8])|I\(([+-]?{_NUMBER})\))")
_FILTERS = {"like": matched_filters, "robust": robust_filters}
_MATCHED = re.compile(rf"({'|'.join(_FILTERS)})\((.*)\)")
_SETTING = re.compile(rf"({'|'.join(FAULT_KEYS)})=([+-]?{_NUMBER})")
_FORMS = "write it like (C3-C7)/2, F4+0.5*F5, I(-0.1)+I(+0.1), S3 or like(delta=0.02,fd=4,sigma=8)"
_NEAREST_TAPS = 4  # between taps the peak is a cubic through these; the filter leaves nothing finer


def metric_weights(signal: Signal, texts: Sequence[str]) -> tuple[Floats, bool]:
    """[metric, value], and whether the values are the edges and not the observables. Raises ValueError."""
    texts = ["".join(text.split()) for text in texts]
    count = observable_count(signal)
    weights = np.zeros((len(texts), count + len(edge_bins(signal).kinds)))
    matches = {row: match for row, text in enumerate(texts) if (match := _MATCHED.fullmatch(text))}
    for kind, filters in _FILTERS.items():
        if faults := {row: _fault(signal, match) for row, match in matches.items() if match[1] == kind}:
            weights[list(faults), count:] = filters(signal, list(faults.values()))
    for row, text in enumerate(texts):
        if row not in matches:
            _add_terms(weights[row], signal, text)
    if weights[:, :count].any() and weights[:, count:].any():
        raise ValueError("C, F and I cannot be in one detector with S and like() or robust()")
    return (weights[:, count:], True) if weights[:, count:].any() else (weights[:, :count], False)


def tap_weights(signal: Signal, late_chips: float) -> Floats:
    """[observable]: of the correlator that is so late."""
    offsets_chips, weights = signal.tap_offsets_chips, np.zeros(observable_count(signal))
    if abs(late_chips) > signal.tap_span_chips + 1e-9:
        raise ValueError(f"I({late_chips:g}) is beyond the last tap, at {signal.tap_span_chips:g} chip")
    nearest = np.argsort(np.abs(offsets_chips - late_chips))[:_NEAREST_TAPS]
    for tap in nearest:
        others = offsets_chips[nearest[nearest != tap]]
        weights[TAPS.start + tap] = round(np.prod((late_chips - others) / (offsets_chips[tap] - others)), 12)
    return weights


def _add_terms(weights: Floats, signal: Signal, text: str) -> None:
    mean = _MEAN.fullmatch(text)
    terms, divisor = (mean[1], float(mean[2])) if mean else (text, 1.0)
    terms = terms if terms.startswith(("+", "-")) else f"+{terms}"
    if _TERM.sub("", terms) or not divisor:
        raise ValueError(f"{text[:60]!r} is no metric; {_FORMS}")
    firsts = {"C": CDO_RISING.start, "F": CDO_FALLING.start, "S": len(weights) - CDO_COUNT}
    for sign, factor, letter, number, chips in _TERM.findall(terms):
        scale = float(sign + (factor or "1")) / divisor
        if letter:
            weights[firsts[letter] + int(number) - 1] += scale
        else:
            weights[: observable_count(signal)] += scale * tap_weights(signal, float(chips))


def _fault(signal: Signal, match: re.Match[str]) -> Fault:
    settings = [_SETTING.fullmatch(item) for item in match[2].split(",")]
    if not all(settings):
        raise ValueError(f"{match[0][:60]!r} is no metric; {_FORMS}")
    values = {one[1]: float(one[2]) for one in settings if one}
    fault = fault_of(values)
    if fault == NO_FAULT or not all(FAULT_RANGES[k][0] <= v <= FAULT_RANGES[k][1] for k, v in values.items()):
        raise ValueError(f"{match[0]} is no fault that can be modelled")
    check_fault(signal, fault)
    return fault

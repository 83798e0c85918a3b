"""The satellites, and what their Dopplers say of the radio's crystal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from receiver.checkup.findings import Finding, Grade
from receiver.checkup.listening import Heard
from sqm.reference import FEWEST_OTHERS
from tracking.observation import Acquisition
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ, SKY_SPREAD_HZ
from tracking.signals import Signal

_WIDE_SEARCH_HZ = 50e3  # 32 ppm at L1
_ENOUGH_FINDS = 6
_USUAL_DOPPLER_HZ = 2.5e3  # the least that the search must reach to each side of the crystal's offset
_POOR_CRYSTAL_PPM = 5.0
_GOOD_ANTENNA_DBHZ = 41.0  # which the strongest satellite reaches under an open sky
_ANTENNA = "give the antenna an open sky, and check its power (bias_tee), its cable and the radio's input"


def sky_findings(heard: Heard, needs_others: bool) -> Iterator[Finding]:
    """Without a calibration or a model, each satellite needs others as its reference."""
    if not heard.live_statuses:
        return
    fewest = FEWEST_OTHERS + 1 if needs_others else 1
    dopplers_hz = [epoch["doppler_hz"] for epoch in heard.epochs.values()]
    is_in_doubt = len(dopplers_hz) <= FEWEST_OTHERS or _is_off_centre(
        dopplers_hz, heard.chosen.max_doppler_hz
    )
    found_hz = _search_widely(heard) if is_in_doubt else []
    misses_some = any(abs(doppler_hz) > heard.chosen.max_doppler_hz for doppler_hz in found_hz)
    cure = next((notice for notice in heard.notices if " is there with " in notice), _ANTENNA)
    if misses_some:
        cure = "widen max_doppler, as the crystal needs"
    elif len(found_hz) >= fewest > len(dopplers_hz):
        cure = f"{len(found_hz)} are in the samples: mend the other failures, or give more --seconds"
    findings = [_satellites(heard, signal, fewest, cure) for signal in heard.signals]
    serves = any(finding.grade != Grade.FAILURE for finding in findings)
    yield _crystal(heard, dopplers_hz + found_hz, misses_some, serves)
    for finding in findings:  # a band is fit if one of its signals is
        yield replace(finding, grade=Grade.WARNING) if serves and finding.grade == Grade.FAILURE else finding


def _middle_hz(dopplers_hz: Sequence[float]) -> float:
    return (min(dopplers_hz) + max(dopplers_hz)) / 2


def _is_off_centre(dopplers_hz: Sequence[float], max_doppler_hz: float) -> bool:
    return abs(_middle_hz(dopplers_hz)) + _USUAL_DOPPLER_HZ > max_doppler_hz


def _search_widely(heard: Heard) -> list[float]:
    """The Dopplers of the strong satellites, by one quick sweep."""
    if heard.chosen.max_doppler_hz >= _WIDE_SEARCH_HZ or not heard.probe.stretch:
        return []
    signal = heard.signals[0]
    band = replace(heard.chosen, max_doppler_hz=_WIDE_SEARCH_HZ).new_band([signal])
    for samples in heard.probe.stretch:
        band.append(samples)
    jobs = count()
    most_jobs = len(signal.prns_among(heard.chosen.prns)) * _WIDE_SEARCH_HZ / DEFAULT_MAX_DOPPLER_HZ
    band.search(lambda: next(jobs) < most_jobs and len(band.velocities) < _ENOUGH_FINDS)
    events = band.close_window({}, last=True)
    return [event.doppler_hz for event in events if isinstance(event, Acquisition)]


def _crystal(heard: Heard, dopplers_hz: Sequence[float], misses_some: bool, serves: bool) -> Finding:
    """The satellites' own Dopplers lie within the sky's spread, which bounds what is common to them."""
    if not dopplers_hz:
        return Finding("crystal", Grade.UNKNOWN, "its offset shows only in satellites' Dopplers")
    carrier_hz, middle_hz = heard.signals[0].carrier_hz, _middle_hz(dopplers_hz)
    doubt_hz = max(SKY_SPREAD_HZ - (max(dopplers_hz) - min(dopplers_hz)), 0) / 2
    offset_ppm = -1e6 * middle_hz / carrier_hz
    text = f"its offset is {offset_ppm:+.1f} ppm, give or take {1e6 * doubt_hz / carrier_hz:.1f}"
    needed_khz = math.ceil((abs(middle_hz) + doubt_hz + SKY_SPREAD_HZ / 2) / 1e3)
    if misses_some:
        text += f", and satellites lie outside the search of {heard.chosen.max_doppler_hz / 1e3:g} kHz"
        cure = f'set max_doppler = "{needed_khz}k", or use an outer reference'
        grade = Grade.WARNING if serves else Grade.FAILURE
        return Finding("crystal", grade, text, cure, {"max_doppler": 1e3 * needed_khz})
    if abs(offset_ppm) > _POOR_CRYSTAL_PPM:
        return Finding(
            "crystal", Grade.WARNING, text, "a TCXO or an outer reference would shorten the search"
        )
    return Finding("crystal", Grade.PASS, text)


def _satellites(heard: Heard, signal: Signal, fewest: int, cure: str) -> Finding:
    cn0s_dbhz = {
        satellite: epoch["cn0_dbhz"]
        for (name, satellite), epoch in sorted(heard.epochs.items())
        if name == signal.name
    }
    listed = ", ".join(f"{satellite} {cn0_dbhz:.0f}" for satellite, cn0_dbhz in cn0s_dbhz.items())
    text = f"{len(cn0s_dbhz)} on {signal.name}: {listed} dB-Hz" if listed else f"none on {signal.name}"
    if len(cn0s_dbhz) < fewest:
        return Finding("satellites", Grade.FAILURE, f"{text}; the tests need {fewest}", cure)
    if sum(cn0_dbhz >= signal.min_cn0_dbhz for cn0_dbhz in cn0s_dbhz.values()) < fewest:
        text = f"too weak: {text}; the tests need {fewest} above {signal.min_cn0_dbhz:g}"
        return Finding("satellites", Grade.FAILURE, text, cure)
    if max(cn0s_dbhz.values()) < _GOOD_ANTENNA_DBHZ:
        return Finding("satellites", Grade.WARNING, f"weak: {text}", cure)
    return Finding("satellites", Grade.PASS, text)

"""The passband, and what else is in it."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from receiver.checkup.findings import Finding, Grade
from receiver.checkup.listening import Heard
from sqm.envelope import is_band_narrow
from sqm.filters import REFERENCE_BANDWIDTH_HZ
from tracking.spectrum import Spectrum

_NARROWEST_SHARE = 0.6  # of the band that the rate allows
_NOTABLE_BLANKING, _HARMFUL_BLANKING = 0.005, 0.3
_SAME_TONE_HZ = 1000
_MOST_NAMED = 4
_FIND_IT = "move the antenna and its cable away from computers and USB 3 leads, or find the transmitter"


def spectrum_findings(heard: Heard) -> Iterator[Finding]:
    if heard.live_statuses:
        yield from (_passband(heard), _spurs(heard), _pulses(heard))


def _passband(heard: Heard) -> Finding:
    spectra = [status["spectrum"] for status in heard.live_statuses]
    power = np.median([10 ** (np.array(spectrum["power_db"]) / 10) for spectrum in spectra], axis=0)
    room_hz = heard.stream.room_hz(heard.signals[0].carrier_hz)
    width_hz = min(Spectrum(spectra[-1]["span_hz"], np.fft.ifftshift(power)).bandwidth_hz, room_hz)
    text, needed = f"{width_hz / 1e6:.1f} MHz wide", f"{REFERENCE_BANDWIDTH_HZ / 1e6:g} MHz"
    if not is_band_narrow(width_hz):
        return Finding("passband", Grade.PASS, text)
    text += f", and the tests were designed for {needed}"
    if width_hz < _NARROWEST_SHARE * min(room_hz, REFERENCE_BANDWIDTH_HZ):
        cure = "raise bandwidth, and check that the antenna and any filter pass the whole band"
        return Finding("passband", Grade.FAILURE, f"too narrow: {text}", cure)
    cure = "raise rate, and centre on the carrier" if is_band_narrow(room_hz) else "raise bandwidth"
    return Finding("passband", Grade.WARNING, f"narrow: {text}", cure)


def _spurs(heard: Heard) -> Finding:
    if jammer := heard.faults.get("jammer"):
        return Finding("spurs", Grade.FAILURE, jammer, _FIND_IT)
    tones = {
        round(tone_hz / _SAME_TONE_HZ)
        for status in heard.live_statuses
        for tone_hz in status["spectrum"]["tones_hz"]
    }
    texts = [heard.faults[kind] for kind in ("narrowband", "dc") if kind in heard.faults]
    if tones:
        places = ", ".join(f"{tone * _SAME_TONE_HZ / 1e6:+.3f}" for tone in sorted(tones)[:_MOST_NAMED])
        texts.insert(0, f"{len(tones)} tone(s), at {places} MHz from the carrier, which are removed")
    if texts:
        return Finding("spurs", Grade.WARNING, "; ".join(texts), _FIND_IT)
    return Finding("spurs", Grade.PASS, "none")


def _pulses(heard: Heard) -> Finding:
    share = fmean(status["blanked"] for status in heard.live_statuses)
    text = f"{share:.1%} of the samples hold pulses, and are blanked"
    if share < _NOTABLE_BLANKING:
        return Finding("pulses", Grade.PASS, text)
    cure = "shield the antenna from the horizon, where DME beacons and radars are, or move it"
    return Finding("pulses", Grade.FAILURE if share > _HARMFUL_BLANKING else Grade.WARNING, text, cure)

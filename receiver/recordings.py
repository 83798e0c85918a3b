"""From the tracks of recordings to inputs: which stream serves each band, and how its metadata is meant."""

from collections.abc import Sequence
from dataclasses import replace

from frontends.recording import play
from frontends.source import InputError
from frontends.track import Track
from receiver.settings import Input
from tracking.signals import DEFAULT_SIGNALS, Signal

_SAME_CARRIER_HZ = 1e3


def choose_tracks(
    tracks: Sequence[Track], name: str, wanted: Sequence[Signal] | None
) -> list[tuple[Track, list[Signal] | None]]:
    """For each signal, the first of the streams that are tuned closest to it."""
    if len(tracks) == 1 or any(track.center_hz is None or track.rate_hz is None for track in tracks):
        return [(_among(tracks), None if wanted is None else list(wanted))]
    chosen: dict[str, tuple[Track, list[Signal]]] = {}
    for signal in wanted or DEFAULT_SIGNALS:
        holding = [track for track in tracks if _distance_hz(track, signal) < (track.rate_hz or 0) / 2]
        holding.sort(key=lambda track: _distance_hz(track, signal))
        if holding:
            chosen.setdefault(holding[0].name, (_among(holding), []))[1].append(signal)
    if not chosen:
        places = ", ".join(
            f"{track.name} at {(track.passband_hz or track.center_hz or 0) / 1e6:g} MHz" for track in tracks
        )
        raise InputError(
            f"nothing can be found in {name}: it holds {places}; check --signals, or give --stream"
        )
    return [(track, signals) for track, signals in chosen.values()]


def settled(track: Track, chosen: Input, start_s: float) -> Input:
    """Where the metadata can be read in two ways, take the one in which there is a satellite."""
    name, (center_hz, carrier_hz) = chosen.source.stream.name, track.other_reading or (0.0, 0.0)
    signals = [
        s for s in chosen.signals or DEFAULT_SIGNALS if abs(s.carrier_hz - carrier_hz) < _SAME_CARRIER_HZ
    ]
    if not signals:
        return chosen
    readings = {"centerfreq is the LO": replace(track, center_hz=center_hz), "as in the standard": track}
    found = (
        key
        for key, one in readings.items()
        if _has_satellite(replace(chosen, source=play(one, name, start_s)), signals)
    )
    confirmed = next(found, None)
    meaning = confirmed or next(iter(readings))
    taken = readings[meaning]
    proof = (
        "a satellite confirms it" if confirmed else "no satellite settles it; give --center if it is wrong"
    )
    if_khz = (carrier_hz - (taken.center_hz or 0)) / 1e3
    notice = f"its IF can be read in two ways, and is taken as {if_khz:g} kHz ({meaning}); {proof}"
    return replace(chosen, source=play(replace(taken, notices=(*taken.notices, notice)), name, start_s))


def _has_satellite(chosen: Input, signals: Sequence[Signal]) -> bool:
    band = chosen.new_band(signals)
    for block in chosen.source.blocks():
        if len(block.samples):
            band.append(block.samples[: band.room])
        if not band.room:
            break
    band.search(lambda: not band.velocities)
    return bool(band.velocities)


def _among(tracks: Sequence[Track]) -> Track:
    first, others = tracks[0], ", ".join(track.name for track in tracks[1:])
    notice = f"stream {first.name} is read; --stream chooses another of {others}"
    return replace(first, notices=(*first.notices, notice)) if others else first


def _distance_hz(track: Track, signal: Signal) -> float:
    return abs((track.passband_hz or track.center_hz or 0) - signal.carrier_hz)

"""Open a recording by any of its names, from its metadata and from what the user says about it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from frontends.files.content import refuse_other_content
from frontends.playback import Playback
from frontends.readers.detection import described_tracks, undescribed
from frontends.readers.names import folded
from frontends.source import InputError, Source, Stream
from frontends.track import NOTHING_GIVEN, STDIN, Track, head_of, reading
from frontends.track import Description as Description

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 2e6, 120e6


def open_recording(path: Path, given: Description = NOTHING_GIVEN, start_s: float = 0.0) -> Source:
    """The stream that is named, or else the first. The path `-` is standard input."""
    return play(read_tracks(path, given)[0], name_of(path), start_s)


def read_tracks(path: Path, given: Description = NOTHING_GIVEN) -> list[Track]:
    with reading(path):
        tracks = described_tracks(path, given)
    if not tracks:
        raise InputError(f"{path} holds no recording")
    first = tracks[0].segments[0].extents[0]
    refuse_other_content(head_of(first), first.name)
    if given.stream is not None:
        by_name = {str(n): track for n, track in enumerate(tracks, start=1)} | {
            folded(t.name): t for t in tracks
        }
        if folded(given.stream) not in by_name:
            raise InputError(
                f"{path} has no stream {given.stream!r}; choose from {', '.join(t.name for t in tracks)}"
            )
        tracks = [by_name[folded(given.stream)]]
    if (center_hz := given.center_hz) is not None:
        tracks.sort(key=lambda track: abs((track.passband_hz or track.center_hz or center_hz) - center_hz))
        tracks = [
            replace(t, center_hz=center_hz, passband_hz=None, center_error_hz=0, other_reading=None)
            for t in tracks
        ]
    said = {name: getattr(given, name) for name in ("rate_hz", "inverted", "start_time")}
    return [
        replace(track, **{name: value for name, value in said.items() if value is not None})
        for track in tracks
    ]


def name_of(path: Path) -> str:
    return "standard input" if path == STDIN else str(path)


def play(track: Track, name: str, start_s: float = 0.0) -> Source:
    if track.rate_hz is None or track.center_hz is None:
        raise undescribed(name, rate=track.rate_hz, center=track.center_hz)
    check_rate(track.rate_hz)
    start_time = track.start_time and track.start_time + timedelta(seconds=start_s)
    stream = Stream(
        name,
        track.rate_hz,
        track.center_hz,
        track.decoder.is_complex,
        track.inverted,
        None,
        start_time,
        start_s,
    )
    return Playback(track, stream)


def joined(tracks: Sequence[Track]) -> Track:
    """The parts of one stream, in order. Headerless parts may be cut anywhere, even within a sample."""
    first, segments = tracks[0], list(tracks[0].segments)
    for track in tracks[1:]:
        if (track.rate_hz, track.center_hz, track.inverted) != (
            first.rate_hz,
            first.center_hz,
            first.inverted,
        ):
            raise InputError(
                f"{track.segments[0].extents[0].name} has another rate or frequency, and cannot be joined"
            )
        head, *rest = track.segments
        if head.runs[0].size is None and not head.extents[0].offset and _frames(track) == _frames(first):
            segments[-1:] = [replace(segments[-1], extents=segments[-1].extents + head.extents), *rest]
        else:
            segments += track.segments
    return replace(first, segments=tuple(segments))


def check_rate(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        in_mhz = LOWEST_RATE_HZ <= rate_hz * 1e6 <= HIGHEST_RATE_HZ
        cure = f"for {rate_hz:g} MHz write --rate {rate_hz:g}M" if in_mhz else "check --rate"
        raise InputError(f"nothing can be found at a rate of {rate_hz:g} Hz, outside 2 to 120 MHz; {cure}")


def _frames(track: Track) -> object:
    decoder = track.decoder
    return (
        getattr(decoder, "sample_format", None),
        decoder.frame_bytes,
        decoder.frame_samples,
        decoder.is_complex,
    )

"""Open a recording by any of its names, from its metadata and from what the user says about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from frontends.layouts import channels_of
from frontends.playback import Playback
from frontends.readers import ion, labsat, pocketsdr, sigmf, wav
from frontends.readers.names import beside, folded
from frontends.sigmf import META
from frontends.source import InputError, Source, Stream
from frontends.track import STDIN, Track, endless, file_extent

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 4e6, 120e6

_MOST_SIDECARS_TRIED = 50


@dataclass(frozen=True)
class Description:
    """What the user says about a recording, which beats its metadata. None is for what is not said."""

    format: str | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    inverted: bool | None = None
    stream: str | None = None  # which of several, by name or by number from 1


_NOTHING = Description()


def open_recording(path: Path, given: Description = _NOTHING, start_s: float = 0.0) -> Source:
    """The stream that is named, or else the first. The path `-` is standard input."""
    return play(read_tracks(path, given)[0], name_of(path), start_s)


def read_tracks(path: Path, given: Description = _NOTHING) -> list[Track]:
    tracks = _described_tracks(path, given)
    if not tracks:
        raise InputError(f"{path} holds no recording")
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
    if given.rate_hz is not None:
        tracks = [replace(track, rate_hz=given.rate_hz) for track in tracks]
    return tracks if given.inverted is None else [replace(track, inverted=given.inverted) for track in tracks]


def name_of(path: Path) -> str:
    return "standard input" if path == STDIN else str(path)


def play(track: Track, name: str, start_s: float = 0.0) -> Source:
    if track.rate_hz is None or track.center_hz is None:
        raise _undescribed(name, rate=track.rate_hz, center=track.center_hz)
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
        raise InputError(f"nothing can be found at a rate of {rate_hz:g} Hz, outside 4 to 120 MHz; {cure}")


def _frames(track: Track) -> object:
    decoder = track.decoder
    return (
        getattr(decoder, "sample_format", None),
        decoder.frame_bytes,
        decoder.frame_samples,
        decoder.is_complex,
    )


def _described_tracks(path: Path, given: Description) -> list[Track]:
    described = path if path == STDIN or wav.is_wav(path) else _sidecar_of(path, given)
    name = described.name.lower()
    if name.endswith(META):
        return sigmf.read_meta(described, given.format)
    if name.endswith(sigmf.COLLECTION):
        return sigmf.read_collection(described, given.format)
    if name.endswith(sigmf.ARCHIVES):
        return sigmf.read_archive(described, given.format)
    if name.endswith(".ini") and given.format in (None, labsat.DIGITAL_IO):
        return labsat.read_ini(described, given.format is not None)
    if name.endswith(".ini"):
        tracks = labsat.read_ini(described, False)
    elif name.endswith(".tag"):
        tracks = pocketsdr.read_tag(described)
    elif name.endswith(ion.SUFFIXES):
        tracks = ion.read_ion(described)
    elif wav.is_wav(described):
        tracks = wav.read_wav(described)
    else:
        extent = file_extent(path)  # a missing file matters more than a missing option
        if given.format is None:
            raise _undescribed(name_of(path), format=None, rate=given.rate_hz, center=given.center_hz)
        return [
            Track(str(n), (endless(extent, one),)) for n, one in enumerate(channels_of(given.format), start=1)
        ]
    if given.format is None:
        return tracks
    pairs = zip(tracks, channels_of(given.format), strict=False)
    return [
        replace(track, segments=(endless(track.segments[0].extents[0], decoder),)) for track, decoder in pairs
    ]


def _sidecar_of(path: Path, given: Description) -> Path:
    """The path itself, if it is metadata or has none."""
    name, folder = path.name, path.parent
    if (
        name.lower().endswith((META, sigmf.COLLECTION, *sigmf.ARCHIVES, ".tag", ".ini", *ion.SUFFIXES))
        or path.is_dir()
    ):
        return path
    if not path.exists():
        return beside(folder, name + META) or path
    plain = name[:-3] if name.lower().endswith(".gz") else name
    stem, suffix = Path(plain).stem, Path(plain).suffix.lower()
    by_suffix = {".sigmf-data": [stem + META], ".ls3w": [f"{stem}.ini"]}.get(suffix, [])
    if found := beside(folder, *by_suffix, f"{plain}.tag"):
        return found
    if None not in (given.format, given.rate_hz, given.center_hz):
        return path
    if found := beside(folder, plain + META, stem + META):
        return found if sigmf.names_dataset(found, path) else path
    return _ion_sidecar_of(path, {folded(stem), folded(plain)})


def _ion_sidecar_of(path: Path, stems: set[str]) -> Path:
    """One that names the file. Failing that, a broken namesake, whose fault the user must hear of."""
    sidecars = [
        one for one in sorted(path.parent.glob("*")) if one.suffix.lower() in ion.SUFFIXES and one.is_file()
    ]
    sidecars.sort(key=lambda one: folded(one.stem) not in stems)
    broken = path
    for sidecar in sidecars[:_MOST_SIDECARS_TRIED]:
        if path in (named := ion.data_files(sidecar)):
            return sidecar
        if not named and folded(sidecar.stem) in stems:
            broken = sidecar
    return broken


def _undescribed(name: str, **needed: object) -> InputError:
    missing = " and ".join(f"--{option}" for option, value in needed.items() if value is None)
    return InputError(f"{name} does not say how it was sampled; give {missing}")

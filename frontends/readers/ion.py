"""Recordings described by the ION GNSS SDR Metadata Standard."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

from frontends.files.times import parse_utc
from frontends.readers.ion_lane import Lane, read_lane
from frontends.readers.ion_xml import Document, hertz, text_of, whole, word
from frontends.readers.names import data_file, referred_to
from frontends.source import InputError
from frontends.track import Description, Extent, Segment, Track, file_extent, period_of, unless_given

SUFFIXES = ".xml", ".sdrx", ".usbx", ".smfx", ".tgx"

_MOST_FILES = 2000
_YEARS = range(1980, 2200)


def data_files(sidecar: Path) -> list[Path]:
    """Those that it names and that exist. None at all if it cannot be read."""
    with suppress(InputError):
        urls = (text_of(file, "url") for file in Document(sidecar).root.findall("file")[:_MOST_FILES])
        return [path for url in urls if (path := referred_to(sidecar, url))]
    return []


def read_ion(path: Path, given: Description) -> list[Track]:
    """The files of one lane follow each other, and so do sidecars that name a `next` one."""
    tracks: dict[str, Track] = {}
    seen: set[Path] = set()
    sidecar: Path | None = path
    while sidecar and sidecar not in seen and len(seen) < _MOST_FILES:
        seen.add(sidecar)
        try:
            document = Document(sidecar)
            for track in _tracks(document, sidecar, given):
                tracks[track.name] = _followed(tracks[track.name], track) if track.name in tracks else track
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{sidecar}: {error}") from error
        reference = text_of(document.root.findall("file")[-1], "next")
        sidecar = referred_to(sidecar, reference) if reference.lower().endswith(SUFFIXES) else None
        if (
            reference
            and not sidecar
            and reference not in (text_of(f, "url") for f in document.root.findall("file"))
        ):
            notice = f"it goes on in {reference[:200]!r}, which is no sidecar beside it, so it ends here"
            tracks = {
                name: replace(track, notices=(*track.notices, notice)) for name, track in tracks.items()
            }
    return list(tracks.values())


def _tracks(document: Document, sidecar: Path, given: Description) -> Iterator[Track]:
    files = document.root.findall("file")
    if not 0 < len(files) <= _MOST_FILES:
        raise ValueError(f"ION metadata must name 1 to {_MOST_FILES} files")
    elements = [document.only(file, "lane") for file in files]
    if len(set(elements)) > 16:
        raise ValueError("it has more than 16 lanes")
    lanes = {element: read_lane(document, element) for element in elements}
    names = [name for lane in lanes.values() for name in lane.streams]
    for file, element in zip(files, elements, strict=True):
        lane = lanes[element]
        streams = {
            name: _described(document, element, stream, given) for name, stream in lane.streams.items()
        }
        extent = _extent(sidecar, file, lane)
        for name, track in streams.items():
            unique = f"{element.get('id', '')}/{name}" if names.count(name) > 1 else name
            segments = (Segment((extent,), lane.runs[name]),)
            yield replace(track, name=unique, segments=segments, start_time=_time(text_of(file, "timestamp")))


def _extent(sidecar: Path, file: Element, lane: Lane) -> Extent:
    extent = file_extent(data_file(sidecar, text_of(file, "url")))
    offset = whole(file, "offset", range(1 << 60), 0) + lane.header_bytes
    return extent.after(offset)


def _described(document: Document, lane: Element, stream: Element, given: Description) -> Track:
    rate_hz = unless_given(given.rate_hz, partial(_rate_hz, document, lane, stream))
    without_band = None if given.center_hz is None else Track("", (), rate_hz)
    return unless_given(without_band, partial(_tuned, document, stream, rate_hz))


def _rate_hz(document: Document, lane: Element, stream: Element) -> float | None:
    base_hz = hertz(document.only(lane, "system"), "freqbase")
    return base_hz and base_hz * whole(stream, "ratefactor", range(1, 1 << 16), 1)


def _tuned(document: Document, stream: Element, rate_hz: float | None) -> Track:
    band = document.only(stream, "band")
    middle_hz, at_hz = hertz(band, "centerfreq"), hertz(band, "translatedfreq") or 0.0
    if middle_hz is None:
        return Track("", (), rate_hz)
    if word(band, "inverted", {"false": False, "0": False, "true": True, "1": True}):
        # A real stream's mirror image lies at minus its IF, and is the right way round.
        is_complex = not text_of(stream, "format").upper().startswith("IF")
        return Track("", (), rate_hz, middle_hz + at_hz, is_complex, passband_hz=middle_hz)
    # Some writers put the LO in centerfreq, and the carrier's offset from it in translatedfreq.
    other = (middle_hz, middle_hz + at_hz) if at_hz else None
    return Track("", (), rate_hz, middle_hz - at_hz, passband_hz=middle_hz, other_reading=other)


def _followed(track: Track, more: Track) -> Track:
    """Where a file ends within a block, the next one's first bytes complete it."""
    last, (following,) = track.segments[-1], more.segments
    if (track.rate_hz, track.center_hz) != (more.rate_hz, more.center_hz):
        raise ValueError(f"stream {track.name!r} changes its rate or frequency from one file to the next")
    (extent,) = following.extents
    period, _ = period_of(last.runs)
    rest = sum(one.size or 0 for one in last.extents) % period
    if rest and extent.offset in (0, period - rest) and extent.size is not None:
        whole_file = replace(extent, offset=0, size=extent.size + extent.offset)
        return replace(
            track, segments=(*track.segments[:-1], replace(last, extents=(*last.extents, whole_file)))
        )
    return replace(track, segments=(*track.segments, following))


def _time(text: str) -> datetime | None:
    """A time that is malformed, or a placeholder, is no reason to refuse the samples."""
    with suppress(ValueError):
        if (time := parse_utc(text)).year in _YEARS:
            return time
    return None

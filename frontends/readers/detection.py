"""Which reader a recording needs: by its content, by its name, or by a sidecar beside it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from frontends.files import compression
from frontends.files.content import refuse_other_content
from frontends.layouts import channels_of
from frontends.readers import archives, gnuradio, ion, labsat, npy, pocketsdr, sdrangel, sigmf, wav
from frontends.readers.names import beside, data_file, folded
from frontends.sigmf import META
from frontends.source import InputError
from frontends.track import STDIN, Description, Extent, Track, endless, file_extent, head_of

_MOST_SIDECARS_TRIED = 50
_SIDECARS = META, sigmf.COLLECTION, ".tag", ".ini", gnuradio.DETACHED, *ion.SUFFIXES


def described_tracks(path: Path, given: Description) -> list[Track]:
    sidecar = _sidecar_of(path, given)
    if sidecar is None:
        return _by_content(path, given)
    try:
        return _by_sidecar(sidecar, given)
    except InputError as error:
        if not (given.is_complete and path != sidecar and path.exists()):
            raise
        notice = f"it is read as the options say, since its metadata cannot be used: {error}"
        return [replace(track, notices=(notice,)) for track in _by_content(path, given)]


def undescribed(name: str, **needed: object) -> InputError:
    missing = " and ".join(f"--{option}" for option, value in needed.items() if value is None)
    return InputError(f"{name} does not say how it was sampled; give {missing}")


def _by_sidecar(sidecar: Path, given: Description) -> list[Track]:
    name = sidecar.name.lower()
    if name.endswith(META):
        return sigmf.read_meta(sidecar, given)
    if name.endswith(sigmf.COLLECTION):
        return sigmf.read_collection(sidecar, given)
    if name.endswith(gnuradio.DETACHED):
        return gnuradio.read_gnuradio(
            file_extent(data_file(sidecar, sidecar.stem)), file_extent(sidecar), given
        )
    if name.endswith(".ini"):
        tracks = labsat.read_ini(sidecar, given)
        return tracks if given.format == labsat.DIGITAL_IO else _in_format(tracks, given)
    read = pocketsdr.read_tag if name.endswith(".tag") else ion.read_ion
    return _in_format(read(sidecar, given), given)


def _by_content(path: Path, given: Description) -> list[Track]:
    extent = file_extent(path)  # a missing file matters more than a missing option
    if not extent.is_pipe and (path.name.lower().endswith(sigmf.ARCHIVES) or archives.is_archive(path)):
        members = archives.members_of(path)
        if any(name.lower().endswith(META) for name in members):
            return sigmf.read_archive(path, members, given)
        if len(members) != 1:
            raise InputError(
                f"{path} holds {len(members)} files and no SigMF; unpack it, and name the recording"
            )
        (member,) = members.values()
        # A zip file's only member may be compressed again, which the whole file's extent undoes.
        extent = extent if compression.compression_of(head_of(member)) and not member.offset else member
    head = head_of(extent)
    if gnuradio.is_gnuradio(head):
        return gnuradio.read_gnuradio(extent, None, given)
    if wav.is_wav(head):
        return _in_format(wav.read_wav(extent), given)
    if sdrangel.is_sdriq(head):
        return _in_format(sdrangel.read_sdriq(extent, head), given)
    if npy.is_npy(head):
        return _in_format(npy.read_npy(extent, head), given)
    refuse_other_content(head, extent.name)
    if given.format is None:
        damaged = " (its header fails SDRangel's checksum)" * (path.suffix.lower() == sdrangel.SUFFIX)
        raise undescribed(extent.name + damaged, format=None, rate=given.rate_hz, center=given.center_hz)
    return _raw(extent, given.format)


def _raw(extent: Extent, format_name: str) -> list[Track]:
    decoders = enumerate(channels_of(format_name), start=1)
    return [
        Track(str(number), (endless(extent, decoder),), format_name=format_name)
        for number, decoder in decoders
    ]


def _in_format(tracks: list[Track], given: Description) -> list[Track]:
    if given.format is None:
        return tracks
    return [
        replace(track, segments=(endless(track.segments[0].extents[0], decoder),), format_name=given.format)
        for track, decoder in zip(tracks, channels_of(given.format), strict=False)
    ]


def _sidecar_of(path: Path, given: Description) -> Path | None:
    """The path itself, if it is metadata."""
    name, folder = path.name, path.parent
    if path == STDIN or path.is_dir() or name.lower().endswith(sigmf.ARCHIVES):
        return None
    if wav.is_wav(_head(path)):
        return None
    if name.lower().endswith(_SIDECARS):
        return path
    if not path.exists():
        return beside(folder, name + META)
    is_compressed = path.suffix.lower() in map(str.lower, compression.SUFFIXES)
    plain = Path(path.stem if is_compressed else name)
    by_suffix = {".sigmf-data": [plain.stem + META], ".ls3w": [f"{plain.stem}.ini"]}.get(
        plain.suffix.lower(), []
    )
    if found := beside(folder, *by_suffix, f"{plain}.tag"):
        return found
    found = beside(folder, f"{plain}{gnuradio.DETACHED}")
    if found and gnuradio.is_gnuradio(_head(found)):
        return found
    if given.is_complete:
        return None
    if found := beside(folder, f"{plain}{META}", plain.stem + META):
        return found if sigmf.names_dataset(found, path) else None
    return _ion_sidecar_of(path, {folded(plain.stem), folded(plain.name)})


def _head(path: Path) -> bytes:
    """Nothing if it cannot be read, which its reader will then say."""
    with suppress(InputError):
        return head_of(file_extent(path))
    return b""


def _ion_sidecar_of(path: Path, stems: set[str]) -> Path | None:
    """One that names the file. Failing that, a broken namesake, whose fault the user must hear of."""
    sidecars = [
        file
        for file in sorted(path.parent.glob("*"))
        if file.suffix.lower() in ion.SUFFIXES and file.is_file()
    ]
    sidecars.sort(key=lambda file: folded(file.stem) not in stems)
    broken = None
    for sidecar in sidecars[:_MOST_SIDECARS_TRIED]:
        if path in (named := ion.data_files(sidecar)):
            return sidecar
        if not named and folded(sidecar.stem) in stems:
            broken = sidecar
    return broken

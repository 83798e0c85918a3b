"""Find the file that a name means, though it has passed through another system."""

import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

from frontends.files.compression import SUFFIXES
from frontends.source import InputError


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def beside(folder: Path, *names: str) -> Path | None:
    """The first of these files in the folder, in any letter case and however its accents are composed."""
    with suppress(OSError, ValueError):
        for name in names:
            if (folder / name).is_file():
                return folder / name
    with suppress(OSError):
        present = {folded(path.name): path for path in sorted(folder.iterdir())}
        found = (present.get(folded(name)) for name in names)
        return next((path for path in found if path and path.is_file()), None)
    return None


def referred_to(sidecar: Path, reference: str) -> Path | None:
    """A sidecar can name only files in its folder or below; any other path counts for its last part."""
    for text in (reference.strip(), unquote(reference.strip())):
        path = PureWindowsPath(text.removeprefix("file:"))
        below = (
            sidecar.parent.joinpath(*path.parent.parts)
            if not path.anchor and ".." not in path.parts
            else None
        )
        for folder in filter(None, (below, sidecar.parent)):
            if found := beside(folder, path.name, *(path.name + suffix for suffix in SUFFIXES)):
                return found
    return None


def data_file(sidecar: Path, reference: str) -> Path:
    if found := referred_to(sidecar, reference):
        return found
    raise InputError(
        f"{sidecar} describes {reference.strip()[:200]!r}, which is not beside it; put them in one folder"
    )

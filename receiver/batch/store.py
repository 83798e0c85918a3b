"""The finished slices on disk, each under its key."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from frontends.files import whole_file
from frontends.source import InputError
from receiver.batch.slices import Slice
from receiver.batch.stored import SliceResult, decode


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"cannot keep slices in {folder}: {error.strerror}; give --keep a writable directory"
            ) from error

    def has(self, one: Slice) -> bool:
        return self._path(one).exists()

    def load(self, one: Slice) -> SliceResult | None:
        """None unless it is whole, and is this very slice."""
        with suppress(OSError):
            if (result := decode(self._path(one).read_bytes())) and result.key == one.key:
                return result
        return None

    def save(self, one: Slice, data: bytes) -> None:
        with whole_file(self._path(one)) as file:
            file.write(data)

    def remove(self, slices: Iterable[Slice]) -> None:
        for one in slices:
            with suppress(OSError):
                self._path(one).unlink()

    def _path(self, one: Slice) -> Path:
        return self.folder / f"slice-{one.key}.zip"

"""CURVE keys, in ZeroMQ's own certificate format."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import zmq
from zmq.auth import load_certificate
from zmq.auth.thread import ThreadAuthenticator

from frontends.files import whole_file
from frontends.source import InputError
from frontends.track import reading

_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def write_key_pair(name: Path) -> tuple[Path, Path]:
    paths = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for path in paths:
        if os.path.lexists(path):
            raise InputError(
                f"{path} exists; choose another name, since those who have that key still need it"
            )
    public, secret = zmq.curve_keypair()
    certificate = b'metadata\ncurve\n    public-key = "%s"\n' % public
    with whole_file(paths[0]) as public_file, whole_file(paths[1], 0o600) as secret_file:
        public_file.write(certificate)
        secret_file.write(certificate + b'    secret-key = "%s"\n' % secret)
    return paths


def public_key(path: Path) -> bytes:
    return _load(path)[0]


def key_pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"{path} holds only a public key; give the .key_secret file")
    return public, secret


@contextmanager
def admitting(context: zmq.Context[Any], folder: Path) -> Iterator[None]:
    """While this lasts, the context's CURVE servers admit only the public keys in `folder`."""
    with reading(folder):
        paths = [path for path in folder.iterdir() if path.name.endswith(".key")] if folder.exists() else []
    if not list(map(public_key, paths)):
        raise InputError(
            f"{folder} holds no .key file, so nobody could subscribe; put subscribers' public keys there"
        )
    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    try:
        authenticator.configure_curve_callback(credentials_provider=_AllowedKeys(folder))
        yield
    finally:
        authenticator.stop()


class _AllowedKeys:
    """The folder is read at each handshake, so that a key can be added or taken out without a restart."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def callback(self, domain: str, key: bytes) -> bool:
        for path in self._folder.glob("*.key"):
            with suppress(InputError):  # it may be half copied
                if public_key(path) == key:
                    return True
        return False


def _readable(path: Path) -> Path:
    """A service's user may not read a secret key, and gets a copy by that name from LoadCredential."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and not os.access(path, os.R_OK) and (copy := Path(folder, path.name)).is_file():
        return copy
    return path


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        keys = load_certificate(_readable(path))
    except PermissionError as error:
        raise InputError(
            f"this user may not read {path}; run as its owner, or give it to the service with LoadCredential"
        ) from error
    except (IndexError, OSError, ValueError) as error:
        raise InputError(f"cannot read a key from {path} ({error}); make one with gnss-sqm keys") from error
    if not all(key is None or _Z85_KEY.fullmatch(key) for key in keys):
        raise InputError(f"the key in {path} is damaged; copy the file again")
    return keys

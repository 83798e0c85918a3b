"""What the user says about each station that the hub listens to."""

import re
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from frontends.source import InputError
from receiver import keys, parsing

_TCP = re.compile(r"tcp://([\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})", re.ASCII)


@dataclass(frozen=True)
class Peer:
    endpoint: str
    name: str | None = None  # if given, records under any other name are refused
    site: str | None = None  # the receivers of a site have one vote between them
    key: Path | None = None  # its public CURVE key


def parse_peer(text: str) -> Peer:
    """Like tcp://north:5556,name=roof,site=north,key=north.key."""
    endpoint, _, rest = (part.strip() for part in parsing.some_text(text).partition(","))
    match = _TCP.fullmatch(endpoint)
    if not (0 < int(match[2]) < 65536 if match else re.fullmatch("ipc://.+", endpoint)):
        raise InputError(f"{endpoint!r} is not an endpoint; write it like tcp://127.0.0.1:5556")
    given = parsing.fields(rest, ("name", "site", "key"), ()) if rest else {}
    texts = {key: parsing.some_text(value) for key, value in given.items()}
    key = keys.OUTPUTS["zmq_key"].parse(texts["key"]) if "key" in texts else None
    return Peer(endpoint, texts.get("name"), texts.get("site"), key)


def leaves_this_computer(endpoint: str) -> bool:
    transport, _, address = endpoint.partition("://")
    if not address or transport in ("ipc", "inproc"):
        return False
    host = address.rpartition(":")[0].strip("[]")
    try:
        return not ip_address(host).is_loopback
    except ValueError:
        return host not in ("localhost", "lo")

"""Open a recording by its name, from its metadata and from what the user says about it."""

from pathlib import Path

from frontends import sigmf
from frontends.raw import STDIN, RawFile, stored_bytes
from frontends.sigmf import Description
from frontends.source import InputError, Source, Stream

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 4e6, 120e6

_NOTHING = Description()


def open_recording(path: Path, given: Description = _NOTHING) -> Source:
    """What is `given` beats the metadata. The path `-` is standard input."""
    data_path, meta_path = sigmf.pair(path)
    stated = _NOTHING
    if path == meta_path or (meta_path.exists() and (path == data_path or not path.exists())):
        path, stated = data_path, sigmf.read_description(meta_path)
    name = "standard input" if path == STDIN else str(path)
    stored_bytes(path)  # a missing file matters more than a missing option

    sample_format = given.sample_format or stated.sample_format
    rate_hz = stated.rate_hz if given.rate_hz is None else given.rate_hz
    center_hz = stated.center_hz if given.center_hz is None else given.center_hz
    if sample_format is None or rate_hz is None or center_hz is None:
        needed = {"--format": sample_format, "--rate": rate_hz, "--center": center_hz}
        missing = " and ".join(option for option, value in needed.items() if value is None)
        raise InputError(f"{name} does not say how it was sampled; give {missing}")
    check_rate(rate_hz)
    inverted = bool(stated.inverted if given.inverted is None else given.inverted)
    stream = Stream(
        name, rate_hz, center_hz, inverted=inverted, start_time=given.start_time or stated.start_time
    )
    return RawFile(path, sample_format, stream)


def check_rate(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        in_mhz = LOWEST_RATE_HZ <= rate_hz * 1e6 <= HIGHEST_RATE_HZ
        cure = f"for {rate_hz:g} MHz write --rate {rate_hz:g}M" if in_mhz else "check --rate"
        raise InputError(f"nothing can be found at a rate of {rate_hz:g} Hz, outside 4 to 120 MHz; {cure}")

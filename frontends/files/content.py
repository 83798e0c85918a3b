"""What the first bytes of a file say that it is, where that is not samples."""

import re

from frontends.source import InputError
from frontends.text import encoding_of

_UNPACK = "unpack it, and name the recording in it"
_EXPORT = "write the samples out as binary numbers, and give --format"
_FOREIGN = {
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "pipe it in with zstd -dc, and name the file -"),
    rb"\x04\x22\x4d\x18": ("compressed with lz4", "pipe it in with lz4 -dc, and name the file -"),
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _EXPORT),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb"TDSm.{4}[\x68\x69]\x12\0\0": ("a TDMS file", _EXPORT),
    rb"fLaC[\0\x80]": ("a FLAC file", "convert it to WAV"),
    rb"(?:\xd4\xc3\xb2\xa1\x02\0|\n\r\r\n.{4}\x4d\x3c\x2b\x1a)": ("a packet capture", _EXPORT),
    rb"%PDF-\d|\x89PNG\r\n|\x7fELF[\1\2]": ("a document or a program", "name the recording"),
}
_TEXTS = {
    r'\s*\{\s*"schema"': ("a record log", "give it to report or calibrate"),
    r"version https://git-lfs": ("a Git LFS pointer", "fetch the recording with git lfs pull"),
    r".*RINEX VERSION": ("RINEX text", "this receiver needs a recording of the radio signal"),
    r"\s*<(?i:!doctype html|html)": ("a web page", "fetch the recording again"),
    r"": ("text", "if it lists samples, as CSV does, write them out as binary numbers and give --format"),
}
_SHORTEST_TEXT = 16
_CONTROLS = re.compile(r"[\0-\x08\x0e-\x1f\x7f]")
_NUMBERS = re.compile(r"[-+.,;()\[\]\deEij \t]+", re.ASCII)


def refuse_other_content(head: bytes, name: str) -> None:
    """Any bytes can be read as samples, and would only give noise."""
    found = [meaning for magic, meaning in _FOREIGN.items() if re.match(magic, head, re.DOTALL)]
    if text := text_in(head):
        found += [meaning for start, meaning in _TEXTS.items() if re.match(start, text)]
    if found:
        raise InputError(f"{name} is {found[0][0]}, not samples; {found[0][1]}")


def text_in(head: bytes) -> str | None:
    """Noise that reaches the code of a line end also reaches those of other control characters."""
    text = head.decode(encoding_of(head), errors="replace")
    is_ascii = len(text.encode("ascii", errors="ignore")) > 0.9 * len(text)
    has_lines = bool(re.search(r"[\n\r]", text) and re.search(r"\w", text))
    is_one_line = (len(set(text)) > 2 and _NUMBERS.fullmatch(text)) or text.lstrip().startswith(
        ('{"', "<?xml")
    )
    is_text = (
        len(text) >= _SHORTEST_TEXT and is_ascii and not _CONTROLS.search(text) and (has_lines or is_one_line)
    )
    return text if is_text else None

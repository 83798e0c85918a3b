"""Whatever a file holds, the result is a reading or one clear line, within a cap on time and memory."""

import bz2
import gzip
import json
import re
import resource
import signal
import tarfile
import time
from contextlib import contextmanager
from functools import cache

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frontends import Description, InputError, open_recording
from frontends.orbits import read_antennas, read_ephemerides, read_precise
from receiver import keys
from receiver.calibration import read_calibration
from receiver.calibrator import Calibrator
from receiver.commands.report import reports
from receiver.curve import key_pair
from receiver.record_reader import read_logs
from receiver.sinks.alarm_file import AlarmFile
from receiver.station_file import read_station_file
from receiver.study_files import read_study
from tests.frontends import writers
from tests.frontends.test_contents import PACKERS, npy
from tests.helpers import SAMPLES_OF_FORMATS
from tests.receiver.test_merging import VALUES
from tests.sisre.test_readers import ANTEX, NAV, SP3
from tests.sisre.test_rinex_2 import RINEX_2

MOST_CPU_S, MOST_BYTES = 20, 1 << 30
X = np.random.default_rng(2).choice(np.int8([-3, -1, 1, 3]), (5000, 2))
JUNK = [b"", b"0", b"-1", b"9" * 30, b"1e999", b"nan", b"null", b"[]", b"{}", b'"x"', b"true", b"0.5", b","]
JUNK += [b"\0", b"\xff" * 8, b"\x7f\xf0", b"\n", b"<", b"\\", "é".encode(), b"[" * 2000, b"../"]


@contextmanager
def capped():
    def out_of_time(*_):
        pytest.fail(f"it took more than {MOST_CPU_S} s of the processor")

    caps = {
        resource.RLIMIT_CPU: round(time.process_time()) + MOST_CPU_S,
        resource.RLIMIT_AS: psutil.Process().memory_info().vms + MOST_BYTES,
    }
    before = {kind: resource.getrlimit(kind) for kind in caps}
    handler = signal.signal(signal.SIGXCPU, out_of_time)
    try:
        for kind, cap in caps.items():
            resource.setrlimit(kind, (cap, before[kind][1]))
        yield
    finally:
        for kind, limits in before.items():
            resource.setrlimit(kind, limits)
        signal.signal(signal.SIGXCPU, handler)


def refusal_of(read, path):
    try:
        with capped():
            read(path)
    except InputError as error:
        assert not isinstance(error.__cause__, MemoryError)
        assert len(str(error).splitlines()) == 1
        assert path.parent.name in str(error) or "--" in str(error)  # the file, or an option
        return str(error)
    return None


def play(path, described=Description()):  # noqa: B008
    for _ in open_recording(path, described).blocks():
        pass


def play_raw(path):
    play(path, Description("ci8", 4e6, 1575e6))


def orbits(path):
    read_ephemerides([path])


def log(path):
    with reports(path.with_name("r.html"), path.with_name("r.csv")) as sink:
        read_logs([path], sink, print)
    read_logs([path], Calibrator(print), print)


def alarms(path):
    with AlarmFile(path.parent, print):
        pass


def sample(name, rename=None):
    return {rename or name: (SAMPLES_OF_FORMATS / name).read_bytes()}


COLLECTION = json.dumps({"collection": {"core:streams": [{"name": "x"}]}})
KEY = f'metadata\ncurve\n    public-key = "{"a" * 40}"\n    secret-key = "{"b" * 40}"\n'

# How each kind is read, and valid files of which the last is the one to change.
PARSERS = {
    **{kind: (play, make(X)) for kind, make in writers.SELF_DESCRIBING.items()},
    **{kind: (play_raw, {"x": pack(X.tobytes())}) for kind, pack in PACKERS.items()},
    "collection": (play, writers.SELF_DESCRIBING["sigmf"](X) | {"x.sigmf-collection": COLLECTION}),
    "npy": (play_raw, {"x": npy(X)}),
    "rinex 2": (orbits, {"x": RINEX_2}),
    "rinex 3": (orbits, {"x": NAV}),
    "rinex, compressed": (orbits, {"x": gzip.compress(NAV.encode(), mtime=0)}),
    "sp3": (lambda path: read_precise([path], 900), {"x": SP3}),
    "antex": (lambda path: read_antennas([path]), {"x": ANTEX}),
    "station": (read_station_file, sample("station-1.toml")),
    "study": (read_study, sample("study-1.toml")),
    "calibration": (read_calibration, sample("calibration-1.json")),
    "covariance": (read_calibration, sample("calibration-1-covariance.json")),
    "alarms": (alarms, sample("alarms-2.json", "alarms.json")),
    "log": (log, sample("records-1.jsonl")),
    "key": (key_pair, {"x.key_secret": KEY}),
}


@cache
def words_in(data):
    return [word.span() for word in re.finditer(rb'"[^"\n]*"|\[[^][]*\]|[-+\w.]+', data)] or [(0, 0)]


@st.composite
def mutated(draw, data):
    """A word or some bytes give way to junk, to another part of the file, or to a thousand copies."""
    spans = st.sampled_from(words_in(data)) | st.builds(
        lambda first, size: (first, first + size),
        st.integers(0, min(len(data), 400)) | st.integers(0, len(data)),
        st.sampled_from([0, 1, 2, 4, 8, 100, len(data)]),
    )
    for first, end in sorted(draw(st.lists(spans, min_size=1, max_size=3)), reverse=True):
        other = data[slice(*draw(spans))][:200]
        junk = draw(st.sampled_from([*JUNK, other, other * 1000]) | st.binary(min_size=1, max_size=2))
        data = data[:first] + junk + data[end:]
    return data


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("kind", PARSERS)
def test_a_mutated_file_is_read_or_refused_in_one_line(tmp_path, kind):
    read, files = PARSERS[kind]
    path = writers.write(tmp_path, files)[-1]
    read(path)

    @settings(max_examples=settings().max_examples // 2)
    @given(mutated(as_bytes(files[path.name])))
    def check(data):
        path.write_bytes(data)
        refusal_of(read, path)

    check()


@pytest.mark.parametrize("name", VALUES)
def test_a_mutated_option_is_read_or_refused(name):
    key = (
        keys.STATION | keys.MONITOR | keys.OUTPUTS | keys.SEARCH | keys.SAMPLING | keys.LAYOUT | keys.RADIO
    )[name]

    @settings(max_examples=settings().max_examples // 6)
    @given(mutated(VALUES[name][0].encode()))
    def check(data):
        try:
            with capped():
                key.parse(data.decode(errors="surrogateescape"))
        except InputError as error:
            assert str(error)

    check()


def gigabytes_of(unit, head=NAV, pack=gzip.compress):
    """Members that follow each other are one file, so little has to be compressed."""
    return pack(head.encode()) + pack(unit * ((1 << 22) // len(unit))) * 200


def unix_compressed_blanks():
    """Each code stands for one blank more than the last. The table is full at 512, and stays so."""
    codes = np.array([32, *range(257, 512), *[511] * 400_000])
    bits = [codes[:256, None] >> np.arange(9) & 1, codes[256:, None] >> np.arange(10) & 1]
    return (
        b"\x1f\x9d\x89"
        + np.packbits(np.concatenate([part.ravel() for part in bits]), bitorder="little").tobytes()
    )


def tar_header(size, kind=tarfile.REGTYPE):
    info = tarfile.TarInfo("x")
    info.size, info.type = size, kind
    return gzip.compress(info.tobuf(tarfile.GNU_FORMAT) + bytes(9000))


BOMBS = {
    "blanks": (orbits, lambda: gigabytes_of(b" "), "100 times its size"),
    "blanks in bzip2": (orbits, lambda: gigabytes_of(b"x" * 99 + b"\n", pack=bz2.compress), "100 times"),
    "blanks in .Z": (orbits, unix_compressed_blanks, "100 times its size"),
    "empty lines": (orbits, lambda: gigabytes_of(b"\n"), "100000 lines"),
    "short lines": (orbits, lambda: gigabytes_of(b"G\n"), "100000 lines"),
    "short lines in sp3": (PARSERS["sp3"][0], lambda: gigabytes_of(b"*\n", SP3), "100000 lines"),
    "empty lines in a log": (log, lambda: gigabytes_of(b"\n", ""), "100000 lines"),
    "zip members": (play, lambda: writers.zipped(dict.fromkeys(map(str, range(300)), b"1")), "256 members"),
    "tar members": (play, lambda: writers.tarred(dict.fromkeys(map(str, range(300)), b"1")), "256 members"),
    "tar header": (play, lambda: tar_header(1 << 32, tarfile.GNUTYPE_LONGNAME), "limit of 1 MB"),
    "tar member": (play, lambda: tar_header(1 << 40), "2000 times its size"),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_a_small_file_that_expands_beyond_reason_is_refused_with_the_limit(tmp_path, kind):
    read, make, limit = BOMBS[kind]
    (path,) = writers.write(tmp_path, {"x": make()})
    assert path.stat().st_size < 1 << 20
    assert limit in refusal_of(read, path)


def test_xml_is_held_to_its_elements_however_they_are_closed(tmp_path):
    (path,) = writers.write(tmp_path, {"x.xml": "<a>" + "<b/>" * 150_000 + "</a>"})
    assert "more than 100000 elements" in refusal_of(play, path)


def test_the_caps_hold():
    with pytest.raises(MemoryError), capped():
        bytearray(2 * MOST_BYTES)

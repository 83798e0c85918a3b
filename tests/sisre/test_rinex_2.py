"""RINEX 2, other kinds of RINEX given by mistake, and SP3 as older programs write it."""

import re

import pytest

from frontends import InputError
from frontends.orbits import columns, read_ephemeris_tables
from tests.sisre.test_readers import NAV, SP3, precise

RINEX_3 = re.sub(r"^C(\d\d)", r"G\1", NAV, flags=re.MULTILINE)


def header(version, kind):
    return f"{version:>9}{'':11}{kind:40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"


def as_version_2(line):
    if line.startswith(" "):
        return line[1:].replace("E", "D")
    prn, year, *rest, second = map(int, line[1:23].split())
    return f"{prn:2} {year % 100:02}{''.join(f'{value:3}' for value in rest)}{second:5.1f}{line[23:]}"


RINEX_2 = header("2.11", "N: GPS NAV DATA") + "".join(
    map(as_version_2, RINEX_3.splitlines(keepends=True)[2:])
)


def records(path, text):
    path.write_text(text)
    tables, notices = read_ephemeris_tables([path])
    return {satellite: table.tobytes() for satellite, table in tables.items()}, notices


@pytest.mark.parametrize("year", ["1999", "2004", "2024"])
def test_version_2_gives_what_version_3_gives(tmp_path, year):
    version_3 = re.sub(r"^(G\d\d) \d{4}", rf"\1 {year}", RINEX_3, flags=re.MULTILINE)
    version_2 = header("2", "N") + "".join(map(as_version_2, version_3.splitlines(keepends=True)[2:]))
    expected, notices = records(tmp_path / "x", version_3)
    assert (len(expected), notices) == (7, [])
    assert records(tmp_path / "x", version_2) == (expected, [])


def test_no_record_is_lost_between_blocks(tmp_path, monkeypatch):
    expected = records(tmp_path / "x", RINEX_2 * 150)
    monkeypatch.setattr(columns, "_BLOCK_CHARACTERS", 1000)
    assert records(tmp_path / "x", RINEX_2 * 150) == expected
    assert not expected[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (header("3.04", "OBSERVATION DATA    M"), "observations"),
        (header("2.11", "OBSERVATION DATA    G (GPS)"), "observations"),
        (f"{'3.0':20}{'COMPACT RINEX FORMAT':40}CRINEX VERS   / TYPE\n", "observations"),
        (header("2.01", "GLONASS NAV DATA"), "GLONASS"),
    ],
)
def test_another_kind_of_rinex_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"mistake.*line 1 says it holds {cause}"):
        records(tmp_path / "mistake", text)


@pytest.mark.parametrize("seconds", ["  .0000000", "  .00000000", " 0.0"])
def test_sp3_seconds_may_have_fewer_digits(tmp_path, seconds):
    (tmp_path / "a").write_text(SP3)
    text, count = re.subn(r"^(\*.{19}).*", rf"\g<1>{seconds}", SP3, flags=re.MULTILINE)
    (tmp_path / "b").write_text(text)
    assert (count, precise(tmp_path / "b")) == (7, precise(tmp_path / "a"))

import bz2
import gzip
import io
import lzma
import math
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import InputError
from frontends.orbits import columns, read_antennas, read_ephemeris_tables, read_precise
from frontends.orbits.numbers import numbers_in
from tests.sisre.conftest import text_of
from tools.sisre_benchmark import antex_text, navigation_text, sp3_text

NAV = "".join(navigation_text(0).splitlines(keepends=True)[: 2 + 8 * 7])
SP3 = "".join(sp3_text(0).replace("     288", "       7").splitlines(keepends=True)[: 3 + 46 * 7]) + "EOF\n"
ANTEX = "".join(antex_text().splitlines(keepends=True)[: 2 + 9 * 3])


def navigation(path):
    tables, notices = read_ephemeris_tables([path])
    return [row.tobytes() for table in tables.values() for row in table], notices


def precise(path):
    products, notices = read_precise([path], 900)
    return [
        (product.gps_s[row], product.satellites[column], *product.position_m[row, column])
        for product in products
        for row, column in np.argwhere(np.isfinite(product.position_m[..., 0]))
    ], notices


def antennas(path):
    return read_antennas([path])


KINDS = [(navigation, NAV), (precise, SP3), (antennas, ANTEX)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("orbits") / "file"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner", data)
    return buffer.getvalue()


def unix_compressed(data):
    """Literal codes of 9 bits. The table is cleared before codes would widen, at the end of a group of 8."""
    codes = [code for first in range(0, len(data), 247) for code in (*data[first : first + 247], 256)][:-1]
    bits = (np.array(codes)[:, None] >> np.arange(9) & 1).astype(np.uint8)
    return b"\x1f\x9d\x90" + np.packbits(bits, bitorder="little").tobytes()


SAVINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "trailing blanks": lambda text: text.replace("\n", " " * 30 + "\t\n\n"),
    "no blanks": lambda text: re.sub(r" +\n", "\n", text).rstrip(),
    "d exponents": lambda text: re.sub(r"E([+-]\d\d)", r"D\1", text),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    **{
        pack.__module__ + pack.__name__: lambda text, pack=pack: pack(text.encode())
        for pack in (gzip.compress, bz2.compress, lzma.compress, zipped, unix_compressed)
    },
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_files_read_the_same_however_they_were_saved(saved, saving):
    for read, text in KINDS:
        expected, notices = read(saved(text))
        assert expected
        assert read(saved(SAVINGS[saving](text))) == (expected, notices) == (expected, [])


@given(st.sampled_from(KINDS), st.floats(0, 1))
def test_a_cut_file_gives_only_what_it_had(saved, kind, share):
    read, text = kind
    whole = read(saved(text))[0]
    try:
        part = read(saved(text[: int(share * len(text))]))[0]
    except InputError:
        assert share * len(text) < 200
    else:
        # The last line of a record may end after any field, so its age of clock data can be lost.
        known = [one[:-4] if read is navigation else one for one in whole]
        assert all((one[:-4] if read is navigation else one) in known for one in part[:-1])
        skipped = len(whole) // 3 if read is precise else 0  # the epochs between those that are wanted
        assert len(part) >= int(share * len(whole)) - skipped - 2


@given(st.sampled_from(KINDS), st.floats(0, 1), st.integers(0, 200), st.binary(max_size=5))
def test_damage_is_bad_input_at_worst(saved, kind, share, lost, junk):
    read, data = kind[0], kind[1].encode()
    place = int(share * len(data))
    try:
        read(saved(data[:place] + junk + data[place + lost :]))
    except InputError:
        assert place < 200


@given(st.text(" +-.0123456789eD", max_size=8) | st.floats(-1e90, 1e90).map("{:19.11E}".format))
def test_numbers_are_read_as_python_reads_them(text):
    (value,) = numbers_in(np.frombuffer(text.rjust(19).encode(), np.uint8)[None].copy())
    try:
        expected = float(text.replace("D", "e")) if text[-1:] != " " else math.inf
    except ValueError:
        expected = math.inf
    if not text.strip():
        assert math.isnan(value)
    elif not re.search(r"[eED][+-]?\d{3}", text):
        assert value == pytest.approx(expected, rel=1e-15, abs=0)


def test_damaged_records_are_named_and_the_rest_kept(saved):
    lines = NAV.splitlines(keepends=True)
    lines[4] = lines[4].replace("E", "X", 1)
    lines[12] = lines[12][:30] + "\n"
    del lines[20]
    records, (notice,) = navigation(saved("".join(lines)[:-25]))
    assert records == navigation(saved(NAV))[0][3:6]
    assert "4 cut or damaged record(s), at line 3, 11, 19, 50" in notice


def test_a_cut_archive_gives_its_beginning_and_a_corrupt_one_is_refused(saved, day):
    packed = day.nav.read_bytes()
    records, notices = navigation(saved(packed[: len(packed) // 2]))
    assert 100 < len(records) < 130
    assert "cut short" in notices[0]
    with pytest.raises(InputError, match="cannot be unpacked"):
        navigation(saved(packed[:9000] + b"\0" + packed[9001:]))


def test_joined_files_are_read_in_blocks(saved, day, monkeypatch):
    path = day.nav.parents[1] / "2023-08-11/NAV223.23p.gz"
    expected = sorted(navigation(day.nav)[0] + 2 * navigation(path)[0]), precise(day.gfz)
    monkeypatch.setattr(columns, "_BLOCK_CHARACTERS", 100_000)
    records, notices = navigation(saved(text_of(path) + text_of(day.nav) + text_of(path)))
    assert (sorted(records), precise(day.gfz)) == expected
    assert not notices


def test_rinex_3_holds_gps_and_both_galileo_messages(saved, shared):
    version_4 = text_of(next((shared / "ephemeris").glob("2023-03-12/BRD*")))
    kinds = "G01 LNAV", "R01 FDMA", "E01 INAV", "E01 FNAV", "S22 SBAS", "C01 D2  ", "J02 LNAV"
    records = [re.search(f"> EPH {kind}\n[^>]*", version_4)[0] for kind in kinds]
    header = "".join(NAV.splitlines(keepends=True)[:2])
    expected = navigation(saved(header.replace("3.04", "4.00") + "".join(records)))
    assert navigation(saved(header + "".join(record.split("\n", 1)[1] for record in records))) == expected
    assert len(expected[0]) == 4


@pytest.mark.parametrize("satellites", ["C05", "C11", "C(05|19)"])
def test_semicircles_are_repaired_whichever_satellites_a_file_has(saved, day, satellites):
    text = text_of(next(day.nav.parent.glob("OPEC00*")))
    records = [found[0] for found in re.finditer(rf"^{satellites} .*\n(?: .*\n)+", text, re.MULTILINE)]
    tables, (notice,) = read_ephemeris_tables([saved(text[: text.index("C26")] + "".join(records))])
    assert f"{len(records)} record(s) have angles in semicircles" in notice
    for satellite, table in tables.items():
        assert table["m0_rad"] == pytest.approx(day.tables[satellite]["m0_rad"])


def test_sp3_with_a_wrong_count_opens(day):
    (product,), (notice,) = read_precise([day.whu], 900)
    assert product.position_m.shape == (96, 40, 3)
    assert "announces 576 epochs, but it has 288" in notice


@pytest.mark.parametrize("lost", [slice(49, 50), slice(20, 72)])
def test_sp3_lines_never_move_to_another_epoch(saved, lost):
    lines = SP3.splitlines(keepends=True)
    del lines[lost]
    samples, notices = precise(saved("".join(lines)))
    assert samples == precise(saved(SP3))[0][45:]
    assert "damaged" in notices[0]


def test_sp3_time_systems_gaps_and_predictions(saved):
    def first(text):
        return read_precise([saved(text)], 900)[0][0]

    for scale, ahead_s in {"BDT": 14, "UTC": 18, "GAL": 0}.items():
        assert (first(SP3.replace("cc GPS", f"cc {scale}")).gps_s - first(SP3).gps_s == ahead_s).all()
    lines = SP3.replace("#dP", "#cP").splitlines()
    lines[4] = lines[4][:4] + f"{0:14.6f}" * 4
    lines[5] = lines[5][:46] + " 999999.999999"
    lines[6] = lines[6].ljust(79) + "P"
    product = first("\n".join(lines))
    assert np.isnan(product.position_m[0, :4, 0]).tolist() == [True, False, True, False]
    assert np.isnan(product.clock_s[0, 1])


def test_official_antenna_files(shared):
    found, notices = read_antennas([shared / "ephemeris/antex/igs20-small.atx.gz"])
    first, second = (one for one in found if one.satellite == "C19")
    assert not notices
    assert (first.vehicle, second.vehicle, first.model) == ("C201", "C102", "IGS20")
    assert first.until_s < second.from_s
    assert first.offsets_m["B3I"] == pytest.approx((-0.2094, 0.001, 1.2128))

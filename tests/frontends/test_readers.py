import json
import re
import shutil
import unicodedata
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from frontends import Description, InputError, open_recording
from frontends.layouts import channels_of
from frontends.recording import joined, play, read_tracks
from frontends.unpack import ENCODINGS, Part, Unpacker
from receiver.recordings import choose_tracks
from tests.frontends import writers
from tests.frontends.writers import (
    BY_FORMAT,
    CENTER_HZ,
    RATE_HZ,
    SELF_DESCRIBING,
    ion_stream,
    ion_text,
    write,
)
from tests.helpers import SAMPLES_OF_FORMATS, captured

X = np.random.default_rng(10).choice(np.int8([-3, -1, 1, 3]), (200_000, 2), p=[0.16, 0.34, 0.34, 0.16])


def on_l1(path, start_s=0.0):
    ((track, _),) = choose_tracks(read_tracks(path), "", None)
    return play(track, "", start_s)


def is_x(source, first=0):
    samples = captured(source).samples
    return (
        np.array_equal(samples / np.abs(samples).min(), X[first:]) and source.stream.samples == len(X) - first
    )


@pytest.mark.parametrize("kind", SELF_DESCRIBING)
def test_a_recording_opens_by_any_of_its_names_and_from_any_sample(tmp_path, kind):
    for path in write(tmp_path, SELF_DESCRIBING[kind](X)):
        source = on_l1(path)
        assert (source.stream.rate_hz, source.stream.center_hz) == (RATE_HZ, CENTER_HZ)
        assert is_x(source)
    assert is_x(on_l1(path, 123_457 / RATE_HZ), 123_457)
    with pytest.raises(InputError, match="--start"):
        list(on_l1(path, 1.0).blocks())


@pytest.mark.parametrize("name", BY_FORMAT)
def test_a_headerless_format_is_read_in_parts_cut_anywhere(tmp_path, name):
    data = BY_FORMAT[name](X)
    parts = write(tmp_path, {"a": data[:1001], "b": data[1001:50_003], "c": data[50_003:]})
    tracks = [read_tracks(path, Description(name, RATE_HZ, CENTER_HZ))[0] for path in parts]
    assert is_x(play(joined(tracks), ""))
    assert is_x(play(joined(tracks), "", 100_001 / RATE_HZ), 100_001)


@pytest.mark.parametrize(
    ("name", "data", "channels"),
    [
        ("two_bit_packed", [0b11100100], [[1, 3, -3, -1]]),
        ("nsr", [0b11100100], [[0, 1, -2, -1]]),
        ("one_bit_packed:iq", [0b00000110], [[1, -1, -1, 1, 1, 1, 1, 1]]),
        ("four_bit_cpx:qi", [0x87], [[-15, 15]]),
        ("nt1065", [0b11100100], [[1], [3], [-1], [-3]]),
        ("ntlab", [0b00011011], [[-1], [1], [-3], [3]]),
        ("raw8", [0b11100100], [[1, -3], [-1, 3]]),
        ("raw8:3bit", [0b10111000], [[3], [-7]]),
        ("raw16i", [0b11100100, 0b00011011], [[1], [3], [-1], [-3], [-3], [-1], [3], [1]]),
    ],
)
def test_packed_bytes_mean_what_their_tools_say(name, data, channels):
    assert [one.decode(np.uint8(data)).ravel().tolist() for one in channels_of(name)] == channels


@pytest.mark.parametrize(
    ("name", "levels"),
    {
        "TC": [0, 1, -2, -1],
        "TCA": [1, 3, -3, -1],
        "OB": [-2, -1, 0, 1],
        "OBA": [-3, -1, 1, 3],
        "SM": [0, 1, 0, -1],
        "SMA": [1, 3, -1, -3],
        "MS": [0, 0, 1, -1],
        "MSA": [1, -1, 3, -3],
        "OG": [-2, -1, 1, 0],
        "OGA": [-3, -1, 3, 1],
    }.items(),
)
def test_every_ion_encoding_has_its_levels(name, levels):
    assert ENCODINGS[name](np.arange(4), 2).tolist() == levels


@given(
    st.data(),
    st.integers(1, 24),
    st.sampled_from([1, 2]),
    st.permutations(range(8)),
    st.binary(min_size=24, max_size=24),
)
def test_the_unpacker_reads_any_field_as_python_would(data, bits, parts, order, raw):
    firsts = data.draw(st.lists(st.integers(0, 64 - bits * parts), min_size=1, max_size=3))
    unpacker = Unpacker(order, firsts, [Part(bits * k, bits, ENCODINGS["OB"]) for k in range(parts)])
    texts = ["".join(f"{raw[frame + byte]:08b}" for byte in order) for frame in (0, 8, 16)]
    expected = [
        int(text[at + bits * k :][:bits], 2) - 2 ** (bits - 1)
        for text in texts
        for at in firsts
        for k in range(parts)
    ]
    assert unpacker.decode(np.frombuffer(raw, np.uint8)).ravel().tolist() == expected


@pytest.mark.parametrize(
    ("stream", "chunk", "lump", "data", "values"),
    [
        (ion_stream(4, 4, "IF", "TC"), "<countwords>2</countwords>", "", "1234", [1, 2, 3, 4]),
        (
            ion_stream(4, 4, "IF", "TC"),
            "<countwords>2</countwords><wordshift>R</wordshift>",
            "",
            "1234",
            [3, 4, 1, 2],
        ),
        (ion_stream(4, 4, "IFn", "TC"), "", "<shift>Right</shift>", "12", [-2, -1]),
        (ion_stream(3, 3, "IF", "TC"), "<padding>Head</padding>", "", "0a", [1, 2]),
        (
            ion_stream(
                2, 8, "IF", "OB", "<ratefactor>3</ratefactor><alignment>R</alignment><shift>R</shift>"
            ),
            "",
            "",
            "1b",
            [1, 0, -1],
        ),
        (ion_stream(32, 64, "QI", "FP"), "<countwords>8</countwords>", "", "3fc00000c0000000", [-2, 1.5]),
        (ion_stream(12, 24, "IQ", "TC"), "<countwords>3</countwords>", "", "7ff800", [2047, -2048]),
    ],
)
def test_ion_shifts_and_paddings_move_the_fields(tmp_path, stream, chunk, lump, data, values):
    text = ion_text({"s": stream}, {"x.dat": ""}, chunk="<sizeword>1</sizeword>" + chunk, lump=lump)
    path = write(tmp_path, {"x.xml": text, "x.dat": bytes.fromhex(data)})[0]
    assert captured(open_recording(path)).samples.ravel().tolist() == values


def test_the_other_antenna_is_read_on_request(tmp_path):
    path = write(tmp_path, writers.ion(X))[-1]
    assert np.array_equal(captured(open_recording(path, Description(stream="MAST"))).samples, X[::-1])
    assert "--stream chooses another of mast" in next(on_l1(path).blocks()).notice
    with pytest.raises(InputError, match="choose from roof, mast"):
        open_recording(path, Description(stream="3"))


def test_ion_sidecars_that_name_each_other_are_followed_once(tmp_path):
    stream = {"s": ion_stream(8, 16, "IQ", "TC")}
    files = {"a.dat": X[:70_000].tobytes(), "b.dat": X[70_000:].tobytes()}
    for name, other in ("ab", "ba"):
        chunk = "<sizeword>1</sizeword><countwords>2</countwords>"
        files[f"{name}.xml"] = ion_text(stream, {f"{name}.dat": f"<next>{other}.xml</next>"}, chunk=chunk)
    assert is_x(open_recording(write(tmp_path, files)[0]))


def test_sigmf_marks_of_lost_samples_become_losses(tmp_path):
    captures = [
        {"global_index": 50},
        {"sample_start": 1000, "global_index": 1827, "datetime": "2025-01-01T00:00:00Z"},
        {"sample_start": 2000, "datetime": "2025-01-01T01:00:00Z"},
        {"sample_start": 3000, "frequency": 1e9},
    ]
    path = write(tmp_path, {"x.sigmf-meta": writers.sigmf_text(captures), "x.sigmf-data": X.tobytes()})[0]
    blocks = list(open_recording(path).blocks())
    assert [block.loss.samples for block in blocks if block.loss] == [777, None]
    assert sum(len(block.samples) for block in blocks) == 3000
    assert "frequency changes at capture 4" in blocks[0].notice


def test_the_sigmf_library_accepts_what_is_written_and_its_archives_and_collections_open(tmp_path):
    for path in SAMPLES_OF_FORMATS.glob("simulated-*"):
        shutil.copy(path, tmp_path)
    theirs = sigmf.fromfile(tmp_path / "simulated-1.0.0.sigmf-meta")
    theirs.validate()
    theirs.archive(tmp_path / "x.sigmf")
    collection = {"collection": {"core:streams": [{"name": "simulated-1.0.0", "hash": ""}]}}
    (tmp_path / "x.sigmf-collection").write_text(json.dumps(collection))
    for name in ("x.sigmf", "x.sigmf-collection"):
        assert np.allclose(
            captured(open_recording(tmp_path / name)).samples @ [1, 1j] / 128, theirs.read_samples()
        )


def test_times_are_utc(tmp_path):
    for kind in ("wav", "pocketsdr raw16"):
        stream = on_l1(write(tmp_path, SELF_DESCRIBING[kind](X))[0], 0.01).stream
        assert stream.start_time == datetime(2025, 6, 1, 0, 0, 0, 510_000, UTC)


@pytest.mark.parametrize("kind", ["sigmf captures", "ion", "pocketsdr raw16", "labsat"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_sidecars_are_read_as_people_save_and_rename_them(tmp_path, kind, encoding):
    def renamed(name):
        return re.sub(r"\b([xab])\.(?=dat|bin|LS3W|ini|sdrx|sigmf)", r"Zürich \1 é.", name)

    files = {}
    for name, content in SELF_DESCRIBING[kind](X).items():
        if isinstance(content, str):
            text = renamed(content.lower() if kind in ("labsat", "pocketsdr raw16") else content)
            files[renamed(name)] = text.replace("\n", " \r\n").encode(encoding)
        else:
            files[unicodedata.normalize("NFD", renamed(name).upper())] = content
    assert all(is_x(on_l1(path)) for path in write(tmp_path, files))


GOOD = ion_text({"s": ion_stream(8, 8, "IF", "TC")}, {"x.dat": ""})


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.xml", " " * 9_000_000, "larger than 8 MB"),
        ("x.xml", "<a>" * 50_000 + "</a>" * 50_000, "nested more than 32"),
        ("x.xml", "<a>" + "<b/>" * 500_000 + "</a>", "more than 100000 elements"),
        ("x.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("x.xml", GOOD[:-30], "not valid XML"),
        ("x.xml", GOOD.replace("</sizeword>", "</sizeword><countwords>999999999</countwords>"), "1 to 4096"),
        ("x.xml", GOOD.replace("<quantization>8", "<quantization>9"), "do not fit"),
        ("x.xml", GOOD.replace("<cycles>0", "<sizeheader>99999999999</sizeheader><cycles>5"), "no samples"),
        ("x.xml", GOOD.replace(">TC<", ">ROT13<"), "encoding must be"),
        ("x.xml", GOOD.replace(">4.0<", ">4,0<"), "no frequency"),
        ("x.xml", GOOD.replace("x.dat", "../../../../etc/hostname"), "not beside it"),
        ("x.sigmf-meta", "[" * 100_000, "nested too deeply"),
        ("x.sigmf-meta", writers.sigmf_text([{}] * 20_001), "more than 20000 captures"),
        ("x.sigmf", "no archive", "cannot read the archive"),
        ("x.dat.tag", "FMT = RAW8\nF_S = 24,5", "decimal point"),
        ("x.dat.tag", "FMT = RAW99", "FMT"),
        ("x.ini", "[config]\nQUA=9", "QUA must be"),
        ("x.wav", "RIFF0000WAVEfmt ", "damaged WAV"),
    ],
    ids=lambda value: value[:24],
)
def test_an_absurd_or_broken_sidecar_is_refused_with_the_cause(tmp_path, name, content, cause):
    path = write(tmp_path, {name: content, "x.dat": X.tobytes()})[0]
    with pytest.raises(InputError, match=cause):
        list(open_recording(path).blocks())


@given(st.sampled_from(["sigmf captures", "ion", "pocketsdr raw16", "labsat", "wav"]), st.data())
def test_a_sidecar_with_any_one_change_is_read_or_refused(tmp_path_factory, kind, data):
    (name, content), folder = (
        [*(files := SELF_DESCRIBING[kind](X[:5000])).items()][-1],
        tmp_path_factory.mktemp("any"),
    )
    content = content.encode() if isinstance(content, str) else content
    at, cut = (
        data.draw(st.integers(0, min(len(content), 150 if kind == "wav" else 2000))),
        data.draw(st.integers(0, 3)),
    )
    change = data.draw(
        st.sampled_from([b"", b"0", b"-", b"99999999999999", b"e999", b"\0", b"\xff\xff", b"\n"])
    )
    path = write(folder, files | {name: content[:at] + change + content[at + cut :]})[-1]
    try:
        assert captured(open_recording(path)).samples.ndim == 2
    except InputError as error:
        assert str(error)


def test_estec_is_sample_for_sample_what_the_reference_converter_gives(shared):
    for band in ("L1", "L5"):
        ours = open_recording(shared / "recordings/ion/estec.xml", Description(stream=band))
        theirs = open_recording(shared / f"recordings/ion/estec_{band}.ci8.gz", Description("ci8", 24e6, 0))
        assert np.array_equal(captured(ours).samples, captured(theirs).samples)


@pytest.mark.parametrize(
    ("name", "rates_mhz", "lengths"),
    [
        ("150408_125245_UTC.dat", [5, 5, 30], [524_288, 524_288, 3_145_728]),
        (
            "L125_III1b_15s.usbx",
            [20, 20, 40],
            [315_908, 315_908, 631_816],
        ),  # 1248 blocks of 253, and 164 more
    ],
)
def test_the_other_ion_recordings_have_their_rates_and_lengths(shared, name, rates_mhz, lengths):
    sources = [play(track, name) for track in read_tracks(shared / "recordings/ion" / name)]
    assert [source.stream.rate_hz / 1e6 for source in sources] == rates_mhz
    assert (
        [len(captured(source).samples) for source in sources]
        == [s.stream.samples for s in sources]
        == lengths
    )


@pytest.mark.parametrize(
    ("name", "data", "rate_hz", "centers_mhz"),
    [
        ("Galileo*.xml", "FRAUNHOFER_20111214_122558_raw.grab", 36e6, [1167.45]),
        (
            "*.tag",
            "L1B1G1L2G2L5E5bL6_20250327_0248_16MHz.bin",
            16e6,
            [1575.42, 1561, 1602, 1227.6, 1246, 1176.45, 1207.14, 1273],
        ),
        ("*.tgx", "WideBand_1bit_L1_L2_E5a_E5b_000.tgd", 56.32e6, [1561.74, 1213.92, 1162.32, 1193.32]),
        ("*.sigmf-meta", "sigmf_logo.sigmf-data", 48e3, [0, 0]),
    ],
)
def test_each_real_sidecar_parses(shared, tmp_path, name, data, rate_hz, centers_mhz):
    (sidecar,) = (shared / "recordings/sidecars").glob(name)
    with pytest.raises(InputError, match=data):
        read_tracks(sidecar)
    (tmp_path / sidecar.name).symlink_to(sidecar)
    tracks = read_tracks(write(tmp_path, {data: X.tobytes()})[0])
    assert {track.rate_hz for track in tracks} == {rate_hz}
    assert [(track.center_hz or 0) / 1e6 for track in tracks] == pytest.approx(centers_mhz)

"""A file is recognised by its content, and metadata as people's programs really write it is read."""

import bz2
import gzip
import io
import lzma
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import Description, InputError, open_recording, sample_format
from frontends.files.content import text_in
from frontends.formats import FORMATS
from frontends.layouts import channels_of
from tests.frontends import writers
from tests.frontends.writers import CENTER_HZ, RATE_HZ, SELF_DESCRIBING, gnuradio_header, sigmf_text, write
from tests.helpers import captured
from tests.sisre.test_readers import unix_compressed

X = np.random.default_rng(1).choice(np.int8([-3, -1, 1, 3]), (5000, 2))
CI8 = Description("ci8", RATE_HZ, CENTER_HZ)
START = datetime(2025, 6, 1, 0, 0, 0, 500_000, UTC)
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "compress": unix_compressed,
    "zip": lambda data: writers.zipped({"inner": data}),
    "gzip in a zip": lambda data: writers.zipped({"inner.gz": gzip.compress(data)}),
    "tar.gz": lambda data: gzip.compress(writers.tarred({"inner": data})),
}


def samples_of(path, described=Description(), start_s=0.0):  # noqa: B008
    samples = captured(open_recording(path, described, start_s)).samples
    return samples / np.abs(samples).min()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize("packer", PACKERS)
def test_a_compressed_file_is_read_under_any_name(tmp_path, packer):
    (path,) = write(tmp_path, {"x.bin": PACKERS[packer](X.tobytes())})
    assert np.array_equal(samples_of(path, CI8, 1234 / RATE_HZ), X[1234:])
    for kind in ("wav", "sdrangel", "gnu radio"):
        (data,) = SELF_DESCRIBING[kind](X).values()
        path.write_bytes(PACKERS[packer](data))
        assert np.array_equal(samples_of(path), X)
        assert open_recording(path).stream.start_time == START


@pytest.mark.parametrize("packer", ["gzip", "xz", "compress", "zip"])
def test_a_compressed_stream_is_read_from_a_pipe(tmp_path, packer):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as writer:
        writer.submit(pipe.write_bytes, PACKERS[packer](X.tobytes()))
        assert np.array_equal(samples_of(pipe, CI8), X)


def test_a_sidecar_finds_its_data_once_that_is_compressed(tmp_path):
    files = {"x.sigmf-meta": sigmf_text(), "x.sigmf-data.bz2": bz2.compress(X.tobytes())}
    assert all(np.array_equal(samples_of(path), X) for path in write(tmp_path, files))


@pytest.mark.parametrize(
    "array", [X, X.astype(">i2"), X @ np.complex64([1, 1j]), [X @ [1, 1j]]], ids=range(4)
)
def test_an_array_that_numpy_saved_needs_no_format(tmp_path, array):
    (path,) = write(tmp_path, {"x.npy": npy(array)})
    assert np.array_equal(samples_of(path, replace(CI8, format=None)), X)


@pytest.mark.parametrize("described", [Description(), CI8])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("I,Q\n" + "1,-3\n" * 900, "is text.*CSV"),
        ("Stärke;Phase\r\n0,5;-1,5\r\n".encode("utf-16") * 9, "is text"),
        (gzip.compress(b"(1+3j) (-1-1j) " * 900), "is text"),
        ('{"schema":1,"type":"status"}\n', "record log"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"MATLAB 5.0 MAT-file" + X.tobytes(), "MATLAB"),
        (b"\x28\xb5\x2f\xfd" + X.tobytes(), "zstd -dc"),
        (writers.zipped({"a": b"1", "b": b"2"}), "holds 2 files"),
        (npy(X.T), "two columns"),
    ],
    ids=range(9),
)
def test_what_is_not_samples_is_named(tmp_path, described, content, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(write(tmp_path, {"x.bin": content})[0], described)


@given(st.sampled_from(list(FORMATS.values())), st.floats(0.3, 100), st.integers(-128, 127))
def test_noise_is_never_taken_for_text(form, sigma, mean):
    noise = np.random.default_rng(0).normal(mean, sigma, (4096, form.parts)).clip(-128, 127)
    assert text_in(form.encode(noise.round().astype(form.native))[:4096]) is None


def test_gnu_radios_times_give_the_losses_and_a_new_frequency_ends_it(tmp_path):
    data = X[:1000].astype("<f4").tobytes()
    firsts = 0, 1000, 1000, 3000, 4777  # a tag began the third, and the sink left its time as it was
    stretches = [gnuradio_header(first, len(data)) + data for first in firsts]
    (path,) = write(tmp_path, {"x": b"".join(stretches) + gnuradio_header(5777, len(data), 1e9) + data})
    blocks = list(open_recording(path).blocks())
    assert [block.loss.samples for block in blocks if block.loss] == [777]
    assert np.array_equal(np.concatenate([block.samples for block in blocks]), np.tile(X[:1000], (5, 1)))
    assert "frequency changes" in blocks[0].notice


def test_sigmf_with_a_byte_order_for_bytes_and_a_leap_second_is_read(tmp_path):
    text = sigmf_text([{"datetime": "2016-12-31T23:59:60.25Z"}], datatype="ci8_le", sample_rate="4e6")
    path = write(tmp_path, {"x.sigmf-meta": text, "x.sigmf-data": X.tobytes()})[0]
    stream = open_recording(path).stream
    assert np.array_equal(samples_of(path), X)
    assert (stream.rate_hz, stream.start_time) == (4e6, datetime(2017, 1, 1, 0, 0, 0, 250_000, UTC))


@pytest.mark.parametrize(
    ("kind", "good", "bad", "option"),
    [
        ("sigmf", "4000000", '"fast"', {"rate_hz": RATE_HZ}),
        ("sigmf", "1575000000", "[]", {"center_hz": CENTER_HZ}),
        ("sigmf", '"ci8"', '"bytes"', {"format": "ci8"}),
        ("sigmf", '"core:version"', '"core:datetime"', {"start_time": START}),
        ("ion", ">4.0<", ">4,0<", {"rate_hz": RATE_HZ}),
        ("ion", "1575.42", "L1", {"center_hz": CENTER_HZ}),
        ("pocketsdr int8x2", "F_S  = 4", "F_S = 4,0", {"rate_hz": RATE_HZ}),
        ("pocketsdr int8x2", "1575", "1575,42", {"center_hz": CENTER_HZ}),
        ("pocketsdr int8x2", "1575", "1575,420000", {"center_hz": CENTER_HZ}),
        ("pocketsdr int8x2", "INT8X2", "BYTES", {"format": "int8x2"}),
        ("labsat", "SMP=4000000", "SMP=", {"rate_hz": RATE_HZ, "stream": "B"}),
    ],
)
def test_bad_metadata_is_refused_unless_an_option_overrides_it(tmp_path, kind, good, bad, option):
    *_, (name, text) = (files := SELF_DESCRIBING[kind](X)).items()
    path = write(tmp_path, files | {name: text.replace(good, bad)})[-1]
    with pytest.raises(InputError, match=name):
        open_recording(path)
    stream = open_recording(path, Description(**option)).stream
    assert (stream.rate_hz, stream.center_hz) == (RATE_HZ, CENTER_HZ)
    assert np.array_equal(samples_of(path, Description(**option)), X)


def test_a_data_file_that_options_describe_is_read_beside_a_broken_sidecar(tmp_path):
    path = write(tmp_path, {"x.sigmf-data": X.tobytes(), "x.sigmf-meta": "{"})[0]
    assert np.array_equal(samples_of(path, CI8), X)
    assert "x.sigmf-meta is not valid JSON" in next(open_recording(path, CI8).blocks()).notice


def test_the_offsets_of_times_in_sidecars_count(tmp_path):
    ion, tagged = writers.ion(X), SELF_DESCRIBING["pocketsdr int8x2"](X)
    ion["x.sdrx"] = ion["x.sdrx"].replace("<url>", "<timestamp>2025-06-01T02:00:00.5+02:00</timestamp><url>")
    tagged["x.bin.tag"] = tagged["x.bin.tag"].replace("00:00:18.500", "02:00:18.500+02:00")
    assert [open_recording(write(tmp_path, files)[-1]).stream.start_time for files in (ion, tagged)] == [
        START
    ] * 2


@pytest.mark.parametrize(
    ("alias", "name"), [("sc8", "ci8"), ("cbyte", "ci8"), ("CShort", "ci16_le"), ("fc32", "cf32_le")]
)
def test_other_tools_names_are_aliases(alias, name):
    assert channels_of(alias)[0].sample_format == sample_format(alias) == FORMATS[name]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("int16", "write ci16_le for I and Q, or ri16_le for real samples"),
        ("uint8", "write cu8 for I and Q, or ru8 for real samples"),
        ("float32", "write cf32_le for I and Q, or rf32_le for real samples"),
        ("cs16_be", "did you mean ci16_be?"),
        ("two_bit_cplx", "did you mean two_bit_cpx?"),
        *((name, "or ri8") for name in ("ci4", "sc12", "cf16", "iq8", "three_bit_cpx")),
    ],
)
def test_no_type_is_suggested_that_would_misread_the_samples(name, advice):
    with pytest.raises(InputError) as refusal:
        channels_of(name)
    assert str(refusal.value).endswith(advice)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("four_bit_cpx:sign_magnitude", [5, -3]),
        ("four_bit_cpx:sign_magnitude:big_endian_bytes", [-3, 5]),
        ("four_bit_cpx:offset_binary", [-11, 3]),
        ("two_bit_cpx:sign_magnitude", [-1, 3, 1, -1]),
    ],
)
def test_packed_values_may_be_coded_in_other_ways(name, values):
    assert channels_of(name)[0].decode(np.uint8([0b1001_0010])).ravel().tolist() == values

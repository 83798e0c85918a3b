import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import Description, InputError, SampleBlock, Stream, open_recording, sample_format, sigmf
from frontends.formats import FORMATS
from frontends.recording import read_tracks
from tests.helpers import SAMPLES_OF_FORMATS, captured

CI8 = Description("ci8", 4e6, 1575.42e6)
NOISE = np.random.default_rng(7).normal(0, 20, (200_000, 2)).astype(np.int8)


def recording(folder, change=None):
    fields = {"core:datatype": "ci8", "core:sample_rate": 4e6, "core:frequency": 1575.42e6} | (change or {})
    (folder / "a.b.sigmf-meta").write_text(json.dumps({"global": fields, "captures": []}))
    NOISE.tofile(folder / "a.b.sigmf-data")
    return folder / "a.b.sigmf-meta"


@pytest.mark.parametrize(
    ("name", "data", "values"),
    [
        ("ci8", "ff02", [[-1, 2]]),
        ("cu8", "7f82", [[-1, 2]]),
        ("ri16_le", "feff0001", [[-2], [256]]),
        ("ri16_be", "fffe0100", [[-2], [256]]),
        ("cu16_be", "7ffe8100", [[-2, 256]]),
        ("ru32_le", "ffffff7f", [[-1]]),
        ("cf32_le", "0000803f000000c0", [[1, -2]]),
        ("rf64_be", "3ff8000000000000", [[1.5]]),
    ],
)
def test_bytes_mean_what_sigmf_says(name, data, values):
    assert FORMATS[name].decode(np.frombuffer(bytes.fromhex(data), dtype=np.uint8)).tolist() == values


@given(
    form=st.sampled_from(list(FORMATS.values())),
    values=st.lists(st.integers(-128, 127), min_size=2, max_size=2),
)
def test_every_format_reads_back_what_it_wrote(form, values):
    samples = np.array(values, dtype=form.native).reshape(-1, form.parts)
    decoded = form.decode(np.frombuffer(form.encode(samples), dtype=np.uint8))
    assert (decoded.dtype, decoded.tolist()) == (form.native, samples.tolist())


def test_an_unknown_format_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean ci16_le"):
        sample_format("ci16")


@pytest.mark.parametrize("name", ["x.bin", "x.bin.gz"])
def test_a_file_cut_mid_sample_gives_its_whole_samples_and_a_notice(tmp_path, name):
    data = NOISE.tobytes() + b"\x01"
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    source = open_recording(tmp_path / name, CI8)
    assert np.array_equal(captured(source).samples, NOISE)
    assert ["middle of a sample" in block.notice for block in source.blocks() if block.notice] == [True]


def test_a_cut_gzip_file_gives_what_it_has(tmp_path):
    (tmp_path / "x.gz").write_bytes(gzip.compress(NOISE.tobytes())[:-1000])
    source = open_recording(tmp_path / "x.gz", CI8)
    samples = captured(source).samples
    assert len(samples) > len(NOISE) - 1000
    assert np.array_equal(samples, NOISE[: len(samples)])
    assert "cut short" in list(source.blocks())[-1].notice


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("x", b"", "empty"),
        ("x", b"1", "no samples"),
        ("x.gz", b"plain", "cannot read"),
        ("x", None, "No such file"),
    ],
)
def test_a_file_without_samples_is_refused(tmp_path, name, data, cause):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=cause):
        list(open_recording(tmp_path / name, CI8).blocks())


@pytest.mark.parametrize(
    "samples",
    [np.sign(NOISE | 1) * 127, np.clip(NOISE // 20 * 2 + 1, -3, 3) * 42, np.clip(NOISE * 20.0, -127, 127)],
)
def test_full_scale_and_clipped_samples_are_not_taken_for_the_wrong_type(samples):
    assert FORMATS["ci8"].other_signedness(samples.astype(np.int8)) is None


@pytest.mark.parametrize("name", ["a.b", "a.b.sigmf-meta", "a.b.sigmf-data"])
def test_a_sigmf_recording_opens_by_any_of_its_names(tmp_path, name):
    recording(tmp_path, {"core:datetime": "2025-01-31T12:00:00.5Z"})
    stream = open_recording(tmp_path / name).stream
    assert (stream.rate_hz, stream.center_hz, stream.samples) == (4e6, 1575.42e6, len(NOISE))
    assert stream.start_time == datetime(2025, 1, 31, 12, 0, 0, 500_000, UTC)


def test_options_beat_metadata(tmp_path):
    stream = open_recording(recording(tmp_path), Description("ri8", center_hz=0.0)).stream
    assert (stream.is_complex, stream.rate_hz, stream.center_hz) == (False, 4e6, 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"core:sample_rate": "fast"}, "core:sample_rate"),
        ({"core:sample_rate": 24}, "--rate 24M"),
        ({"core:frequency": None}, "give --center"),
        ({"core:num_channels": 10**9}, "1 to 64"),
        ({"core:trailing_bytes": 10**18}, "leave no samples"),
        ({"core:dataset": "/etc/passwd"}, "not beside it"),
        ({"core:datetime": 5}, "core:datetime"),
    ],
)
def test_metadata_that_cannot_be_followed_is_refused_with_the_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(recording(tmp_path, change))


KEYS = st.sampled_from(
    ["global", "captures", "core:datatype", "core:sample_rate", "core:frequency", "core:datetime"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("ci8"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner),
)


@given(metadata=JSON | st.fixed_dictionaries({"global": st.dictionaries(KEYS, JSON), "captures": JSON}))
def test_any_json_is_read_or_refused_in_one_line(tmp_path_factory, metadata):
    path = tmp_path_factory.getbasetemp() / "any.sigmf-meta"
    path.write_text(json.dumps(metadata))
    path.with_suffix(".sigmf-data").write_bytes(bytes(99))
    try:
        assert read_tracks(path)
    except InputError as error:
        assert "\n" not in str(error)


def test_a_recording_of_extension_version_1_opens():
    source = open_recording(SAMPLES_OF_FORMATS / "simulated-1.0.0.sigmf-meta")
    assert (source.stream.rate_hz, source.stream.center_hz) == (4e6, 1575.42e6)
    assert captured(source).samples.shape == (4000, 2)


def test_an_interrupted_write_leaves_the_old_recordings_whole(tmp_path):
    def interrupted():
        yield SampleBlock(NOISE)
        raise KeyboardInterrupt

    recording(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    stream = Stream("", 5e6, 1e9)
    recordings = [
        sigmf.NewRecording(tmp_path / "a.b", stream, [SampleBlock(NOISE[:9])], {}),
        sigmf.NewRecording(tmp_path / "other", stream, interrupted(), {}),
    ]
    with pytest.raises(KeyboardInterrupt):
        sigmf.write_recordings(recordings, FORMATS["ci8"])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

"""Slices against one replay where a cold start is hardest, without a cluster."""

import gzip
import json
from queue import SimpleQueue

import numpy as np
import pytest

from frontends.recording import Description
from receiver import monitor
from receiver.batch.plan import recordings_among, slices_of
from receiver.batch.seams import joined
from receiver.batch.slices import track_slice, tracking_digest
from receiver.batch.stored import decode
from receiver.pipeline import feeds_of, judged
from tests.batch.helpers import RATE, assert_alike, chosen, until
from tests.helpers import select
from tracking.schedule import Schedule
from tracking.signals import B1C, B2A


def in_slices(inputs, settings, before_each=lambda one: None):
    tracked = []

    def result_of(one):
        tracked.append(one)
        before_each(one)
        return decode(track_slice(one, tracking_digest()))

    steps = joined(slices_of(inputs, settings.seconds, 2, 1), result_of)
    return list(judged(feeds_of(inputs, settings.seconds), steps, settings, SimpleQueue())), tracked


@pytest.fixture
def data(recording):
    return recording.with_suffix(".sigmf-data")


def test_a_jammer_from_before_the_overlap_is_not_taken_for_the_usual_noise(data, tmp_path):
    samples = np.fromfile(data, np.int8, 6 * RATE).reshape(12, -1) // 4
    noise = (
        np.random.default_rng(1).standard_normal(samples.shape[1], np.float32) * 2 * samples[0, :9999].std()
    )
    samples[2:] += noise.astype(np.int8)
    samples.tofile(tmp_path / "jammed")
    inputs = [chosen(tmp_path / "jammed")]
    records, tracked = in_slices(inputs, until(None))
    assert [one.lead_in_s for one in tracked] == [0, 1, 0]
    assert "jammer" in select(records, "epoch", t=3)[0]["reason"]
    assert_alike(records, list(monitor(inputs, until(None))))


def test_a_satellite_that_a_cold_start_misses_is_looked_for_where_it_was(data, monkeypatch):
    def blind_after_the_first(one):
        if one.begin_s:
            monkeypatch.setattr(Schedule, "blind", lambda *_: iter(()))

    whole = list(monitor([chosen(data)], until(3)))
    records, tracked = in_slices([chosen(data)], until(3), blind_after_the_first)
    assert [len(one.hints) for one in tracked] == [0, 0, 2]
    assert_alike(records, whole)


def test_time_stays_true_with_a_start_a_slice_that_begins_in_a_gap_and_a_band_that_ends_early(
    recording, data, tmp_path
):
    meta = json.loads(recording.read_text())
    first = meta["captures"][0] | {"core:global_index": 0}
    meta["captures"] = [first, first | {"core:sample_start": RATE, "core:global_index": 2 * RATE}]
    meta["global"].pop("core:sha512", None)
    (tmp_path / "gap.sigmf-meta").write_text(json.dumps(meta))
    (tmp_path / "gap.sigmf-data").symlink_to(data)
    short = np.fromfile(data, np.int8, 6_000_000).tobytes()
    (tmp_path / "short.gz").write_bytes(gzip.compress(short, 0))
    inputs = [
        chosen(tmp_path / "gap.sigmf-meta", Description(), 0.5),
        chosen(tmp_path / "short.gz", Description("ci8", 4e6, B1C.carrier_hz), 0.5),
    ]
    records, _ = in_slices(inputs, until(3))
    whole = list(monitor(inputs, until(3)))
    assert select(records, "gap")[0]["samples"] == RATE
    assert select(records, "epoch", t=3.5, state="ok")
    assert_alike(records, whole)


@pytest.mark.parametrize(
    ("bands", "groups"), [("15", ["01"]), ("1155", ["02", "13"]), ("15115", ["01", "2", "34"])]
)
def test_which_files_make_a_recording(data, bands, groups):
    centres = {"1": B1C.carrier_hz, "5": B2A.carrier_hz}
    inputs = [chosen(data, Description("ci8", RATE, centres[band]), n) for n, band in enumerate(bands)]
    found = recordings_among(inputs)
    assert ["".join(f"{one.source.stream.first_s:g}" for one in its) for its in found] == groups

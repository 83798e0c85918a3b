"""The stored slices: what opens, and what is done again."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from frontends import InputError, open_recording
from frontends.recording import Description
from receiver import Input
from receiver.batch import plan, stored
from receiver.batch.slices import track_slice
from receiver.batch.store import Store
from tests.helpers import SAMPLES_OF_FORMATS
from tracking.observables import CDO_RISING
from tracking.observation import Acquisition, Observation
from tracking.signals import B2A

SAMPLE = SAMPLES_OF_FORMATS / "slice-1.zip"


def first_slice(path, form="ci8", start_s=0.0, seconds=None, overlap_s=1, **search):
    source = open_recording(path, Description(form, 4e6, B2A.carrier_hz), start_s)
    return plan.slices_of([Input(source, **search)], seconds, 2, overlap_s)[0]


@pytest.fixture
def noise(tmp_path):
    (path := tmp_path / "noise").write_bytes(
        np.random.default_rng(0).integers(-9, 9, 9000, np.int8).tobytes()
    )
    return path


def test_the_sample_opens_and_survives_being_stored_again():
    sample = stored.decode(SAMPLE.read_bytes())
    for result in (sample, stored.decode(stored.encode(sample))):
        events = [event for step in result.steps for event in step.events]
        assert isinstance(events[0], Acquisition)
        (observation,) = (event for event in events if isinstance(event, Observation))
        assert (observation.signal, observation.prn, observation.t) == (B2A, 21, 1)
        measured = observation.reading.measurement
        assert measured.values[CDO_RISING][[0, -1]] == pytest.approx([-1.1, 1.1], abs=0.2)
        assert [view.covariance.shape for view in (measured, measured.edges)] == [(37, 37), (28, 28)]
        assert result.steps[3].bands["L5"]["samples"] == 24_000_000


def test_a_damaged_slice_or_one_of_another_version_is_not_read(monkeypatch):
    data = SAMPLE.read_bytes()
    assert not any(stored.decode(data[:place]) for place in range(0, len(data), 211))
    for place in (200, len(data) - 1000):
        assert stored.decode(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]) is None
    monkeypatch.setattr(stored, "VERSION", 2)
    assert stored.decode(data) is None


def test_a_slice_under_anothers_name_is_not_read(noise, tmp_path):
    store, one = Store(tmp_path), first_slice(noise)
    sample = replace(one, key=stored.decode(SAMPLE.read_bytes()).key)
    for its in (one, sample):
        shutil.copy(SAMPLE, tmp_path / f"slice-{its.key}.zip")
    assert store.load(sample) and store.load(one) is None


def test_another_file_option_vector_length_or_release_makes_another_slice(noise, monkeypatch):
    keys = [first_slice(noise).key]
    assert first_slice(noise).key == keys[0]
    changes = {"form": "ci16_le", "start_s": 1e-4, "seconds": 1e-4, "prns": [3], "max_doppler_hz": 9}
    keys += [first_slice(noise, **{name: value}).key for name, value in changes.items()]
    written_ns = noise.stat().st_mtime_ns
    noise.write_bytes(noise.read_bytes()[::-1])
    for time_ns in (written_ns, 0):
        os.utime(noise, ns=(time_ns, time_ns))
        keys.append(first_slice(noise).key)
    for name, other in (("observable_count", lambda signal: 999), ("tracking_digest", lambda: "other")):
        monkeypatch.setattr(plan, name, other)
        keys.append(first_slice(noise).key)
    assert len(set(keys)) == len(keys)
    with pytest.raises(InputError, match="another release"):
        track_slice(first_slice(noise), "other")

import itertools
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import InputError
from receiver.study_files import read_study
from sqm import Fault, detector
from sqm.design.reduction import smallest_cover
from sqm.design.study_file import detector_text, parse_study
from sqm.detectors import DETECTORS
from sqm.metrics import metric_weights
from tests.helpers import SAMPLES_OF_FORMATS
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS
from tracking.signals import B2A

SAMPLE = SAMPLES_OF_FORMATS / "study-1.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_whole(tmp_path, encoding):
    (path := tmp_path / "any.toml").write_text(SAMPLE.read_text(), encoding, newline="\r\n")
    study = read_study(path)
    space = study.spaces[B2A]
    assert (study.signals, study.recipe.name, space.merr_m) == ((B2A,), "roof", 1.0)
    assert (len(space.faults), space.bandwidths_mhz, len(space.users)) == (20, (12, 18, 24), 6)
    assert Fault(0.3, 16, 8) in space.faults
    assert detector(study.recipe, B2A).metric_names[2] == "F4+0.5*F5"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n[B2a]", "reads version 1"),
        ("", "names no signal"),
        ("[B2A]", "did you mean B2a"),
        ("[B2a]\nspacing = 1", "did you mean spacings"),
        ("[B2a]\nspacings = 2", "beyond the main peak"),
        ("[B2a]\nbandwidths_mhz = '24:2:12'", "rising range"),
        ("[B2a]\nfilters = ['bessel']", "unknown filter"),
        ("[B2a]\nthreats = [{fd = 4}]", "ringing"),
        ("[B2a]\nthreats = [{delta = 0}]", "holds no fault"),
        ("[B2a]\nthreats = [{delta61 = 0.01}]", "no BOC(6,1)"),
        ("[B2a]\nthreats = [{delta = '0:0.001:1', fd = '1:0.01:9', sigma = 1}]", "coarser steps"),
        ("[B2a]\nmetrics = ['C9']", "is no metric"),
        ("[B2a]\nmetrics = ['I(0)']", "is constant"),
        ("[B2a]\nmetrics = ['I(3)']", "beyond the last tap"),
        ("[B2a]\nmetrics = ['C1', 'S1']", "cannot be in one detector"),
        ("name = 'shape'\n[B2a]\nmetrics = ['C1']", "built-in"),
        ("name = '<b>'\n[B2a]\nmetrics = ['C1']", "cannot name"),
    ],
)
def test_a_bad_study_file_gets_a_message_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{re.escape(message)}"):
        read_study(path)


_values = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text("0123456789:.-eCI()", max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["delta", "fd", "sigma"]), inner)
    ),
    max_leaves=5,
)


@given(
    table=st.dictionaries(st.sampled_from(["threats", "metrics", "spacings", "filters", "merr_m"]), _values)
)
def test_any_table_is_a_study_or_is_refused(table):
    try:
        assert parse_study({"B2a": table}, "mine").spaces[B2A].faults
    except ValueError as error:
        assert str(error).startswith("B2a: ")


@given(
    terms=st.dictionaries(
        st.tuples(st.sampled_from("CF"), st.integers(1, 8)), st.integers(-9, 9), min_size=1
    ),
    divisor=st.integers(1, 9),
)
def test_a_metric_has_the_weights_that_it_spells(terms, divisor):
    text = " ".join(f"{factor:+}*{letter}{number}" for (letter, number), factor in terms.items())
    (weights,), _ = metric_weights(B2A, [f"({text})/{divisor}"])
    expected = np.zeros_like(weights)
    for (letter, number), factor in terms.items():
        expected[CDO_RISING if letter == "C" else CDO_FALLING][number - 1] = factor / divisor
    assert weights == pytest.approx(expected)


@given(chips=st.floats(-1, 1))
def test_a_correlator_between_taps_is_exact_for_a_cubic(chips):
    (weights,), _ = metric_weights(B2A, [f"I({chips:.6f})"])
    assert weights[TAPS] @ (1 + B2A.tap_offsets_chips) ** 3 == pytest.approx((1 + chips) ** 3, abs=1e-4)


@pytest.mark.parametrize("name", ["sqm2b-virtual", "shape"])
def test_a_written_detector_reads_back_the_same(name):
    document = tomllib.loads(detector_text(DETECTORS[name], [B2A])) | {"name": "copy"}
    copy, original = detector(parse_study(document, "").recipe, B2A), detector(name, B2A)
    assert copy.weights == pytest.approx(original.weights)
    assert (copy.fingerprint, copy.threshold_sigmas) == (original.fingerprint, original.threshold_sigmas)


@given(covers=st.sets(st.integers(1, 2**9 - 1), max_size=14))
def test_the_smallest_cover_is_as_small_as_trying_every_set(covers):
    def meets(bits):
        return all(any(cover >> bit & 1 for bit in bits) for cover in covers)

    fewest = next(n for n in range(10) if any(map(meets, itertools.combinations(range(9), n))))
    found = smallest_cover(covers)
    assert (meets(found.metrics), len(found.metrics), found.is_smallest) == (True, fewest, True)

"""The epoch's kernels against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from tests.helpers import name_of
from tracking import observables
from tracking.profile import FALLING, LEVEL, RISING, layout, profile_of, slot_cells
from tracking.shape import ChipShape, edge_entries, pattern_count, replica_rows
from tracking.signals import B1C, B2A, L1CA
from tracking.spectrum import Spectrum

each_shape = pytest.mark.parametrize("signal", [B1C, B2A, L1CA], ids=name_of)


def plain_rows(signal, late_chips):
    """[row, value of the profile]"""
    (kinds, offsets), cells = layout(signal), signal.cells_per_chip

    def up_to(chips):
        return (np.clip((late_chips + chips[:, None]) * cells - offsets, 0, 1) - (offsets < 0)) / cells

    def of_bins(bins):
        covered = up_to(bins.starts_chips + bins.widths_chips) - up_to(bins.starts_chips)
        return covered / bins.widths_chips[:, None] * (kinds == bins.kinds[:, None])

    half, signs = signal.spacing_chips / 2, 1 * (kinds == FALLING) - (kinds == RISING)
    taps = up_to(np.append(signal.tap_offsets_chips, [half, -half, 0])) * signs
    taps = 2 * signal.rising_edges_per_chip * taps + (kinds == LEVEL) / slot_cells(signal)
    cdos, edges = of_bins(observables.cdo_bins(signal)), of_bins(observables.edge_bins(signal))
    return np.vstack([cdos, taps[:-3], edges, taps[-3] - taps[-2], taps[-1]])


@each_shape
@settings(max_examples=10)
@given(late_spacings=st.floats(-3, 3), seed=st.integers(0, 99))
def test_areas_and_their_covariance_are_those_of_dense_rows(signal, late_spacings, seed):
    (kinds, offsets), random = layout(signal), np.random.default_rng(seed)
    late_chips, span = late_spacings * signal.spacing_chips, np.ptp(offsets) + 1
    rows, areas = plain_rows(signal, late_chips), observables.rows(signal)
    profile, counts = random.normal(size=len(kinds)), random.uniform(1, 9, len(kinds))
    assert areas.read(profile, late_chips) == pytest.approx(rows @ profile, abs=1e-10)

    by_distance = random.normal(size=(3, 3, 2 * span + 1))
    by_distance += by_distance.transpose(1, 0, 2)[..., ::-1].copy()
    of_values = by_distance[kinds[:, None], kinds, span + offsets - offsets[:, None]]
    expected = rows @ (of_values / np.sqrt(np.outer(counts, counts))) @ rows.T
    np.testing.assert_allclose(areas.covariance(late_chips, by_distance, counts), expected, atol=1e-10)


@each_shape
def test_a_profile_weights_all_patterns_alike(signal):
    random, size = np.random.default_rng(1), (pattern_count(signal), signal.cells_per_chip)
    means, counts = random.normal(size=size), random.uniform(1, 9, size)
    profile, edges = profile_of(signal, ChipShape(means * counts, counts)), edge_entries(signal)
    levels = (means * replica_rows(signal)).reshape(-1, slot_cells(signal))
    assert profile.values == pytest.approx(np.append(means.ravel()[edges].mean(axis=-1), levels.mean(axis=0)))
    variances = (1 / counts).ravel()[edges].sum(axis=-1).ravel() / edges.shape[-1] ** 2
    assert profile.counts[: len(variances)] == pytest.approx(1 / variances)
    assert profile.evenness == pytest.approx(profile.counts.min() / np.median(profile.counts))


@given(st.lists(st.sampled_from([0.0, 1.0]) | st.floats(0, 9), min_size=8, max_size=40), st.integers(1, 12))
def test_the_floor_is_the_running_median(powers, reach):
    spectrum = Spectrum(len(powers) * 0.5e6 / reach, np.array(powers))
    windows = sliding_window_view(np.pad(powers, reach, "wrap"), 2 * reach + 1)
    assert spectrum.floor.tolist() == np.median(windows, axis=1).tolist()

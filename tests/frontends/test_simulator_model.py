from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from frontends.simulator.observations import SITES, Failure, Site, SkyModel, rippled_butterworth
from frontends.simulator.observations.composite import Composite
from frontends.simulator.propagation.constellations import constellation
from frontends.simulator.propagation.site import Surroundings, cn0_dbhz_at
from frontends.simulator.satellites import START_GPS_S
from sqm import Fault
from sqm.fault_model import observed
from sqm.filters import butterworth
from sqm.model import raw_covariance
from sqm.steps import chip_steps
from tests.helpers import name_of
from tracking.ephemeris import to_table
from tracking.geodesy import Place
from tracking.observables import centre, observable_count
from tracking.orbit import position_m
from tracking.profile import profile_of
from tracking.shape import ChipShape, pattern_count, pattern_levels, replica_rows
from tracking.signals import B1C, B2A, E1C, L1CA, L5, LIGHT_M_S

PLACE = Place(52.2, 4.4, 40)


def shape_of(signal, fault, echoes=()):
    delays_m, gains = np.reshape(echoes, (-1, 2, 1)).swapaxes(0, 1)
    composite = Composite(signal, rippled_butterworth(), 300)
    return composite.shapes([fault], np.ones((1, 1)), delays_m.real, gains + 0j)


def chip_by_chip(signal, fault, echoes):
    """The receiver's own centring of a chip shape that is summed from step responses, in the time domain."""
    near, far = signal.neighbour_chips, round(2e-6 * signal.chip_rate_hz) + 2
    known = pattern_levels(2 * near + 1)
    cells_chips = (np.arange(signal.cells_per_chip) + 0.5) / signal.cells_per_chip
    means = np.zeros((pattern_count(signal), len(cells_chips)), dtype=complex)
    for waveform in signal.waveforms:
        steps, has_code = chip_steps(waveform, fault), waveform[0].primary is signal.pilot.primary
        levels = np.pad(known * has_code, ((0, 0), (far, 2)))  # an unknown chip is as often +1 as -1
        chances = np.stack([1 + levels, 1 - levels], axis=-1) / 2
        sizes = np.einsum("pca,pcb,abs->pcs", chances[:, :-1], chances[:, 1:], steps.sizes.reshape(2, 2, -1))
        starts_chips = np.arange(1, levels.shape[1])[:, None] - far - near + steps.times_chips
        for delay_m, gain in [(0, 1), *echoes]:
            since_s = (cells_chips - starts_chips[..., None]) / signal.chip_rate_hz - delay_m / LIGHT_M_S
            responses = butterworth().then(fault.ringing).step(since_s + butterworth().delay_s)
            means += gain * waveform[0].amplitude / signal.pilot.amplitude * np.tensordot(sizes, responses)
    late_chips, counts = 0.0, np.ones(means.shape)
    for _ in range(3):
        prompt = np.mean(means * replica_rows(signal, late_chips))
        centred = centre(
            signal, profile_of(signal, ChipShape((means / prompt).real * abs(prompt), counts)).values
        )
        late_chips = centred.late_chips
    return centred


@pytest.mark.parametrize(
    ("signal", "fault", "echoes"),
    [
        (B1C, Fault(), [(20, 0.5j)]),
        (B1C, Fault(0.01), [(3, -0.4 + 0.3j), (45, 0.3j)]),
        (B1C, Fault(-0.02, 12, 8), [(250, 0.3 - 0.3j)]),
        (B2A, Fault(0.1), [(12, -0.3 + 0.4j), (200, 0.2)]),
        (E1C, Fault(delta11_chips=0.02), [(30, 0.3 + 0.3j)]),
        (L1CA, Fault(0.005), [(30, -0.3j)]),
    ],
    ids=name_of,
)
def test_strong_echoes_give_what_the_receiver_reads_from_the_summed_waveform(signal, fault, echoes):
    modelled, summed = shape_of(signal, fault, echoes), chip_by_chip(signal, fault, echoes)
    assert np.abs(modelled.values[0] - summed.values).max() < 0.008
    assert np.abs(modelled.values - shape_of(signal, fault).values).max() > 0.04
    assert modelled.prompts[0] == pytest.approx(summed.prompt, rel=0.003)


@pytest.mark.parametrize(
    ("signal", "fault"), [(B1C, Fault(0.05, 4, 0.1)), (B2A, Fault(-0.3, 9, 0.5))], ids=name_of
)
def test_without_echoes_a_long_ringing_is_that_of_the_design_study(signal, fault):
    expected = observed(signal, butterworth().gain_without_delay, [fault]).values
    assert np.abs(shape_of(signal, fault).values - expected).max() < 0.01 * np.abs(expected).max()


def test_the_ripple_swings_the_group_delay_and_moves_the_shape():
    frequency_hz = np.linspace(-12e6, 12e6, 2401)
    ratio = rippled_butterworth(40e-9)(frequency_hz) / butterworth().gain_without_delay(frequency_hz)
    assert np.ptp(np.diff(np.angle(ratio)) / (2 * np.pi * 1e4)) == pytest.approx(40e-9, rel=1e-3)
    plain, rippled = (SkyModel([B1C], gain=rippled_butterworth(s)).clean_shape(B1C) for s in (0, 40e-9))
    assert np.abs(plain - rippled).max() > 0.05


@pytest.mark.parametrize(("signal", "size"), [(B1C, 27), (L1CA, 31), (E1C, 24)], ids=name_of)
def test_a_nominal_constellation_fills_the_sky_all_day_and_keeps_its_orbits(signal, size):
    first = to_table(constellation(signal, START_GPS_S).values())
    counts = []
    for gps_s in START_GPS_S + 7000 * np.arange(100):
        times_s = np.full(size, gps_s)
        positions_m = position_m(to_table(constellation(signal, gps_s).values()), times_s)
        assert np.abs(positions_m - position_m(first, times_s)).max() < 0.01
        counts.append(np.sum(PLACE.elevation_azimuth_deg(positions_m)[0] > 5))
    assert 6 <= min(counts) <= max(counts) <= 13


def test_a_roofs_echoes_have_their_levels_and_never_jump():
    times_s = np.arange(9000.0)
    elevation_deg, roof = times_s / 100, Surroundings(Site(antenna_height_m=2), seed=4)
    l1, l5 = (roof.echoes(signal, 20, times_s, elevation_deg, 350 + times_s / 100) for signal in (B1C, B2A))
    levels_db = 20 * np.log10(l1.amplitudes[:, [1000, 3000, 4500, 8000]])
    assert levels_db == pytest.approx(np.array([[-12, -17.14, -21, -30], [-22, -22, -35, -35]]), abs=0.01)
    assert cn0_dbhz_at(np.array([10, 45, 80])) == pytest.approx([38, 43, 48])
    assert l1.delays_m[0, 3000] == pytest.approx(2)
    assert (l1.cycles[0, 0] - l1.cycles[0, 3000], l5.cycles[0, 0] - l5.cycles[0, 3000]) == pytest.approx(
        (2 / 0.1903, 2 / 0.2548), rel=1e-3
    )
    assert 15 <= l1.delays_m[1].min() < l1.delays_m[1].max() <= 60
    assert 0.005 < abs(l1.cycles[1, 1] - l1.cycles[1, 0]) < 0.015
    assert np.abs(np.diff(l1.gains)).max() < 0.01
    assert np.abs(np.diff(l1.delays_m)).max() < 0.02


def test_the_other_sites_differ_from_a_roof_as_they_say():
    def echoes(site):
        return Surroundings(site).echoes(B1C, 20, np.zeros(360), np.full(360, 10.0), np.arange(360.0))

    assert 20 * np.log10(echoes(SITES["open"]).amplitudes[:, 0]) == pytest.approx([-20])
    assert not echoes(SITES["ideal"]).amplitudes.size
    harsh = echoes(Site(stronger_db=6, building_echoes=5, longest_delay_m=300))
    assert 20 * np.log10(harsh.amplitudes[:, 0]) == pytest.approx([-6] + [-16] * 5)
    assert 290 < harsh.delays_m.max() <= 300
    heights_m = [Surroundings(SITES["roof"], seed).antenna_height_m for seed in range(100)]
    assert 1 <= min(heights_m) < 1.2 < 2.8 < max(heights_m) <= 3


@pytest.mark.parametrize(("signal", "most_ns"), [(B2A, 1), (E1C, 1), (L1CA, 4.5), (L5, 6)], ids=name_of)
def test_natural_lags_fill_their_range(signal, most_ns):
    lags_ns = [1e9 * Surroundings(SITES["roof"]).natural_lag_s(signal, prn) for prn in signal.prns]
    assert -most_ns <= min(lags_ns) < -0.7 * most_ns < 0.7 * most_ns < max(lags_ns) <= most_ns
    assert Surroundings(SITES["ideal"]).natural_lag_s(signal, 5) == 0


def test_the_stream_is_the_arcs_in_the_monitors_order():
    model = SkyModel([B2A, L1CA, B1C], seed=2, prns=[*range(1, 8), *range(19, 25)])
    seconds = list(model.observations(302))
    assert [{seen.t for seen in second} for second in seconds] == [{t} for t in range(1, 303)]
    assert [signal for signal, _ in groupby(seen.signal for seen in seconds[0])] == [L1CA, B1C, B2A]
    arc = list(model.arcs(302))[-1]
    seen = seconds[-1][-1]
    assert (seen.signal, seen.prn, seen.elevation_deg) == (arc.signal, arc.prn, None)
    assert np.array_equal(seen.reading.measurement.values, arc.values[-1, : observable_count(B2A)])
    assert model.elevation_deg(seen) == arc.elevation_deg[-1] > 5
    told = next(model.observations(1, with_directions=True))
    assert [seen.elevation_deg for seen in told] == [model.elevation_deg(seen) for seen in seconds[0]]


@pytest.mark.parametrize("signal", [B1C, B2A], ids=name_of)
def test_the_noise_is_what_the_covariance_and_the_sigmas_say(signal):
    arcs = list(SkyModel([signal], Site(stronger_db=6)).arcs(300))
    weights = np.random.default_rng(0).standard_normal((20, arcs[0].shapes.shape[1]))
    weights[:, observable_count(signal) :] = 0
    scaled = np.vstack([(arc.values - arc.shapes) @ weights.T / arc.sigmas(weights) for arc in arcs])
    assert scaled.std(axis=0) == pytest.approx(1, abs=0.06)
    told, near = next(arcs[0].observations()).reading.measurement, weights[:, : observable_count(signal)]
    assert np.sqrt(np.diag(near @ told.covariance @ near.T)) == pytest.approx(
        arcs[0].sigmas(weights)[0], rel=0.02
    )
    expected = raw_covariance(signal, 24e6, butterworth())  # whose bins end between two cells
    assert np.diag(arcs[0].row_noise.covariance) == pytest.approx(np.diag(expected), rel=0.04)


def test_a_fault_lasts_from_its_start_to_its_end_on_its_satellite_alone():
    clean = list(SkyModel([B1C, B2A], SITES["ideal"]).arcs(6))
    failure = Failure(B1C, clean[0].prn, Fault(0.02), 2.5, 4)
    faulty = list(SkyModel([B1C, B2A], SITES["ideal"], faults=[failure]).arcs(6))
    changes = [
        np.abs(after.shapes - before.shapes).max(axis=1) for before, after in zip(clean, faulty, strict=True)
    ]
    assert changes[0] / changes[0][3] == pytest.approx([0, 0, 0.5, 1, 0, 0], abs=0.03)
    assert faulty[0].shapes[3] == pytest.approx(shape_of(B1C, Fault(0.02)).values[0], abs=1e-6)
    assert not np.any(changes[1:])
    with pytest.raises(ValueError, match="two faults at once"):
        SkyModel([B1C], faults=[failure, replace(failure, starts_s=3)])

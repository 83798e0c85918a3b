import json
from dataclasses import replace

import numpy as np
import pytest

from frontends import open_recording
from frontends.orbits import read_ephemerides
from frontends.simulator import Echo, Emitter, FrontEnd, Scintillation, Site, on_site, real_sky
from frontends.simulator.observations import SkyModel
from frontends.simulator.propagation.routes import Routes
from frontends.simulator.propagation.scintillation import Field
from frontends.simulator.satellites import START_GPS_S
from frontends.simulator.waveform import waveforms_of
from receiver.cli import main
from sqm import Fault
from tests.helpers import BOTH_SIGNALS, SAMPLES_OF_FORMATS, captured, name_of, parse_lines, select
from tools.validation import site_samples
from tracking.geodesy import Place
from tracking.orbit import clock_s, position_m, relativity_s
from tracking.signals import B1C, B2A, E1C, E5A, L1CA, L5, LIGHT_M_S
from tracking.simd import PADDING
from tracking.timescale import GPST

PLACE = Place(59.9, 10.75, 60)
RINEX = "ephemeris/2023-08-11/NAV223.23p.gz"
SITE_SAMPLE = (  # the options of tests/samples/simulated-site-1.0.0
    "--position 52.2,4.4,40 --prns 22 --site roof --scintillation prn=22,s4=0.5,tau0=1 --crystal good "
    "--dme offset=1M,peak=25,band=L1 --sweep width=20M,period=9,power=0 --spur offset=1M,cn0=50 "
    "--jammer power=3,slope=4 --gain-step step=3,at=1"
)


def ranges_m(emitter, t, start_gps_s=START_GPS_S):
    """The pseudorange and the carrier's range, from what the waveform is given."""
    times_s, signal = np.atleast_1d(t).astype(float), emitter.signal
    departure = Routes(emitter, 0).departure(0, times_s)
    first_chip_gps_s = emitter.ephemeris.system.time.from_week(0, emitter.first_chip_s)
    sent_s = emitter.chips_sent(times_s) / signal.chip_rate_hz - departure.delays_s
    cycles = emitter.doppler_cycles(times_s) + departure.cycles
    return (
        start_gps_s - first_chip_gps_s + times_s - sent_s
    ) * LIGHT_M_S, -cycles * LIGHT_M_S / signal.carrier_hz


def fix_m(emitters, t, start_gps_s):
    """A dual-frequency receiver's position and clock, as the interface documents prescribe."""
    half, corrected_m, senders_m = len(emitters) // 2, [], []
    for pair in zip(emitters[:half], emitters[half:], strict=True):
        orbit, ratio = pair[0].ephemeris, (pair[0].signal.carrier_hz / pair[1].signal.carrier_hz) ** 2
        first_m, second_m = (ranges_m(emitter, t, start_gps_s)[0].item() for emitter in pair)
        group_s = {
            "C": ratio * orbit.tgd1_s - orbit.tgd2_s,
            "G": 0,
            "E": (ratio - 1) * (orbit.tgd2_s - orbit.tgd1_s),
        }
        free_m = (ratio * first_m - second_m - group_s[orbit.satellite[0]] * LIGHT_M_S) / (ratio - 1)
        sent_gps_s = start_gps_s + t - free_m / LIGHT_M_S
        ahead_s = clock_s(orbit, sent_gps_s) + relativity_s(orbit, sent_gps_s)
        sender_m = position_m(orbit, sent_gps_s - ahead_s)
        if (elevation_deg := PLACE.elevation_azimuth_deg(sender_m)[0]) > 15:
            corrected_m.append(free_m + ahead_s * LIGHT_M_S - 2.38 / np.sin(np.radians(elevation_deg)))
            senders_m.append(sender_m)
    state_m, senders_m = np.zeros(4), np.array(senders_m)
    assert len(senders_m) >= 4
    for _ in range(8):
        distances_m = np.linalg.norm(senders_m - state_m[:3], axis=1)
        sagnac_m = 7.2921151e-5 / LIGHT_M_S * np.cross(senders_m, state_m[:3])[:, 2]
        geometry = np.column_stack(
            [(state_m[:3] - senders_m) / distances_m[:, None], np.ones(len(senders_m))]
        )
        state_m += np.linalg.lstsq(geometry, corrected_m - distances_m - sagnac_m - state_m[3])[0]
    return state_m


def rendered(emitter, first=0, count=5000):
    i, q = np.zeros((2, count + PADDING), dtype=np.float32)
    for waveform in waveforms_of(emitter, FrontEnd(emitter.signal.carrier_hz), 0, None):
        waveform.add_to(i, q, first, count)
    return (i + 1j * q)[:count]


def scene(path):
    return json.loads(path.with_suffix(".sigmf-meta").read_text())["global"]["gnss_sqm:simulation"]


def simulated(tmp_path, options):
    assert (
        main(f"simulate {tmp_path}/t --force --rate 4M --seconds 0.001 --signals B1C {options}".split()) == 0
    )
    return scene(tmp_path / "t")


@pytest.mark.parametrize("signals", [(B1C, B2A), (L1CA, L5), (E1C, E5A)], ids=["BDS", "GPS", "Galileo"])
def test_the_pseudoranges_solve_to_the_position(signals):
    emitters = real_sky(signals, PLACE, 1, tec_tecu=80)
    assert fix_m(emitters, 200.0, START_GPS_S) == pytest.approx([*PLACE.ecef_m, 0], abs=0.3)


def test_so_do_those_of_a_rinex_file(shared):
    start_gps_s, filed = GPST.from_week(2274, 475_230.25), read_ephemerides([shared / RINEX])[0]
    assert min(emitter.prn for emitter in real_sky([B1C], PLACE, 1, start_gps_s, filed)) >= 19
    for signals in ((B1C, B2A), (L1CA, L5), (E1C, E5A)):
        emitters = real_sky(signals, PLACE, 1, start_gps_s, filed)
        assert fix_m(emitters, 30.0, start_gps_s) == pytest.approx([*PLACE.ecef_m, 0], abs=0.3)


def test_the_ionosphere_delays_the_code_as_it_advances_the_carrier():
    highest = max(real_sky([B2A], PLACE, 1), key=lambda emitter: emitter.elevation_deg)
    (calm,), (stormy,) = (real_sky([B2A], PLACE, 1, prns=[highest.prn], tec_tecu=tec) for tec in (0, 100))
    code_m, carrier_m = np.subtract(ranges_m(stormy, [0, 3000]), ranges_m(calm, [0, 3000]))
    assert code_m[0] == pytest.approx(29.1 / np.sin(np.radians(highest.elevation_deg)), rel=0.03)
    assert abs(np.diff(code_m)) > 0.1
    assert np.diff(carrier_m) == pytest.approx(-np.diff(code_m), abs=1e-3)


def test_satellites_rise_and_set_at_the_horizon_and_grow_stronger_as_they_climb():
    passes = real_sky([L1CA], PLACE, 86_400, prns=[5])
    assert len(passes) >= 2
    for emitter in passes:
        times_s = np.array([t for t in (emitter.rises_s, emitter.sets_s) if 0 < t < 86_400])
        elevations_deg = PLACE.elevation_azimuth_deg(position_m(emitter.ephemeris, START_GPS_S + times_s))[0]
        assert elevations_deg == pytest.approx(0, abs=0.01)
        assert abs(emitter.ephemeris.toe_s - START_GPS_S - emitter.rises_s) <= 1800
    emitter = next(emitter for emitter in passes if emitter.rises_s)
    t = emitter.rises_s + 3000
    elevation_deg = PLACE.elevation_azimuth_deg(position_m(emitter.ephemeris, START_GPS_S + t))[0]
    power = np.mean(np.abs(rendered(emitter, round(t * 24e6))) ** 2)
    assert 10 * np.log10(power * 24e6 / 2) == pytest.approx(38 + (elevation_deg - 10) / 7, abs=0.1)
    assert not rendered(emitter, round((emitter.rises_s - 1) * 24e6)).any()


def test_the_receiver_decodes_the_orbits_that_the_samples_follow(tmp_path, capsys):
    start_gps_s = GPST.from_week(2347, 259_200 + 18 + 12.75)  # just before BDS sends its ephemeris on B2a
    emitters = sorted(real_sky([B2A], PLACE, 1, start_gps_s), key=lambda emitter: emitter.elevation_deg)[-3:]
    both = (
        f"--position 59.9,10.75,60 --signals B2a --prns {','.join(str(emitter.prn) for emitter in emitters)}"
    )
    simulate = f"simulate {tmp_path}/t --rate 12M --seconds 13 --time 2025-01-01T00:00:12.75Z {both}"
    assert main(simulate.split()) == main(f"replay {tmp_path}/t.sigmf-meta --json {both}".split()) == 0
    records = parse_lines(capsys.readouterr().out)
    for emitter in emitters:
        epoch = select(records, "epoch", satellite=B2A.satellite(emitter.prn))[-1]
        arrival = emitter.sightline.arrival(B2A, np.array([epoch["t"] - 1, epoch["t"]]))
        assert epoch["elevation_deg"] == pytest.approx(arrival.elevation_deg[1], abs=0.02)
        assert epoch["azimuth_deg"] == pytest.approx(arrival.azimuth_deg[1], abs=0.05)
        assert epoch["doppler_hz"] == pytest.approx(
            -np.diff(arrival.carrier_delay_s) * B2A.carrier_hz, abs=0.2
        )
        travel_s = 259_200 + 18 + 12.75 - 14 + epoch["t"] - epoch["second_of_week"]
        assert travel_s == pytest.approx(arrival.code_delay_s[1], abs=2e-8)


def test_a_sites_echo_and_natural_lag_are_those_that_could_be_given_by_hand():
    site = Site(building_echoes=0, stronger_db=6, antenna_height_m=3)
    (emitter,) = on_site([Emitter(L5, 5, 38 + 20 / 7, delay_s=1e-8)], site, seed=1)
    emitter = replace(emitter, natural_lag_s=5e-9)
    echo = Echo(3, 10 ** ((6 - 12 - 18 * 20 / 70) / 20), 180 - 360 * 3 * L5.carrier_hz / LIGHT_M_S)
    lag = Fault(5e-9 * 10.23e6)
    by_hand = Emitter(L5, 5, emitter.cn0_dbhz, delay_s=1e-8, echoes=(echo,), fault=lag)
    assert np.std(rendered(emitter) - rendered(by_hand)) < 1e-3 * np.std(rendered(by_hand))
    assert np.std(rendered(emitter) - rendered(replace(by_hand, fault=Fault()))) > 1e-2 * np.std(
        rendered(by_hand)
    )


@pytest.mark.parametrize("s4", [0.3, 0.7, 1.0])
def test_scintillation_has_its_index_and_its_decorrelation_time(s4):
    field = Field(Scintillation(s4, 0.4), np.random.SeedSequence(1)).at(np.arange(0, 3000, 0.02))
    power, scattered = np.abs(field) ** 2, field - field.mean()
    assert (power.mean(), power.std() / power.mean()) == pytest.approx((1, s4), rel=0.04)
    assert np.vdot(scattered[:-20], scattered[20:]).real / np.vdot(
        scattered, scattered
    ).real == pytest.approx(1 / np.e, abs=0.025)
    assert np.abs(np.diff(field)).max() < 0.5


def test_the_samples_scintillate_within_a_block():
    steady = Emitter(B2A, 5, doppler_hz=700)
    fading = replace(steady, scintillation=Scintillation(0.9, 0.05))
    plain, faded = (rendered(emitter, 0, 960_000).reshape(40, -1) for emitter in (steady, fading))
    gains = np.sum(faded * plain.conj(), axis=1) / np.sum(np.abs(plain) ** 2, axis=1)
    _, cycles, amplitudes = Routes(fading, 0).departure(0, np.arange(0.5, 40) / 1000)
    assert gains == pytest.approx(amplitudes * np.exp(2j * np.pi * cycles), abs=0.01)
    assert gains.std() > 0.1


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_the_observation_model_gives_what_the_receiver_measures(signal):
    site = Site(stronger_db=6)
    model = SkyModel([signal], site)
    by_deviation = sorted(
        model.arcs(7), key=lambda arc: np.std(arc.shapes - model.clean_shape(signal)) * arc.prompts[0]
    )
    comparisons = site_samples.compare(
        signal, 7, seed=0, site=site, prns=[arc.prn for arc in by_deviation[-3:]]
    )
    assert len(comparisons) == 3
    for name in site_samples.DETECTORS:
        metrics = site_samples.pooled(comparisons, name)
        assert np.sqrt(np.mean(metrics.modelled**2)) > 1.5
        assert np.sqrt(np.mean(metrics.residuals**2)) == pytest.approx(1, abs=0.3)
        assert (metrics.slope, metrics.sigma_ratios.mean()) == pytest.approx((1, 1), abs=0.2)
    for comparison in comparisons:
        assert abs(comparison.cn0_errors_db.mean()) < 0.3
        assert np.abs(comparison.doppler_errors_hz).max() < 0.1


def test_the_site_options_reach_the_scene(tmp_path):
    options = (
        "--prns 19,20 --site roof --elevation 10,45 --lag prn=20,ns=4.5 --scintillation prn=19,s4=0.6,tau0=1"
    )
    low, high = simulated(tmp_path, options)["emitters"]
    assert [(low["elevation_deg"], low["cn0_dbhz"]), (high["elevation_deg"], high["cn0_dbhz"])] == [
        (10, 38),
        (45, 43),
    ]
    assert 0 < abs(low["natural_lag_s"]) < 1e-9 and high["natural_lag_s"] == 4.5e-9
    assert (low["scintillation"], high["scintillation"]) == ({"s4": 0.6, "decorrelation_s": 1}, None)
    assert 1 <= low["surroundings"]["site"]["antenna_height_m"] <= 3


@pytest.mark.parametrize("name", ["simulated-1.0.0", "simulated-site-1.0.0"])
def test_a_stored_scene_opens_and_todays_has_all_its_fields(name, tmp_path):
    def fields(value, path=""):
        if isinstance(value, dict):
            return {path}.union(*(fields(item, f"{path}/{key}") for key, item in value.items()))
        return {path}.union(*(fields(item, path) for item in value)) if isinstance(value, list) else {path}

    path = SAMPLES_OF_FORMATS / f"{name}.sigmf-meta"
    assert len(captured(open_recording(path)).samples) == 4000
    today = simulated(tmp_path, SITE_SAMPLE + " --multipath prn=22,delay=9,amplitude=0.1")
    assert fields(scene(path)) <= fields(today)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--position 52,4 --cn0 40", "the orbits decide what --cn0 sets"),
        ("--position 52,4 --seconds 1e6", "at most a day"),
        ("--position 52,4 --prns 5", "no satellite with B1C is in view"),
        ("--position 52,4 --lag prn=5,ns=1", "choose from C"),
        ("--tec 30", "without --position"),
        ("--site forest", "choose from roof, open, ideal"),
        ("--elevation 10,20", "--elevation has 2 values for 6"),
        ("--scintillation prn=19,s4=2,tau0=1", "s4: 2 is not between 0 and 1"),
    ],
)
def test_a_bad_sky_is_refused_in_one_line(options, complaint, tmp_path, capsys):
    assert main(["simulate", str(tmp_path / "t"), *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line

"""Clean skies over real sites, modelled as observations and judged by the monitor: alarms and protection."""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)
import numpy as np

from frontends.simulator.observations import SITES, Failure, Site, SkyModel, rippled_butterworth
from frontends.simulator.satellites import START_GPS_S
from sqm import Detector, Monitor, Nominal, State, Verdict, detector
from sqm.calibration.fit import fit_signal
from sqm.calibration.series import Series
from sqm.design.protection import DUAL_FREQUENCY_MERR_M, dual_frequency_m
from tracking.arrays import Floats
from tracking.observables import edge_bins, observable_count
from tracking.signals import B1C, B2A, E1C, E5A, L1CA, L5, Signal
from tracking.timescale import DAY_S, HOUR_S

DETECTORS = "cdsqm8r", "robust"
LOWEST_DEG = 10.0


@dataclass(frozen=True)
class Scenario:
    signals: tuple[Signal, ...] = B1C, B2A
    hours: float = 1.5
    site: Site = SITES["roof"]
    ripple_s: float = 0.0
    calibrated_hours: float = 0  # of the day before
    has_position: bool = False
    seed: int = 1
    detectors: Sequence[str] = DETECTORS
    expected_site: str = "roof"

    def model(self, start_gps_s: float = START_GPS_S, faults: Sequence[Failure] = ()) -> SkyModel:
        gain = rippled_butterworth(self.ripple_s)
        return SkyModel(self.signals, self.site, self.seed, start_gps_s=start_gps_s, gain=gain, faults=faults)

    def monitor(self) -> Monitor:
        return Monitor(
            self.detectors, calibration_of(self) if self.calibrated_hours else None, self.expected_site
        )


_WORST = Site(building_echoes=5, longest_delay_m=300, stronger_db=6)
SCENARIOS = {
    "bds": Scenario(hours=24),
    "bds-calibrated": Scenario(hours=24, calibrated_hours=12),
    "gps": Scenario((L1CA, L5), 6),
    "galileo": Scenario((E1C, E5A), 6),
    "position": Scenario(has_position=True),
    "ideal-thresholds": Scenario(hours=0.25, expected_site="ideal"),
    "stronger": Scenario(site=Site(stronger_db=6)),
    "five": Scenario(site=Site(building_echoes=5)),
    "far": Scenario(site=Site(longest_delay_m=300)),
    "ripple": Scenario(ripple_s=40e-9),
    "all-four": Scenario(site=_WORST, ripple_s=40e-9),
    "stronger-calibrated": Scenario(site=Site(stronger_db=6), calibrated_hours=6),
}


@dataclass
class Tally:
    """All but the alarms are of satellites above LOWEST_DEG."""

    alarms: Counter[str] = field(default_factory=Counter)  # by detector
    predicted_alarms: float = 0.0  # by the thresholds, on thermal noise alone
    states: Counter[State] = field(default_factory=Counter)
    protections_m: list[float] = field(default_factory=list)  # dual-frequency; infinite unless both are ok
    advised_s: float | None = None  # when the station first said that the site is worse than expected

    @property
    def ok_share(self) -> float:
        return self.states[State.OK] / self.states.total()

    @property
    def usable_share(self) -> float:
        return float(np.mean(np.array(self.protections_m) <= DUAL_FREQUENCY_MERR_M))

    def add(self, verdicts: Sequence[Verdict], model: SkyModel) -> None:
        """Those of one second."""
        bounds_m: defaultdict[int, dict[Signal, float]] = defaultdict(dict)
        for verdict in verdicts:
            seen = verdict.observation
            self.alarms.update(change.detector for change in verdict.changes if change.active)
            if verdict.is_site_worse and self.advised_s is None:
                self.advised_s = seen.t
            if model.elevation_deg(seen) > LOWEST_DEG:
                self.states[verdict.state] += 1
                is_ok = verdict.state is State.OK and verdict.protection_m is not None
                bounds_m[seen.prn][seen.signal] = (verdict.protection_m or 0) if is_ok else math.inf
        self.protections_m += [float(dual_frequency_m(both)) for both in bounds_m.values() if len(both) == 2]

    def cells(self) -> list[str]:
        median_m, high_m = np.quantile(self.protections_m, [0.5, 0.95], method="higher")
        return [
            " + ".join(str(self.alarms[name]) for name in DETECTORS),
            f"{self.predicted_alarms:.1f}",
            f"{self.ok_share:.2%}",
            f"{self.usable_share:.2%}",
            f"{median_m:.2f} / {high_m:.2f}",
            "never" if self.advised_s is None else f"{self.advised_s:.0f} s",
        ]


def tally_of(scenario: Scenario) -> Tally:
    model, monitor, tally = scenario.model(), scenario.monitor(), Tally()
    chance = sum(_chance_in_an_epoch(name, scenario.signals[0]) for name in scenario.detectors)
    for observations in model.observations(round(scenario.hours * HOUR_S), scenario.has_position):
        tally.add(monitor.judge(observations), model)
        tally.predicted_alarms += chance * len(observations)
    return tally


def _chance_in_an_epoch(name: str, signal: Signal) -> float:
    """Of the one-second tests alone, since the smoothed ones are credited with less than they gain."""
    made = detector(name, signal)
    return len(made.metric_names) * 2 * NormalDist().cdf(-made.threshold_sigmas)


def metric_weights(made: Detector, signal: Signal) -> Floats:
    """[metric, value], for the observables and the edges in one vector."""
    before, after = (observable_count(signal), 0) if made.reads_edges else (0, len(edge_bins(signal).kinds))
    return np.pad(made.weights, ((0, 0), (before, after)))


def calibration_of(scenario: Scenario) -> dict[Signal, Nominal]:
    """As `calibrate --include-alarms` makes it."""
    series: defaultdict[Signal, defaultdict[int, Series]] = defaultdict(
        lambda: defaultdict(lambda: Series(4))
    )
    for arc in scenario.model(START_GPS_S - DAY_S).arcs(round(scenario.calibrated_hours * HOUR_S)):
        count, tests = observable_count(arc.signal), {}
        for made in (detector(name, arc.signal) for name in scenario.detectors):
            weights = metric_weights(made, arc.signal)
            tests[made.name] = np.stack([arc.values @ weights.T, arc.sigmas(weights)], axis=1)
        variances = arc.sigmas(np.eye(1, arc.values.shape[1]))[:, 0] ** 2
        for epoch, values in enumerate(arc.values):
            elevation_deg = arc.elevation_deg[epoch] if scenario.has_position else None
            rows = {name: test[epoch] for name, test in tests.items()}
            series[arc.signal][arc.prn].add(
                values, variances[epoch], arc.cn0_dbhz[epoch], 1.0, rows, elevation_deg, values[count:]
            )
    return {signal: fit_signal(signal, by_prn).nominal for signal, by_prn in series.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", metavar="NAME", help=f"of {', '.join(SCENARIOS)} (default: all)"
    )
    parser.add_argument("--hours", type=float, help="in place of each scenario's own")
    parser.add_argument("--seed", type=int, default=Scenario.seed, help="which draws the site")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    names = options.scenarios or list(SCENARIOS)
    scenarios = [
        replace(SCENARIOS[name], hours=options.hours or SCENARIOS[name].hours, seed=options.seed)
        for name in names
    ]
    heads = "Scenario", "Hours", "Alarms", "Predicted", "`ok`", "`usable`", "Protection, m", "Advice after"
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    with ProcessPoolExecutor(options.workers) as pool:
        for name, scenario, tally in zip(names, scenarios, pool.map(tally_of, scenarios), strict=True):
            print(f"| `{name}` | {scenario.hours:g} | {' | '.join(tally.cells())} |", flush=True)


if __name__ == "__main__":
    main()

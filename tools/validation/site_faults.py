"""Faults on the low satellites of a modelled roof: how soon they alarm, and whether the bound is honest.

From 6 s after the onset, an epoch is dishonest if it is `ok` and the fault's error is over its bound.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)
import numpy as np

from frontends.simulator.observations import Failure
from sqm import State, Verdict, detector
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.monitor.protection.threat_table import ThreatTable, threat_table
from sqm.nominal import SIGMAS_PER_BOUND
from sqm.site.bounds import site_bounds
from sqm.site.sites import ROOF
from sqm.smoothing import TIME_TO_ALERT_S
from tools.validation.site_days import DETECTORS, LOWEST_DEG, SCENARIOS, Scenario
from tools.validation.stories import MOST_DISHONEST
from tracking.arrays import Array
from tracking.signals import Signal
from tracking.timescale import HOUR_S

HIGHEST_DEG = 25.0
COLUMNS = "hazards", "alarm within 6 s", "diagnosed", "ok", "over half the bound", "dishonest", "on others"
_LASTS_S, _EVERY_S = 10, 15
_FAINTEST, _SHARES_OF_LIMIT = 10, (0.2, 0.4, 0.6, 0.8, 1.0)
_LOW_DBHZ = 39.0


@dataclass(frozen=True)
class Story:
    failure: Failure
    error_m: float


def stories_of(scenario: Scenario) -> Iterator[Story]:
    """A low satellite fails every quarter of a minute, in turn. Most faults are among the hardest to see."""
    random, turn = np.random.default_rng(scenario.seed), 0
    low: dict[tuple[Signal, int], list[int]] = {}
    for arc in scenario.model().arcs(round(scenario.hours * HOUR_S)):
        is_low = (arc.elevation_deg > LOWEST_DEG) & (arc.elevation_deg < HIGHEST_DEG)
        for t in arc.t[is_low & (arc.t % _EVERY_S == 0)]:
            low.setdefault((arc.signal, int(t)), []).append(arc.prn)
    tables = {signal: threat_table(signal, Station.bandwidth_hz) for signal in scenario.signals}
    faint = {signal: _faintest_rows(table, scenario.detectors[-1]) for signal, table in tables.items()}
    for (signal, t), prns in low.items():
        table, turn = tables[signal], turn + 1
        row = int(
            random.choice(faint[signal]) if random.uniform() < 0.75 else random.integers(1, len(table.rows))
        )
        starts_s = t + random.uniform()
        failure = Failure(signal, prns[turn % len(prns)], table.fault(row), starts_s, t + _LASTS_S)
        yield Story(failure, table.error_m(row))


def _faintest_rows(table: ThreatTable, name: str) -> Array:
    """For several errors up to the limit, the costlier faults that show least on a low satellite."""
    made, limit_m = detector(name, table.signal), papers()[table.signal].merr_m
    metrics, thermal = made.metrics(table.read_by(made)), made.variances(Station().measurement(table.signal))
    echoes = site_bounds(ROOF, table.signal, Station.bandwidth_hz, (made,)).echoes(_LOW_DBHZ)
    sigmas = np.sqrt(thermal / 10 ** (_LOW_DBHZ / 10)) + echoes / SIGMAS_PER_BOUND
    sizes = np.abs((metrics - metrics[0]) / sigmas).max(axis=1)
    costlier = (table.errors_m > share * limit_m for share in _SHARES_OF_LIMIT)
    return np.concatenate([np.argsort(np.where(rows, sizes, np.inf))[:_FAINTEST] for rows in costlier])


def counts_of(scenario: Scenario) -> Counter[str]:
    stories = list(stories_of(scenario))
    by_second = {
        (story.failure.signal, t): story
        for story in stories
        for t in range(int(story.failure.starts_s) + 1, int(story.failure.ends_s) + 1)
    }
    model = scenario.model(faults=[story.failure for story in stories])
    monitor, counts = scenario.monitor(), Counter[str]()
    for observations in model.observations(round(scenario.hours * HOUR_S), scenario.has_position):
        for verdict in monitor.judge(observations):
            seen = verdict.observation
            story = by_second.get((seen.signal, round(seen.t)))
            if story and story.failure.prn == seen.prn:
                counts.update(_outcomes(story, verdict))
                if seen.t == story.failure.ends_s:
                    monitor.clear(seen.signal, seen.prn)
            else:
                counts["on others"] += any(change.active for change in verdict.changes)
    return counts


def _outcomes(story: Story, verdict: Verdict) -> Iterator[str]:
    age_s, signal = verdict.observation.t - story.failure.starts_s, story.failure.signal
    is_hazard = story.error_m > papers()[signal].merr_m
    if is_hazard and TIME_TO_ALERT_S - 1 < age_s <= TIME_TO_ALERT_S:
        yield "hazards"
        if verdict.state is State.ALARM:
            yield "alarm within 6 s"
        if any(alarm.cause.diagnosis and alarm.cause.diagnosis.fault for alarm in verdict.alarms):
            yield "diagnosed"
    if verdict.state is State.OK and verdict.protection_m is not None and age_s >= TIME_TO_ALERT_S:
        yield "ok"
        if story.error_m > verdict.protection_m / 2:
            yield "over half the bound"
        if story.error_m > verdict.protection_m:
            yield "dishonest"


def _scenario(name: str, hours: float, detectors: list[str]) -> Scenario:
    return replace(SCENARIOS[name], hours=hours, detectors=detectors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS, metavar="NAME", help="as for site_days")
    parser.add_argument("--hours", type=float, default=3)
    parser.add_argument("--detectors", nargs="+", default=list(DETECTORS))
    parser.add_argument("--workers", type=int)
    options, total = parser.parse_args(), Counter[str]()
    scenarios = map(partial(_scenario, hours=options.hours, detectors=options.detectors), options.scenarios)
    print(f"| Scenario | {' | '.join(COLUMNS)} |\n{'|---' * (1 + len(COLUMNS))}|")
    with ProcessPoolExecutor(options.workers) as pool:
        for name, counts in zip(options.scenarios, pool.map(counts_of, scenarios), strict=True):
            print(f"| `{name}` | {' | '.join(str(counts[column]) for column in COLUMNS)} |", flush=True)
            total += counts
    raise SystemExit(total["dishonest"] > MOST_DISHONEST * total["ok"])


if __name__ == "__main__":
    main()

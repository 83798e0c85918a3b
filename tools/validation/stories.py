"""Is `protection_m` honest? Random stories of a fault, told to the monitor as modelled observations.

From 6 s after the onset, an epoch is dishonest if it is `ok` and the fault's error is over its bound.
"""

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from sqm import DETECTORS, Fault, Monitor, Nominal, State, Verdict, detector
from sqm.design.errors import range_errors
from sqm.design.study_file import papers
from sqm.model import reference_measurement
from sqm.monitor.protection.bandwidth import table_width_hz
from sqm.monitor.protection.threat_table import threat_table
from sqm.site import DEFAULT_SITE, IDEAL, SITES
from sqm.smoothing import TIME_TO_ALERT_S
from sqm.threat import NO_FAULT
from tools.validation.modelled_sky import ModelledSky, shape_of
from tracking import SIGNALS, Reading, Reason
from tracking.arrays import Floats
from tracking.lock import WEAKEST_CN0_DBHZ

MOST_DISHONEST = 1e-3

_PRN = 1  # of the faulty satellite
_REFERENCES = "sky", "sky", "known", "calibration", "calibration that has learnt the fault"
_BANDWIDTHS_HZ = 24e6, 24e6, 22.5e6, 17e6
_CHOICES = [*([name] for name in DETECTORS), *[["cdsqm8r"], ["shape"], ["cdsqm8r", "shape"]] * 4]
_AFTER_S = 16  # that a story goes on after its onset
_CALIBRATED_S = 250, 650  # too short and long enough to show what smoothing gains


@dataclass
class Station:
    """What the stories of a batch share, since its tables and its calibration take time."""

    sky: ModelledSky
    detectors: list[str]
    reference: str
    nominal: Nominal | None
    faint_dbhz: Floats  # [row of the threat table]: where each fault is at an epoch's threshold

    @staticmethod
    def drawn(random: np.random.Generator, signal_names: list[str]) -> "Station":
        signal, detectors = SIGNALS[random.choice(signal_names)], _CHOICES[random.integers(len(_CHOICES))]
        sky = ModelledSky(signal, random, random.choice(_BANDWIDTHS_HZ))
        reference = random.choice(_REFERENCES)
        nominal = sky.nominal if reference == "known" else None
        if reference.startswith("calibration"):
            sky.multipath_dbhz = random.choice([math.inf, 50, 42])
            cn0_by_prn = {11: 38.0, 12: 42.0, 13: 45.0, 14: 48.0}
            nominal = sky.calibrate(cn0_by_prn, random.choice(_CALIBRATED_S), detectors).nominal
        table, made = threat_table(signal, table_width_hz(sky.bandwidth_hz)), detector(detectors[-1], signal)
        metrics = made.metrics(table.read_by(made)).astype(np.float32)
        sigmas = np.sqrt(made.variances(reference_measurement(signal, 24e6))).astype(np.float32)
        sizes = np.abs((metrics - metrics[0]) / sigmas).max(axis=1) / made.threshold_sigmas
        return Station(sky, detectors, reference, nominal, -20 * np.log10(sizes + 1e-9))

    def fault_for(self, cn0_dbhz: float, off_grid: bool) -> tuple[Fault, float]:
        """With its error. Most faults are gross, so two stories in three take a harmful one that is faint."""
        sky, random = self.sky, self.sky.random
        rows = 1 + np.flatnonzero(
            np.abs(self.faint_dbhz[1:] - cn0_dbhz + 1) < random.choice([2, 5, math.inf])
        )
        rows = rows if len(rows) else np.arange(1, len(self.faint_dbhz))
        row = int(rows[int(len(rows) * random.uniform() ** random.choice([1, 6]))])
        table = threat_table(sky.signal, table_width_hz(sky.bandwidth_hz))
        if not off_grid:
            return table.fault(row), table.error_m(row)
        fault = _towards_another(table.fault(row), sky)
        return fault, float(range_errors(papers()[sky.signal], [fault]).max_error_m[0])

    def nominal_for(self, fault: Fault) -> Nominal | None:
        sky, nominal = self.sky, self.nominal
        if not (nominal and nominal.edges and "learnt" in self.reference):
            return nominal
        faulty, clean = (shape_of(sky.signal, shown, sky.bandwidth_hz).values for shown in (fault, NO_FAULT))
        values = np.append(nominal.values, nominal.edges.values)
        return Nominal.from_vectors(sky.signal, values, {_PRN: faulty - clean}, nominal.noise)


def _towards_another(fault: Fault, sky: ModelledSky) -> Fault:
    """Part of the way to a near point of the same model."""
    faults = papers()[sky.signal].faults
    alike = [
        faults[index] for index in sky.random.choice(len(faults), 2000) if faults[index].model == fault.model
    ]
    names = [name for name, value in vars(fault).items() if value]

    def distance(other: Fault) -> float:
        return sum(abs(getattr(other, name) / getattr(fault, name) - 1) for name in names) or math.inf

    near, share = min(alike, key=distance, default=fault), sky.random.uniform()
    return replace(
        fault, **{name: (1 - share) * getattr(fault, name) + share * getattr(near, name) for name in names}
    )


def _course_dbhz(random: np.random.Generator, level_dbhz: float, seconds: int) -> Floats:
    """It ends near this level: steadily, on a slope, after a step, or fading."""
    left_s = np.arange(seconds)[::-1]
    courses = (
        0 * left_s,
        random.uniform(-0.3, 0.3) * np.minimum(left_s, 40),
        random.uniform(-10, 10) * (left_s > random.uniform(0, 2 * _AFTER_S)),
        random.uniform(1, 5) * np.sin(left_s / random.uniform(0.5, 5)),
    )
    return np.clip(level_dbhz + courses[random.integers(len(courses))], 29, 52)


def _verdicts(station: Station, fault: Fault, level_dbhz: float, site: str) -> Iterator[Verdict]:
    """On the faulty satellite, from the time to alert after the onset."""
    sky, random, nominal = station.sky, station.sky.random, station.nominal_for(fault)
    onset_t = random.choice([0, random.uniform(0, 25), random.uniform(100, 120)], p=[0.15, 0.75, 0.1])
    seconds = math.ceil(onset_t) + _AFTER_S
    others = random.integers(0, 3) if nominal else random.integers(3, 6)
    levels_dbhz = [level_dbhz, *random.uniform(30, 49, others)]
    courses = {prn: _course_dbhz(random, level, seconds) for prn, level in enumerate(levels_dbhz, _PRN)}
    restart_t = random.integers(seconds - 2 * _AFTER_S, seconds + 2 * _AFTER_S)
    gap_share = random.choice([0, 0, 0.2])

    def started() -> Monitor:
        return Monitor(station.detectors, {sky.signal: nominal} if nominal else None, site)

    monitor = started()
    for t in range(1, seconds + 1):
        if t == restart_t:
            held, monitor = monitor.alarms(sky.signal, _PRN), started()
            for alarm in held if random.uniform() < 0.5 else ():  # a station without a log forgets them
                monitor.hold(sky.signal, _PRN, alarm.detector, alarm.cause)
        share, observations = min(max(t - onset_t, 0), 1), []
        for prn, course in courses.items():
            seen = sky.observe(prn, t, course[t - 1], fault if prn == _PRN and share else NO_FAULT, share)
            is_lost = (seen.reading.cn0_dbhz or 0) < WEAKEST_CN0_DBHZ or random.uniform() < gap_share
            observations.append(
                replace(seen, reading=Reading(0.5, reason=Reason.LOST_LOCK.text())) if is_lost else seen
            )
        verdict = monitor.judge(observations)[0]
        if t >= onset_t + TIME_TO_ALERT_S:
            yield verdict


def batch(
    seed: int, stories: int, signal_names: list[str], off_grid: bool = False, site: str = DEFAULT_SITE
) -> tuple[str, Counter[str]]:
    """The kind of reference, and the counts."""
    station, counts = Station.drawn(np.random.default_rng(seed), signal_names), Counter(stories=stories)
    for level_dbhz in station.sky.random.uniform(30, 49, stories):
        fault, error_m = station.fault_for(level_dbhz, off_grid)
        for verdict in _verdicts(station, fault, level_dbhz, site):
            counts["epochs"] += 1
            if verdict.state is State.OK:
                assert verdict.protection_m is not None
                counts["ok"] += 1
                counts["dishonest"] += error_m > verdict.protection_m
                counts["over half the bound"] += error_m > verdict.protection_m / 2
    return station.reference, counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=500, help="of 40 stories each")
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=list(SIGNALS))
    parser.add_argument(
        "--off-grid", action="store_true", help="take faults between the points of the spaces"
    )
    parser.add_argument("--site", choices=SITES, default=IDEAL.name, help="that the monitor expects")
    options, totals = parser.parse_args(), {name: Counter[str]() for name in (*_REFERENCES, "all")}
    run = partial(
        batch, stories=40, signal_names=options.signals, off_grid=options.off_grid, site=options.site
    )
    with ProcessPoolExecutor() as pool:
        for reference, counts in pool.map(run, range(options.batches)):
            totals[reference] += counts
            totals["all"] += counts
    columns = "stories", "epochs", "ok", "over half the bound", "dishonest"
    print(f"| Reference | {' | '.join(columns)} |\n{'|---' * (1 + len(columns))}|")
    for reference, counts in totals.items():
        print(f"| {reference} | {' | '.join(str(counts[column]) for column in columns)} |")
    share = totals["all"]["dishonest"] / totals["all"]["ok"]
    print(f"\nDishonest: {share:.1e} of the ok epochs, where {MOST_DISHONEST:g} is allowed")
    raise SystemExit(share > MOST_DISHONEST)


if __name__ == "__main__":
    main()

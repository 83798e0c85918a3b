"""Faults as samples, through the whole receiver: is the bound honest, and is the diagnosis right?"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import FrontEnd, Simulation, sky
from receiver.records import Record
from sqm.design.bench import Bench
from sqm.design.errors import range_errors
from sqm.design.space import Space
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.site import DEFAULT_SITE, IDEAL, SITES
from sqm.smoothing import TIME_TO_ALERT_S
from sqm.threat import Fault, fault_text
from tools.validation.stories import MOST_DISHONEST
from tracking.signals import SIGNALS

_PRN, _NEIGHBOURS_DBHZ = 5, {7: 44.0, 9: 46.0, 11: 42.0, 13: 45.0}
_DETECTORS = "cdsqm8r", "shape"
_CLEAR_RATIO = 3.0  # from which a diagnosis is held to account


@dataclass(frozen=True)
class Case:
    signal_name: str
    fault: Fault
    cn0_dbhz: float
    detector: str
    onset_s: float
    seconds: int
    seed: int
    site: str = DEFAULT_SITE


@dataclass(frozen=True)
class Outcome:
    case: Case
    error_m: float
    epochs: list[Record]  # of the faulty satellite
    neighbours_alarms: int

    @property
    def ok_epochs(self) -> list[Record]:
        """From the time to alert after the onset."""
        due_s = self.case.onset_s + TIME_TO_ALERT_S
        return [epoch for epoch in self.epochs if epoch["t"] >= due_s and epoch["state"] == "ok"]

    @property
    def dishonest(self) -> int:
        return sum(self.error_m > epoch["protection_m"] for epoch in self.ok_epochs)

    @property
    def diagnoses(self) -> list[Record]:
        """One for each epoch in alarm. The first is that of the `alarm` record."""
        return [alarm["diagnosis"] for epoch in self.epochs for alarm in epoch["alarms"]]

    @property
    def ratios(self) -> list[float]:
        """Of the tested epochs in alarm, each without smoothing. The last is all fault."""
        alarmed = (epoch for epoch in self.epochs if epoch["tested"] and epoch["alarms"])
        return [epoch["tests"][self.case.detector]["epoch_ratio"] for epoch in alarmed]

    @property
    def is_clear(self) -> bool:
        return bool(self.ratios) and self.ratios[-1] > _CLEAR_RATIO

    def is_right(self, diagnosis: Record) -> bool:
        return diagnosis["fits"] and abs(diagnosis["user_error_m"] - self.error_m) <= max(
            0.3, 0.2 * self.error_m
        )


def outcome_of(case: Case) -> Outcome:
    signal, cn0_by_prn = SIGNALS[case.signal_name], {_PRN: case.cn0_dbhz} | _NEIGHBOURS_DBHZ
    faulty, *others = sky([signal], cn0_by_prn, case.seed)
    emitters = [replace(faulty, fault=case.fault, fault_starts_s=case.onset_s), *others]
    source = Simulation(signal, emitters, FrontEnd(signal.carrier_hz), case.seconds, case.seed)
    settings, name = receiver.Settings(detectors=[case.detector], site=case.site), signal.satellite(_PRN)
    records = list(receiver.monitor([receiver.Input(source, [signal], list(cn0_by_prn))], settings))
    return Outcome(
        case,
        float(range_errors(papers()[signal], [case.fault]).max_error_m[0]),
        [record for record in records if record["type"] == "epoch" and record["satellite"] == name],
        sum(record["type"] == "alarm" and record["satellite"] != name for record in records),
    )


def corners(space: Space) -> tuple[Fault, ...]:
    ends = tuple(tuple((key, (min(grid), max(grid))) for key, grid in grids) for grids in space.threats)
    return replace(space, threats=ends).faults


def bound_cases(signal_name: str, faint_count: int, random: np.random.Generator) -> list[Case]:
    """Every corner of the space, and harmful points at a C/N0 at which they can just hide."""
    space, bench = papers()[SIGNALS[signal_name]], Bench()
    chosen = [(fault, random.uniform(37, 46), random.choice(_DETECTORS)) for fault in corners(space)]
    for detector in random.choice(_DETECTORS, faint_count):
        protection, cn0_dbhz = bench.protection(space, Station(), detector), random.uniform(33, 40)
        index = protection.worst_fault(cn0_dbhz + random.uniform(3, 12))
        chosen.append(
            (
                space.faults[int(protection.needed_dbhz.argmax()) if index is None else index],
                cn0_dbhz,
                detector,
            )
        )
    return [
        Case(
            signal_name,
            fault,
            cn0_dbhz,
            str(detector),
            random.uniform(2, 3),
            12,
            int(random.integers(1 << 30)),
        )
        for fault, cn0_dbhz, detector in chosen
    ]


def diagnosis_cases(signal_name: str, count: int, random: np.random.Generator) -> list[Case]:
    """Random points. A third are there from the start, a third begin with an epoch, a third within one."""
    faults, cases = papers()[SIGNALS[signal_name]].faults, []
    for number in range(count):
        onset_s, detector = (0, 2, random.uniform(2, 3))[number % 3], _DETECTORS[number % 2]
        fault, seed = faults[random.integers(len(faults))], int(random.integers(1 << 30))
        cases.append(
            Case(signal_name, fault, random.uniform(40, 48), detector, onset_s, math.ceil(onset_s) + 2, seed)
        )
    return cases


def _report_bound(outcomes: list[Outcome]) -> bool:
    ok = sum(len(outcome.ok_epochs) for outcome in outcomes)
    dishonest = sum(outcome.dishonest for outcome in outcomes)
    print(f"{len(outcomes)} threat points: {ok} ok epochs from 6 s after the onset, {dishonest} dishonest")
    print(f"{sum(bool(outcome.diagnoses) for outcome in outcomes)} raised an alarm")
    for outcome in outcomes:
        case, is_silent = outcome.case, not (outcome.diagnoses or outcome.ok_epochs)
        findings = {
            "dishonest": outcome.dishonest,
            "neighbours alarm": outcome.neighbours_alarms,
            "unmonitored": is_silent,
        }
        for finding in (name for name, found in findings.items() if found):
            print(
                f"  {finding}: {case.signal_name} {fault_text(case.fault)} "
                f"at {case.cn0_dbhz:.1f} dB-Hz, {case.detector}"
            )
    return dishonest <= MOST_DISHONEST * ok


def _report_diagnosis(outcomes: list[Outcome]) -> bool:
    clear = [outcome for outcome in outcomes if outcome.is_clear]
    groups = {
        "from the start": [outcome for outcome in clear if outcome.case.onset_s == 0],
        "with an epoch": [outcome for outcome in clear if outcome.case.onset_s == 2],
        "within an epoch": [outcome for outcome in clear if outcome.case.onset_s > 2],
        "all": clear,
    }
    print("| Onset | Alarm record, if its own ratio is over 3 | Any alarm record | In the last epoch |")
    print("|---" * 4 + "|")
    for name, group in groups.items():
        at_once = [outcome for outcome in group if outcome.ratios[0] > _CLEAR_RATIO]
        counts = [
            (sum(outcome.is_right(outcome.diagnoses[index]) for outcome in chosen), len(chosen))
            for chosen, index in ((at_once, 0), (group, 0), (group, -1))
        ]
        print(f"| {name} | {' | '.join(f'{right} of {count}' for right, count in counts)} |")
    return all(right >= 0.9 * count for right, count in (counts[0], counts[2]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=("bound", "diagnosis"))
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=list(SIGNALS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--site", choices=SITES, default=IDEAL.name, help="that the monitor expects")
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    draw, count, report = {
        "bound": (bound_cases, 10, _report_bound),
        "diagnosis": (diagnosis_cases, 36, _report_diagnosis),
    }[options.check]
    cases = [
        replace(case, site=options.site) for name in options.signals for case in draw(name, count, random)
    ]
    with ProcessPoolExecutor() as pool:
        raise SystemExit(not report(list(pool.map(outcome_of, cases))))


if __name__ == "__main__":
    main()

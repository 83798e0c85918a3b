"""Gather the records of a clean stretch for a calibration."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from frontends.source import InputError
from receiver.calibration import FrontEndPrint, observables_of, vector_of
from receiver.records import Record
from sqm.calibration.fit import SignalFit, fit_signal
from sqm.calibration.series import Series
from sqm.detectors import DETECTORS, Choice, detector, recipe_of
from sqm.site import DEFAULT_SITE
from sqm.verdict import State
from tracking.observables import observable_count
from tracking.signals import SIGNALS, Signal

LARGEST_BYTES = 100e6  # of metrics. Beyond it, ever fewer epochs are kept for the noise

_MOSTLY = 0.9  # of its epochs: a satellite that is in alarm so much is left out whole
_WEIGHED_EVERY = 256  # epochs
_SPECTRUM_MEMORY = 100
_MOST_MISFITS = 3  # statuses in a row


class Calibrator:
    def __init__(
        self,
        tell: Callable[[str], None],
        choices: Sequence[Choice] = (),
        includes_alarms: bool = False,
        site: str = DEFAULT_SITE,
    ) -> None:
        """`choices` must hold those detectors of the records that are not built in."""
        self._known = {**DETECTORS, **{recipe_of(choice).name: recipe_of(choice) for choice in choices}}
        self.station, self._tell, self._site = "", tell, site
        self._includes_alarms, self._stride, self._epochs = includes_alarms, 1, 0
        self._series: defaultdict[Signal, dict[int, Series]] = defaultdict(dict)
        self._ignored: defaultdict[Signal, Counter[int]] = defaultdict(Counter)  # epochs in alarm, by PRN
        self._front_ends: dict[Signal, FrontEndPrint] = {}
        self._statuses: defaultdict[Signal, int] = defaultdict(int)
        self._misfits: defaultdict[Signal, int] = defaultdict(int)
        self._detectors: list[str] = []
        self._lacks_edges: set[Signal] = set()

    def __call__(self, record: Record) -> None:
        if record["type"] == "epoch" and record["tests"]:
            self._add_epoch(record)
        elif record["type"] == "status":
            self.station = str(record["station"])
            for band in record["bands"].values():
                self._add_band(band)

    def fit(self) -> dict[Signal, tuple[SignalFit, FrontEndPrint]]:
        fits, failures = {}, []
        for signal, series in self._series.items():
            alarmed = self._mostly_in_alarm(signal)
            try:
                if signal not in self._front_ends:
                    raise ValueError("no status record describes its front end")
                clean = {prn: of_prn for prn, of_prn in series.items() if prn not in alarmed}
                fit = fit_signal(signal, clean, [self._known[name] for name in self._detectors], self._site)
                fits[signal] = replace(fit, in_alarm=alarmed), self._front_ends[signal]
            except ValueError as error:
                failures.append(f"{signal.name} cannot be calibrated: {error}")
        if not fits:
            raise InputError(
                f"{'; '.join(failures) or 'no chip shape was measured'}; give a longer stretch of clean sky"
            )
        for failure in failures:
            self._tell(failure)
        return fits

    def _mostly_in_alarm(self, signal: Signal) -> list[int]:
        """It tells of all that was ignored."""
        series, ignored, alarmed = self._series[signal], self._ignored[signal], []
        for prn, count in sorted(ignored.items()):
            total = count + (series[prn].epochs if prn in series else 0)
            if count >= _MOSTLY * total:
                alarmed.append(prn)
                self._tell(
                    f"{signal.satellite(prn)} {signal.name} disagrees with its reference: it is in alarm "
                    f"in {count} of {total} epochs, and is left out"
                )
        if ignored:
            self._tell(
                f"{signal.name}: {ignored.total()} epochs in alarm are ignored; if the site's reflections "
                "raised those alarms, give --include-alarms, or the thresholds will be too low for them"
            )
        return alarmed

    def _add_epoch(self, epoch: Record) -> None:
        signal, tests = SIGNALS[epoch["signal"]], epoch["tests"]
        self._detectors = self._detectors or list(tests)
        if missing := [name for name in self._detectors if name not in tests]:
            raise InputError(
                f"only some of the records have the detector {missing[0]}; calibrate from one kind"
            )
        if unknown := [name for name in self._detectors if name not in self._known]:
            raise InputError(f"the records have the detector {unknown[0][:40]}; give its file in --detectors")
        if any(test["smoothed"] is None for test in tests.values()):  # unfit to be tested
            return
        rows = {
            name: np.array([tests[name]["metrics"], tests[name]["sigma"]], dtype=float)
            for name in self._detectors
        }
        scalars = np.array(
            [np.mean(np.square(epoch["cdo_sigma"])), epoch["cn0_dbhz"], epoch["duration_s"]], dtype=float
        )
        detectors = [detector(self._known[name], signal) for name in self._detectors]
        needs_edges, prn = any(one.reads_edges for one in detectors), int(epoch["satellite"][1:])
        if needs_edges and not epoch["edges"]:
            raise ValueError("edges")
        observables = (observables_of if signal in self._lacks_edges else vector_of)(epoch, signal)
        for one in detectors:
            its = rows[one.name]
            if its.shape != (2, len(one.metric_names)) or not (np.abs(its).max() < 1e3 and its[1].min() > 0):
                raise ValueError(one.name)
        if prn not in signal.prns or not (scalars.min() > 0 and scalars.max() < 100):
            raise ValueError(prn)
        variance, cn0_dbhz, duration_s = scalars
        if (elevation_deg := epoch.get("elevation_deg")) is not None and not abs(elevation_deg) <= 90:
            raise ValueError(elevation_deg)
        series = self._series[signal]
        if epoch["state"] == State.ALARM and not self._includes_alarms:
            self._ignored[signal][prn] += 1
            return
        edges = observables[observable_count(signal) :]
        if not len(edges) and signal not in self._lacks_edges:
            self._lacks_edges.add(signal)
            for of_prn in series.values():
                of_prn.forget_edges(len(observables))
        if prn not in series:
            series[prn] = Series(self._stride)
        series[prn].add(
            observables, variance, cn0_dbhz, duration_s, rows, elevation_deg, edges if len(edges) else None
        )
        self._epochs += 1
        if self._epochs % _WEIGHED_EVERY == 0:
            self._stay_within_memory()

    def _stay_within_memory(self) -> None:
        """All are thinned alike, so that each stretch of the log keeps its weight."""
        every = [of_prn for series in self._series.values() for of_prn in series.values()]
        if sum(series.size_bytes for series in every) > LARGEST_BYTES:
            self._stride *= 2
            for series in every:
                series.thin()

    def _add_band(self, band: Record) -> None:
        if not band["spectrum"] or band["faults"].keys() & {"jammer", "gain_step"}:
            return
        now = FrontEndPrint(
            band["rate_hz"], band["center_hz"], np.array(band["spectrum"]["power_db"], dtype=float)
        )
        for signal in (SIGNALS[name] for name in band["signals"]):
            first = self._front_ends.get(signal, now)
            if difference := first.differs_from(now.rate_hz, now.center_hz):
                raise _mixed(signal, difference)
            if difference := first.differs_from(now.rate_hz, now.center_hz, now.spectrum_db.tolist()):
                self._misfits[signal] += 1  # a burst, or a file's last few samples, may do that
                if self._misfits[signal] > _MOST_MISFITS:
                    raise _mixed(signal, difference)
                continue
            self._misfits[signal] = 0
            self._statuses[signal] += 1
            step_db = (now.spectrum_db - first.spectrum_db) / min(self._statuses[signal], _SPECTRUM_MEMORY)
            self._front_ends[signal] = FrontEndPrint(
                first.rate_hz, first.center_hz, first.spectrum_db + step_db
            )


def _mixed(signal: Signal, difference: str) -> InputError:
    return InputError(f"the first records of {signal.name} come from {difference}; calibrate from one kind")

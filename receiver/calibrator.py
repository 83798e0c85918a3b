"""Gather the records of a clean stretch for a calibration."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from frontends.source import InputError
from receiver.calibration import FrontEndPrint, observables_of, vector_of
from receiver.records import Record
from sqm.calibration.fit import SignalFit, fit_signal
from sqm.calibration.series import Series
from sqm.detectors import DETECTORS, Choice, detector, recipe_of
from tracking.signals import SIGNALS, Signal

LARGEST_BYTES = 100e6  # of metrics: eighteen hours of 24 signals with cdsqm8r

_SPECTRUM_MEMORY = 100
_MOST_MISFITS = 3  # statuses in a row


class Calibrator:
    def __init__(self, tell: Callable[[str], None], choices: Sequence[Choice] = ()) -> None:
        """`choices` must hold those detectors of the records that are not built in."""
        self._known = {**DETECTORS, **{recipe_of(choice).name: recipe_of(choice) for choice in choices}}
        self.station, self._tell = "", tell
        self._series: defaultdict[Signal, defaultdict[int, Series]] = defaultdict(lambda: defaultdict(Series))
        self._front_ends: dict[Signal, FrontEndPrint] = {}
        self._statuses: defaultdict[Signal, int] = defaultdict(int)
        self._misfits: defaultdict[Signal, int] = defaultdict(int)
        self._detectors: list[str] = []
        self._is_full = False

    def __call__(self, record: Record) -> None:
        if self._is_full:
            return
        if record["type"] == "epoch" and record["tests"]:
            self._add_epoch(record)
        elif record["type"] == "status":
            self.station = str(record["station"])
            for band in record["bands"].values():
                self._add_band(band)
            self._is_full = (
                sum(one.size_bytes for its in self._series.values() for one in its.values()) > LARGEST_BYTES
            )
            if self._is_full:
                self._tell(
                    f"the records up to {record.get('time', record['t'])} are enough; the rest is not used"
                )

    def fit(self) -> dict[Signal, tuple[SignalFit, FrontEndPrint]]:
        fits, failures = {}, []
        for signal, series in self._series.items():
            try:
                if signal not in self._front_ends:
                    raise ValueError("no status record describes its front end")
                fits[signal] = (
                    fit_signal(signal, series, [self._known[name] for name in self._detectors]),
                    self._front_ends[signal],
                )
            except ValueError as error:
                failures.append(f"{signal.name} cannot be calibrated: {error}")
        if not fits:
            raise InputError(
                f"{'; '.join(failures) or 'no chip shape was measured'}; give a longer stretch of clean sky"
            )
        for failure in failures:
            self._tell(failure)
        return fits

    def _add_epoch(self, epoch: Record) -> None:
        """Epochs in alarm count too: multipath raises alarms, and that is what must be learnt."""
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
        observables = (vector_of if needs_edges else observables_of)(epoch, signal)
        for one in detectors:
            its = rows[one.name]
            if its.shape != (2, len(one.metric_names)) or not (np.abs(its).max() < 1e3 and its[1].min() > 0):
                raise ValueError(one.name)
        if prn not in signal.prns or not (scalars.min() > 0 and scalars.max() < 100):
            raise ValueError(prn)
        variance, cn0_dbhz, duration_s = scalars
        if (elevation_deg := epoch.get("elevation_deg")) is not None and not abs(elevation_deg) <= 90:
            raise ValueError(elevation_deg)
        self._series[signal][prn].add(observables, variance, cn0_dbhz, duration_s, rows, elevation_deg)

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

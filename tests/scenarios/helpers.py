"""A station under a modelled sky, which tells minutes of a story in a fraction of a second."""

from dataclasses import replace
from queue import SimpleQueue

import numpy as np

from frontends import Stream
from receiver import Input, Settings
from receiver.feed import Step
from receiver.pipeline import feeds_of, judged
from sqm import Fault, Monitor, State, detector
from sqm.nominal import DetectorNoise, Nominal
from sqm.threat import NO_FAULT
from tests.helpers import Samples
from tools.validation.modelled_sky import ModelledSky, shape_of
from tracking import Reading
from tracking.signals import B1C

FAULT, FAULT_M = Fault(0.02, 4, 8.5), 2.24  # on B1C; CDSQM8r just sees it at 35 dB-Hz, after smoothing
GROSS = Fault(0.05, 15, 11)
FOUR = dict.fromkeys([1, 2, 3, 4], 45.0)
SIX = dict.fromkeys([1, 2, 3, 4, 5, 6], 45.0)
OK, ALARM, UNMONITORED = State.OK, State.ALARM, State.UNMONITORED


class Station:
    """With `nominal=True` it knows the clean shape."""

    def __init__(self, nominal=None, detectors=("cdsqm8r",), signal=B1C, seed=0, site="roof", **sky):
        self.sky, self.t = ModelledSky(signal, np.random.default_rng(seed), **sky), 0
        self.signal, self.detectors, self.site = signal, detectors, site
        self.nominal = self.sky.nominal if nominal is True else nominal
        self.restart()

    def restart(self):
        self.monitor = Monitor(self.detectors, self.nominal and {self.signal: self.nominal}, self.site)

    def observe(self, cn0_by_prn, faults=(), share=1, **changes):
        """Each change is a field of the reading or the observation, by PRN."""
        self.t += 1
        observations = []
        for prn, cn0_dbhz in cn0_by_prn.items():
            seen = self.sky.observe(prn, self.t, cn0_dbhz, dict(faults).get(prn, NO_FAULT), share)
            for name, value in ((name, by_prn[prn]) for name, by_prn in changes.items() if prn in by_prn):
                of_reading = name in Reading.__dataclass_fields__
                fields = {"reading": replace(seen.reading, **{name: value})} if of_reading else {name: value}
                seen = replace(seen, **fields)
            observations.append(seen)
        return observations

    def judge(self, observations):
        return {verdict.observation.prn: verdict for verdict in self.monitor.judge(observations)}

    def second(self, *story, **changes):
        return self.judge(self.observe(*story, **changes))

    def run(self, seconds, *story, **changes):
        return [self.second(*story, **changes) for _ in range(seconds)]

    def offset(self, fault):
        return shape_of(self.signal, fault).values - shape_of(self.signal).values


def calibrated(slow_dbhz, settled_dbhz=99, credit_db=20.0, inflation=1.0, offsets=(), signal=B1C, **more):
    """A calibration of CDSQM8r whose multipath is as large as thermal noise is at these C/N0."""
    clean = Station(signal=signal).sky.observe(1, 0, 0).reading.measurement
    variances = detector("cdsqm8r", signal).variances(replace(clean, edges=None))[None]
    slow, settled = (variances / 10 ** (level_dbhz / 10) for level_dbhz in (slow_dbhz, settled_dbhz))
    noise = DetectorNoise(np.array([25.0]), slow, settled, credit_db, inflation, **more)
    return Nominal.from_vectors(signal, shape_of(signal).values, dict(offsets), {"cdsqm8r": noise})


def of(history, prn=1, field="state"):
    return [getattr(verdicts[prn], field) for verdicts in history if prn in verdicts]


def all_of(history, field="state"):
    return {getattr(verdict, field) for verdicts in history for verdict in verdicts.values()}


def phases(history, prn=1):
    return [alarms[0].phase if alarms else "clear" for alarms in of(history, prn, "alarms")]


def records_of(seconds, signals=(B1C,), spectra_db=lambda t: {}, **settings):
    """What a station makes of each second's observations, as they are asked for."""
    streams = {signal.band: Stream(signal.band, 24e6, signal.carrier_hz) for signal in signals}
    inputs = [
        Input(Samples(stream, np.zeros((0, 2))), [signal for signal in signals if signal.band == band])
        for band, stream in streams.items()
    ]
    feeds = feeds_of(inputs, None)

    def steps():
        for t, observations in enumerate(seconds, start=1):
            statuses = (feed.band_status(feed.window(), t) for feed in feeds)
            now = {"t": t, "samples": 24_000_000 * t}
            bands = {name: band | now for status in statuses for name, band in status.items()}
            yield Step(float(t), observations, spectra_db(t), bands)

    return judged(feeds, steps(), Settings(**settings), SimpleQueue())

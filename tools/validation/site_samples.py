"""Does the observation model give what the receiver measures? One roof, modelled and in samples."""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import SITES, FrontEnd, Simulation, Site, on_site, real_sky
from frontends.simulator.observations import Arc, SkyModel
from frontends.simulator.observations.sky_model import DEFAULT_PLACE
from frontends.simulator.satellites import START_GPS_S
from receiver.pipeline.stages import feeds_of, track
from sqm.detectors import detector
from tracking.arrays import Floats
from tracking.observables import observable_count
from tracking.observation import Measurement, Observation
from tracking.signals import SIGNALS, Signal
from tracking.timescale import HOUR_S

DETECTORS = "cdsqm8r", "shape"

_ELEVATIONS_DEG = 5, 15, 35, 90
_HEADS = (
    *("Signal", "Elevation", "Epochs", "Detector", "Deviation", "Residual", "Sigma ratio", "Slope"),
    *("Correlation", "Best possible", "C/N0 error in dB"),
)
_HOURS_APART = 5  # from one run to the next
_SETTLED_S = 3.0  # after a satellite's first epoch


@dataclass(frozen=True)
class Metrics:
    """One detector's deviations from the clean shape, over the model's sigma, as [epoch, metric]."""

    measured: Floats
    modelled: Floats  # without thermal noise
    sigma_ratios: Floats  # the receiver's sigma over the model's

    @property
    def residuals(self) -> Floats:
        """Over the receiver's sigma."""
        return (self.measured - self.modelled) / self.sigma_ratios

    @property
    def slope(self) -> float:
        """Of the measured deviations on the modelled ones, through the origin."""
        return float(np.sum(self.measured * self.modelled) / np.sum(self.modelled**2))

    @property
    def correlation(self) -> float:
        return float(np.corrcoef(self.measured.ravel(), self.modelled.ravel())[0, 1])


@dataclass(frozen=True)
class Comparison:
    """Of one satellite in one run."""

    elevation_deg: float  # the mean
    cn0_errors_db: Floats  # [epoch]: measured less modelled
    doppler_errors_hz: Floats
    metrics: dict[str, Metrics]  # by detector


def compare(
    signal: Signal,
    seconds: int,
    seed: int,
    start_gps_s: float = START_GPS_S,
    site: Site = SITES["roof"],
    prns: Sequence[int] | None = None,
) -> list[Comparison]:
    emitters = on_site(real_sky([signal], DEFAULT_PLACE, seconds, start_gps_s, prns=prns), site, seed)
    source = Simulation(signal, emitters, FrontEnd(signal.carrier_hz), seconds, seed)
    measured = _tracked(receiver.Input(source, [signal], [emitter.prn for emitter in emitters]))
    model = SkyModel([signal], site, seed, start_gps_s=start_gps_s, prns=prns)
    clean, comparisons = model.clean_shape(signal), []
    for arc in model.arcs(seconds):
        epochs = [epoch for epoch, t in enumerate(arc.t) if round(t) in measured[arc.prn]]
        if readings := [measured[arc.prn][round(t)].reading for t in arc.t[epochs]]:
            seen = [reading.measurement for reading in readings if reading.measurement]
            comparisons.append(
                Comparison(
                    float(arc.elevation_deg[epochs].mean()),
                    np.array([reading.cn0_dbhz for reading in readings]) - arc.cn0_dbhz[epochs],
                    np.array([reading.doppler_hz for reading in readings]) - arc.doppler_hz[epochs],
                    {name: _metrics(name, arc, epochs, seen, clean) for name in DETECTORS},
                )
            )
    return comparisons


def pooled(comparisons: Sequence[Comparison], name: str) -> Metrics:
    parts = [astuple(comparison.metrics[name]) for comparison in comparisons]
    return Metrics(*map(np.vstack, zip(*parts, strict=True)))


def _tracked(source: receiver.Input) -> dict[int, dict[int, Observation]]:
    """By PRN and second: the whole epochs, once the loops have settled."""
    by_prn: dict[int, dict[int, Observation]] = defaultdict(dict)
    first_t: dict[int, float] = {}
    for step in track(feeds_of([source], None)):
        for event in step.events:
            if isinstance(event, Observation) and event.reading.measurement and not event.reading.reason:
                is_settled = event.t >= first_t.setdefault(event.prn, event.t) + _SETTLED_S
                if is_settled and abs(event.reading.duration_s - 1) < 0.05:
                    by_prn[event.prn][round(event.t)] = event
    return by_prn


def _metrics(name: str, arc: Arc, epochs: list[int], seen: list[Measurement], clean: Floats) -> Metrics:
    chosen, first_edge = detector(name, arc.signal), observable_count(arc.signal)
    weights = np.zeros((len(chosen.weights), len(clean)))
    weights[:, slice(first_edge, None) if chosen.reads_edges else slice(first_edge)] = chosen.weights
    sigmas = arc.sigmas(weights)[epochs]
    measured = chosen.metrics(np.array([chosen.view(measurement).values for measurement in seen]))
    return Metrics(
        (measured - clean @ weights.T) / sigmas,
        (arc.shapes[epochs] - clean) @ weights.T / sigmas,
        np.sqrt([chosen.variances(measurement) for measurement in seen]) / sigmas,
    )


def _rows(signal: Signal, comparisons: Sequence[Comparison]) -> Iterator[str]:
    for low_deg, high_deg in pairwise(_ELEVATIONS_DEG):
        if not (chosen := [c for c in comparisons if low_deg < c.elevation_deg <= high_deg]):
            continue
        errors_db = np.concatenate([comparison.cn0_errors_db for comparison in chosen])
        for name in DETECTORS:
            metrics = pooled(chosen, name)
            deviation = np.sqrt(np.mean(metrics.modelled**2))
            figures = (
                deviation,
                np.sqrt(np.mean(metrics.residuals**2)),
                metrics.sigma_ratios.mean(),
                metrics.slope,
                metrics.correlation,
                deviation / np.hypot(deviation, 1),
            )
            cells = [signal.name, f"{low_deg}-{high_deg}", str(len(errors_db)), f"`{name}`"]
            cells += [
                *(f"{figure:.2f}" for figure in figures),
                f"{errors_db.mean():+.2f} ± {errors_db.std():.2f}",
            ]
            yield f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", default="B1C,B2a")
    parser.add_argument("--runs", type=int, default=5, help="each with its own roof and time of day")
    parser.add_argument("--seconds", type=int, default=64, help="of each run")
    options = parser.parse_args()
    print(f"| {' | '.join(_HEADS)} |\n{'|---' * len(_HEADS)}|")
    for signal in (SIGNALS[name] for name in options.signals.split(",")):
        comparisons = [
            comparison
            for run in range(options.runs)
            for comparison in compare(signal, options.seconds, run, START_GPS_S + run * _HOURS_APART * HOUR_S)
        ]
        print(*_rows(signal, comparisons), sep="\n", flush=True)


if __name__ == "__main__":
    main()

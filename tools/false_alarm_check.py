"""Compare the tails of each detector with theory, on clean samples and on modelled observations."""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import FrontEnd, Simulation, sky
from frontends.simulator.noise import Noise
from frontends.simulator.waveform import Waveform
from sqm import Monitor, Verdict, detector
from sqm.filters import butterworth
from sqm.nominal import MODEL_INFLATION
from sqm.reference import median_of
from sqm.site import IDEAL
from tools.observations import Observer
from tools.tails import DETECTORS, Tail, draw_tails, merged, print_tails
from tracking import SIGNALS, Band, Observation, Signal
from tracking.arrays import Array, aligned_zeros
from tracking.simd import PADDING

# Of the epochs from samples.
SHARES = {"B1C": 0.35, "B2a": 0.35, "L1CA": 0.1, "E1C": 0.1, "L5": 0.05, "E5a": 0.05}
CN0_BY_PRN = {prn: 35.0 + prn % 15 for prn in range(1, 17)}

_NOISE_BLOCKS = 100
_COUNTS = 16  # of 8 bits, for one sigma of the noise
_SKIES_DBHZ = [35, 35, 35, 35], [35, 42, 46, 50], [35, 36, 44, 45, 50], [35, 37, 39, 41, 43, 45, 47, 49, 51]
_SCORES_AT_ONCE = 200_000


@dataclass
class _Scene:
    """Simulating a sky costs far more than tracking it. So it is kept, and gets new noise for each pass."""

    sky: list[Array]
    noise: Array

    @staticmethod
    def of(signal: Signal, seconds: int) -> "_Scene":
        front_end = FrontEnd(signal.carrier_hz)
        size = Simulation(signal, [], front_end, seconds).stream.block_samples
        waveforms = [Waveform(one, front_end, 0) for one in sky([signal], CN0_BY_PRN)]
        blocks, random = [], np.random.default_rng(1)
        dither = random.uniform(0, 1, (2 * size, 2)).astype(np.float32)  # as the noise would, before rounding
        for first in range(0, round(seconds * front_end.rate_hz), size):
            parts = aligned_zeros(size + PADDING), aligned_zeros(size + PADDING)
            for waveform in waveforms:
                waveform.add_to(*parts, first, size)
            samples = np.stack(parts, axis=1)[:size] * _COUNTS + dither[random.integers(size) :][:size]
            blocks.append(np.floor(samples).astype(np.int8))
        noise = np.empty((_NOISE_BLOCKS * size, 2), dtype=np.int8)
        for part, seed in zip(noise.T, np.random.SeedSequence(2).spawn(2), strict=True):
            Noise(butterworth(), front_end.rate_hz, seed).fill(
                values := aligned_zeros(len(noise) + PADDING), len(noise)
            )
            part[:] = np.round(values[: len(noise)] * _COUNTS)
        return _Scene(blocks, noise)

    def blocks(self, seed: int) -> Iterator[Array]:
        """Each takes its noise from anywhere in the pool, and so meets the codes as never before."""
        random = np.random.default_rng(seed)
        for block in self.sky:
            yield block + self.noise[random.integers(len(self.noise) - len(block)) :][: len(block)]


def _verdicts(signal: Signal, blocks: Iterator[Array]) -> Iterator[Verdict]:
    band, monitor = (
        Band([signal], FrontEnd.rate_hz, signal.carrier_hz, prns=list(CN0_BY_PRN)),
        Monitor(DETECTORS, site=IDEAL.name),
    )
    for block in blocks:
        while len(block):
            count = min(band.room, len(block))
            band.append(block[:count])
            block = block[count:]
            if not band.room:
                band.search()
                yield from monitor.judge(one for one in band.close_window({}) if isinstance(one, Observation))


def of_samples(name: str, epochs: int) -> tuple[dict[str, Tail], str]:
    """The epoch's test against the sky, by detector; `shape` against the model; and the failures."""
    signal, tails, failed, untested = SIGNALS[name], defaultdict[str, Tail](Tail), Counter[str](), 0
    scene, seed = _Scene.of(signal, math.ceil(math.sqrt(2.5 * epochs / len(CN0_BY_PRN))) + 2), 0
    modelled = detector("shape", signal).metrics(Observer(signal, 0).views[1].values)
    while tails[name].epochs < epochs:
        for verdict in _verdicts(signal, scene.blocks(seed := seed + 1)):
            if verdict.untested_because:
                untested += 1
                continue
            for key, result in verdict.results.items():
                comparison = result.comparison
                assert comparison
                tails[key].add(
                    (result.metrics - comparison.reference)
                    / np.hypot(result.sigma, comparison.reference_sigma)
                )
                failed[key] += comparison.ratio > 1
            shape = verdict.results["shape"]
            tails[name].add((shape.metrics - modelled) / (MODEL_INFLATION * shape.sigma))
    remark = f"{name}: {tails[name].epochs} tested, {untested} not; failed: {dict(+failed) or 'none'}"
    return dict(tails), remark


def of_observations(name: str, epochs: int) -> dict[str, Tail]:
    """The same statistic, for each satellite of small, uneven skies, where the median is least Gaussian."""
    tail, observers = (
        Tail(),
        [(Observer(SIGNALS[one], 3), detector(name, SIGNALS[one])) for one in ("B1C", "B2a")],
    )
    while tail.epochs < epochs:
        for observer, its in observers:
            variances, count = its.variances(observer.views[0]), _SCORES_AT_ONCE // len(its.weights)
            for levels_dbhz in _SKIES_DBHZ:
                scales = 10 ** (-np.array(levels_dbhz)[:, None, None] / 20)
                metrics = observer.metrics(its, scales, count)
                its_variances = variances * scales**2
                for own in range(len(scales)):
                    median, median_variances = median_of(
                        *(np.delete(one, own, 0) for one in (metrics, its_variances))
                    )
                    tail.add((metrics[own] - median) / np.sqrt(its_variances[own] + median_variances))
    return {name: tail}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000, help="epochs; each takes 15 ms of a core")
    parser.add_argument(
        "--observations",
        type=int,
        default=100_000_000,
        help="epochs of cdsqm8r; the rest get fewer",
    )
    parser.add_argument("--figures", type=Path, metavar="DIR", help="write the plots here")
    options, results = parser.parse_args(), {}
    with ProcessPoolExecutor() as pool:
        if options.observations:
            sizes = [len(detector(name, SIGNALS["B1C"]).weights) for name in DETECTORS[1:]]
            counts = [options.observations, *(2 * options.observations / size for size in sizes)]
            results["observations"] = merged(list(pool.map(of_observations, DETECTORS, counts)))
            print_tails(results["observations"])
        if options.samples:
            counts = [options.samples * share for share in SHARES.values()]
            tails, remarks = zip(*pool.map(of_samples, SHARES, counts), strict=True)
            results["samples"] = dict(sorted(merged(list(tails)).items(), key=lambda item: item[0] in SHARES))
            print_tails(results["samples"])
            print(*remarks, sep="\n")
    for source, its in results.items() if options.figures else ():
        draw_tails(
            options.figures / f"tails-{source}.svg",
            f"Clean {source}",
            {name: its[name] for name in DETECTORS},
        )


if __name__ == "__main__":
    main()

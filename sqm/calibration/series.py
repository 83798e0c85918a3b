"""The epochs of one satellite's signal: sums over all of them, and an even sample that can be thinned."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sqm.calibration.covariance import EdgeProducts
from sqm.smoothing import INDEPENDENT_S, TIME_CONSTANT_S, Smoothed, smooth
from tracking.arrays import Array, Floats
from tracking.band import EPOCH_S

BLOCK_S = INDEPENDENT_S


@dataclass(frozen=True)
class Metrics:
    values: Floats  # [kept epoch, metric]
    variances: Floats  # thermal
    smoothed: Floats  # as the monitor smooths, over all epochs
    white_variances: Floats  # what that leaves of the thermal noise


@dataclass(frozen=True)
class BlockMeans:
    """The mean observables of the whole blocks, summed up by Welford's method."""

    count: int = 0
    mean: Floats | float = 0.0
    squares: Floats | float = 0.0  # of their distances from the mean

    def including(self, block: Floats) -> "BlockMeans":
        mean = self.mean + (block - self.mean) / (self.count + 1)
        return BlockMeans(self.count + 1, mean, self.squares + (block - self.mean) * (block - mean))


class Series:
    def __init__(self, stride: int = 1) -> None:
        """Of every `stride` epochs, one is kept."""
        self.stride, self.epochs, self.seconds, self.blocks = stride, 0, 0.0, BlockMeans()
        self.cn0_dbhz, self.elevation_deg = array("f"), array("f")  # NaN where it is not known
        self._numbers: defaultdict[str, array[float]] = defaultdict(lambda: array("f"))
        self._smoothed: dict[str, Smoothed] = {}
        self._sums: Floats = np.zeros(1)  # of the observables, each times its weight; last, the weight
        self._sums_before_block: Floats = np.zeros(1)
        self.edge_products = EdgeProducts()

    @property
    def size_bytes(self) -> int:
        return sum(len(numbers) * numbers.itemsize for numbers in self._numbers.values())

    @property
    def detectors(self) -> list[str]:
        return list(self._numbers)

    @property
    def settled(self) -> Array:
        """[kept epoch]: whether the smoothing had filled."""
        return np.arange(len(self.cn0_dbhz)) * self.stride * EPOCH_S >= TIME_CONSTANT_S

    def add(
        self,
        observables: Floats,
        variance: float,
        cn0_dbhz: float,
        duration_s: float,
        tests: Mapping[str, Floats],
        elevation_deg: float | None = None,
        edges: Floats | None = None,
    ) -> None:
        """`variance` is that of a CDO. `tests` has two rows for each detector: metrics and sigmas.

        `observables` may end with the edges. Given as `edges` too, they yield their covariance.
        """
        if edges is not None:
            self.edge_products.add(edges, cn0_dbhz, elevation_deg)
        is_kept = self.epochs % self.stride == 0
        self.epochs, self.seconds = self.epochs + 1, self.seconds + duration_s
        self._sums = self._sums + np.append(observables, 1) / variance
        if self.seconds >= (self.blocks.count + 1) * BLOCK_S:
            block, self._sums_before_block = self._sums - self._sums_before_block, self._sums
            self.blocks = self.blocks.including(block[:-1] / block[-1])
        for name, (metrics, sigmas) in tests.items():
            smoothed = self._smoothed[name] = smooth(self._smoothed.get(name), metrics, sigmas**2, EPOCH_S)
            if is_kept:
                rows = metrics, sigmas**2, smoothed.values, smoothed.white_variances
                self._numbers[name].frombytes(np.array(rows, dtype=np.float32).tobytes())
        if is_kept:
            self.cn0_dbhz.append(cn0_dbhz)
            self.elevation_deg.append(np.nan if elevation_deg is None else elevation_deg)

    def forget_edges(self, observable_count: int) -> None:
        """For a log of which only a part has them."""
        self._sums, self._sums_before_block = (
            np.append(sums[:-1][:observable_count], sums[-1])
            for sums in (self._sums, self._sums_before_block)
        )
        if (blocks := self.blocks).count:
            mean, squares = (np.asarray(sums)[:observable_count] for sums in (blocks.mean, blocks.squares))
            self.blocks = BlockMeans(blocks.count, mean, squares)
        self.edge_products = EdgeProducts()

    def thin(self) -> None:
        """Keep half as many epochs, of the past and of the future."""
        self._numbers.update({name: array("f", self._rows(name)[::2].tobytes()) for name in self._numbers})
        self.stride = 2 * self.stride
        self.cn0_dbhz = self.cn0_dbhz[::2]
        self.elevation_deg = self.elevation_deg[::2]

    def metrics(self, detector: str) -> Metrics:
        return Metrics(*self._rows(detector).swapaxes(0, 1))

    def mean(self) -> tuple[Floats, float]:
        """Of the observables, with the thermal variance of a CDO's mean."""
        return self._sums[:-1] / self._sums[-1], 1 / self._sums[-1]

    def _rows(self, detector: str) -> Floats:
        return np.frombuffer(self._numbers[detector], dtype=np.float32).reshape(len(self.cn0_dbhz), 4, -1)

"""The epochs of one satellite's signal, kept compactly."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tracking.arrays import Floats

BLOCK_S = 300.0  # multipath is taken to be independent from one such stretch to the next


@dataclass(frozen=True)
class Metrics:
    values: Floats  # [epoch, metric]
    variances: Floats  # thermal


class Series:
    def __init__(self) -> None:
        self.cn0_dbhz, self.seconds = array("f"), 0.0
        self.elevation_deg = array("f")  # NaN where it is not known
        self._numbers: defaultdict[str, array[float]] = defaultdict(lambda: array("f"))
        self._blocks: defaultdict[int, list[Floats]] = defaultdict(list)  # weighted sums, and the weight

    @property
    def size_bytes(self) -> int:
        return sum(len(numbers) * numbers.itemsize for numbers in self._numbers.values())

    @property
    def detectors(self) -> list[str]:
        return list(self._numbers)

    def add(
        self,
        observables: Floats,
        variance: float,
        cn0_dbhz: float,
        duration_s: float,
        tests: Mapping[str, Floats],
        elevation_deg: float | None = None,
    ) -> None:
        """`variance` is that of a CDO. `tests` has two rows for each detector: metrics and sigmas."""
        block, weighted = self._blocks[int(self.seconds // BLOCK_S)], np.append(observables, 1) / variance
        block[:] = [block[0] + weighted if block else weighted]
        self.cn0_dbhz.append(cn0_dbhz)
        self.elevation_deg.append(np.nan if elevation_deg is None else elevation_deg)
        self.seconds += duration_s
        for name, rows in tests.items():
            self._numbers[name].frombytes(rows.astype(np.float32).tobytes())

    def metrics(self, detector: str) -> Metrics:
        numbers = np.frombuffer(self._numbers[detector], dtype=np.float32).reshape(len(self.cn0_dbhz), 2, -1)
        return Metrics(numbers[:, 0], numbers[:, 1] ** 2)

    def mean(self) -> tuple[Floats, float]:
        """Of the observables, with the thermal variance of a CDO's mean."""
        total = np.sum([block[0] for block in self._blocks.values()], axis=0)
        return total[:-1] / total[-1], 1 / total[-1]

    def block_means(self) -> Floats:
        """[whole block, observable]"""
        sums = np.array([block[0] for block in self._blocks.values()])[: int(self.seconds // BLOCK_S)]
        return sums[:, :-1] / sums[:, -1:]

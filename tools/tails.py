"""How far the tests' statistics stray on clean signals, beside the Gaussian that the thresholds assume."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import NormalDist

import numpy as np

from tools.figures import write_figure
from tracking.arrays import Array, Floats

DETECTORS = (
    "cdsqm8r",
    "shape",
    "scsqm8r",
    "cdo848",
    "mco",
    "mco-virtual",
    "simple",
    "sqm2b",
    "pagot2016",
    "pagot2018",
)

_STEPS_PER_SIGMA, _MOST_SIGMAS = 50, 8
_SIGMAS = np.arange(_STEPS_PER_SIGMA * _MOST_SIGMAS) / _STEPS_PER_SIGMA
_GAUSSIAN = np.array([2 * NormalDist().cdf(-sigmas) for sigmas in _SIGMAS])
_SHOWN_SIGMAS = 3, 4, 5.26


@dataclass
class Tail:
    epochs: int = 0
    counts: Array = field(default_factory=lambda: np.zeros(len(_SIGMAS), dtype=np.int64))

    def add(self, scores: Floats) -> None:
        """[..., metric]: deviations over their sigma."""
        steps = np.minimum(np.abs(scores).ravel() * _STEPS_PER_SIGMA, len(_SIGMAS) - 1).astype(np.intp)
        self.counts += np.bincount(steps, minlength=len(_SIGMAS))
        self.epochs += scores.size // scores.shape[-1]

    @property
    def beyond(self) -> Array:
        return np.cumsum(self.counts[::-1])[::-1]

    def cells(self) -> list[str]:
        places = (round(sigmas * _STEPS_PER_SIGMA) for sigmas in _SHOWN_SIGMAS)
        spread = np.sqrt(np.average((_SIGMAS + 0.5 / _STEPS_PER_SIGMA) ** 2, weights=self.counts))
        pairs = (
            f"{self.beyond[at]:,} / {self.beyond[0] * _GAUSSIAN[at]:,.{0 if _SIGMAS[at] < 5 else 1}f}"
            for at in places
        )
        return [
            f"{self.epochs:,}",
            f"{spread:.3f}",
            *pairs,
            f"{_SIGMAS[np.flatnonzero(self.counts)[-1]]:.1f}",
        ]


def merged(parts: list[Mapping[str, Tail]]) -> dict[str, Tail]:
    tails: defaultdict[str, Tail] = defaultdict(Tail)
    for name, tail in (item for part in parts for item in part.items()):
        tails[name].epochs += tail.epochs
        tails[name].counts += tail.counts
    return dict(tails)


def print_tails(tails: Mapping[str, Tail]) -> None:
    heads = [
        "Test",
        "Epochs",
        "Spread",
        *(f"Over {sigmas:g}: seen / theory" for sigmas in _SHOWN_SIGMAS),
        "Largest",
    ]
    for row in (heads, ["---"] * len(heads), *([name, *tail.cells()] for name, tail in tails.items())):
        print(f"| {' | '.join(row)} |", flush=True)


def draw_tails(path: Path, title: str, tails: Mapping[str, Tail]) -> None:
    shown = _SIGMAS <= 6
    curves = {name: (_SIGMAS[shown], tail.beyond[shown] / tail.beyond[0]) for name, tail in tails.items()}
    write_figure(path, f"{title}: the share beyond so many sigma", curves, (_SIGMAS[shown], _GAUSSIAN[shown]))

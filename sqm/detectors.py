"""Detectors: named sets of metrics with a threshold. The live monitor and the design study share them."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import Protocol, Self, TypeVar

import numpy as np

from sqm import metric_sets
from sqm.metrics import metric_weights, tap_weights
from tracking.arrays import Floats
from tracking.observation import Measurement
from tracking.signals import Signal

FALSE_ALARM_PROBABILITY = 1.5e-7
THRESHOLD_SIGMAS = 5.26  # for that probability in one test of one metric
MISS_SIGMAS = 3.09  # beyond the threshold, a bias is missed once in a thousand tests
SHARED_MISS_SIGMAS = 3.29  # half as often, for each of two tests that must both fail
DEFAULT_DETECTOR = "cdsqm8r"
ROBUST = "robust"
VIRTUAL = "-virtual"

_TESTS = 3  # of a whole test: the epoch's, the quick one and the smoothed one
_VIRTUAL_PROMPT_SPACINGS = 0.25  # to each side


class _HasEdges(Protocol):
    @property
    def edges(self) -> Self | None: ...


_Viewed = TypeVar("_Viewed", bound=_HasEdges)


@dataclass(frozen=True, eq=False)
class Detector:
    name: str
    metric_names: tuple[str, ...]
    weights: Floats  # [metric, value]
    reads_edges: bool = False  # the values are the edges, not the observables
    prompt_weights: Floats | None = None  # [value]: of a virtual prompt, which divides every metric
    is_whole_test: bool = False  # all metrics and smoothing times share one probability of false alarm
    knows_site: bool = False  # its metrics avoid a site's echoes, so no other test need confirm its failure

    @property
    def threshold_sigmas(self) -> float:
        if not self.is_whole_test:
            return THRESHOLD_SIGMAS
        return -NormalDist().inv_cdf(FALSE_ALARM_PROBABILITY / (2 * _TESTS * len(self.metric_names)))

    @property
    def test_thresholds_sigmas(self) -> Floats:
        """[epoch, slow or quick test, metric]; infinite for a test that it lacks."""
        sigmas = self.threshold_sigmas
        return np.outer(
            [sigmas, sigmas, sigmas if self.is_whole_test else np.inf], np.ones(len(self.weights))
        )

    @property
    def mde_sigmas(self) -> float:
        """The minimum detectable error."""
        return self.threshold_sigmas + MISS_SIGMAS

    @property
    def fingerprint(self) -> str:
        """Tells apart users' detectors of one name."""
        description = repr((self.metric_names, self.prompt_weights is None))
        return hashlib.sha256(description.encode()).hexdigest()[:16]

    def view(self, of: _Viewed) -> _Viewed:
        """What this detector reads of a measurement or a nominal shape."""
        if not self.reads_edges:
            return of
        if of.edges is None:
            raise ValueError(f"{self.name} needs the wide view of the edges")
        return of.edges

    def metrics(self, values: Floats) -> Floats:
        """Of the values of its view, or of many rows of them."""
        metrics = values @ self.weights.T
        return metrics if self.prompt_weights is None else metrics / (values @ self.prompt_weights)[..., None]

    def variances(self, measurement: Measurement) -> Floats:
        view, gradient = self.view(measurement), self.weights
        if self.prompt_weights is not None:
            gradient = gradient - np.outer(self.metrics(view.values), self.prompt_weights)
            gradient /= view.values @ self.prompt_weights
        return np.einsum("mo,mo->m", gradient @ view.covariance, gradient)


@dataclass(frozen=True, eq=False)
class Recipe:
    """A detector for any signal."""

    name: str
    metrics: Callable[[Signal], Iterable[str]]  # in the forms of `sqm.metrics`
    has_virtual_prompt: bool = False
    is_whole_test: bool = False
    knows_site: bool = False

    def __call__(self, signal: Signal) -> Iterator[tuple[str, Mapping[int, float]]]:
        """Each metric's name, and the weight of each value in it."""
        made = detector(self, signal)
        for name, row in zip(made.metric_names, made.weights, strict=True):
            yield name, {int(index): float(row[index]) for index in np.flatnonzero(row)}


Choice = str | Recipe  # a name in DETECTORS, or a user's own

_OF_CORRELATORS = [
    Recipe("mco", metric_sets.mco),
    Recipe("simple", metric_sets.simple),
    Recipe("sqm2b", metric_sets.sqm2b),
    Recipe("pagot2016", metric_sets.pagot2016),
    Recipe("pagot2018", metric_sets.pagot2018),
]

DETECTORS: Mapping[str, Recipe] = {
    recipe.name: recipe
    for recipe in (
        Recipe("cdsqm8r", metric_sets.cdsqm8r),
        Recipe("shape", metric_sets.shape, is_whole_test=True),
        Recipe(ROBUST, metric_sets.robust, is_whole_test=True, knows_site=True),
        Recipe("scsqm8r", metric_sets.scsqm8r),
        Recipe("cdo848", metric_sets.cdo848),
        *_OF_CORRELATORS,
        *(replace(one, name=one.name + VIRTUAL, has_virtual_prompt=True) for one in _OF_CORRELATORS),
    )
}


def recipe_of(choice: Choice) -> Recipe:
    return DETECTORS[choice] if isinstance(choice, str) else choice


@lru_cache(maxsize=256)
def detector(name: Choice, signal: Signal) -> Detector:
    """Raises ValueError if a user's recipe does not fit the signal."""
    recipe = recipe_of(name)
    names = tuple(recipe.metrics(signal))
    if not names:
        raise ValueError(f"the detector {recipe.name} has no metrics for {signal.name}")
    weights, reads_edges = metric_weights(signal, names)
    prompt = None
    if recipe.has_virtual_prompt:
        if reads_edges:
            raise ValueError("S and like() cannot have a virtual prompt")
        chips = _VIRTUAL_PROMPT_SPACINGS * signal.spacing_chips
        prompt = (tap_weights(signal, -chips) + tap_weights(signal, chips)) / 2
    return Detector(recipe.name, names, weights, reads_edges, prompt, recipe.is_whole_test, recipe.knows_site)


def metric_columns(detectors: Sequence[Detector]) -> list[slice]:
    """Where each detector's metrics are, when those of all stand in a row."""
    starts = accumulate((len(detector.metric_names) for detector in detectors), initial=0)
    return [slice(*pair) for pair in pairwise(starts)]

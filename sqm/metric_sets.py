"""The metrics of the published detectors, and of ours.

Wang, Cui, Liu and Lu, Remote Sensing 15 (2023) 1008; Pagot, Julien, Thevenon and others, ION GNSS+ 2016
and NAVIGATION 65(1), 2018. Pagot's sets for E1C and E5a serve every signal of the same chip rate.
"""

from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import combinations, product

import numpy as np

from tracking.signals import CDO_COUNT, Signal

# Table 5 of Wang et al. Each metric is the mean of these CDOs, counted from 1, with these signs.
_CDSQM8R = (
    (3, -7),
    (6, -8),
    (3, -5, 7),
    (4, 5, -7),
    (6, 7, -8),
    (3, -5, 7, 8),
    (4, 5, -6, -7),
    (4, -6, -7, 8),
)

# Simple, sum and difference ratios, in taps from the prompt, by the number of taps.
_Ratios = tuple[Iterable[float], Iterable[float], Iterable[float]]
_SQM2B: _Ratios = (-7.5, 7.5), (), (7.5, 10)
_PAGOT_2016: dict[int, _Ratios] = {
    51: (range(-13, 14, 2), range(1, 14, 2), (1,)),
    21: ((*range(-10, -1), *range(2, 11)), (1, 7), ()),
}
_PAGOT_2018: dict[int, _Ratios] = {
    51: ((-24, -11, -9, -1, 2, 7, 8, 9, 11, 12, 13, 21, 25), (*range(1, 12), 16, 24, 25), (11, 12, 14, 25)),
    21: ((-1, 1, 8, 9, 10), (1, 4, 6, 7, 8), (10,)),
}


def cdsqm8r(signal: Signal) -> Iterator[str]:
    return map(_cdo_mean, _CDSQM8R)


def scsqm8r(signal: Signal) -> Iterator[str]:
    return (f"S{number}" for number in range(1, CDO_COUNT + 1))


def cdo848(signal: Signal) -> Iterator[str]:
    """Every signed mean of one to four CDOs. Turning all signs round gives nothing new."""
    for count in range(1, 5):
        for first, *rest in combinations(range(1, CDO_COUNT + 1), count):
            for signed in product(*((cdo, -cdo) for cdo in rest)):
                yield _cdo_mean((first, *signed))


def mco(signal: Signal) -> Iterator[str]:
    for tap in range(1, signal.tap_count // 2 + 1):
        yield from _ratios(signal, (-tap, tap), (tap,), (tap,))


def simple(signal: Signal) -> Iterator[str]:
    middle = signal.tap_count // 2
    return _ratios(signal, (tap for tap in range(-middle, middle + 1) if tap), (), ())


def sqm2b(signal: Signal) -> Iterator[str]:
    return _ratios(signal, *_SQM2B)


def pagot2016(signal: Signal) -> Iterator[str]:
    return _ratios(signal, *_PAGOT_2016[signal.tap_count])


def pagot2018(signal: Signal) -> Iterator[str]:
    return _ratios(signal, *_PAGOT_2018[signal.tap_count])


def shape(signal: Signal) -> Iterator[str]:
    return _bank("shape", signal)


def robust(signal: Signal) -> Iterator[str]:
    return _bank("robust", signal)


def _bank(name: str, signal: Signal) -> Iterator[str]:
    """Tools chose these. Calibrations depend on them, so a released bank stays as it is."""
    lines = files("sqm").joinpath("data", f"{name}.txt").read_text(encoding="ascii").splitlines()
    return (metric for signal_name, metric in map(str.split, lines) if signal_name == signal.name)


def _cdo_mean(terms: tuple[int, ...]) -> str:
    text = "".join(f"{'-' if term < 0 else '+'}C{abs(term)}" for term in terms).removeprefix("+")
    return f"({text})/{len(terms)}" if len(terms) > 1 else text


def _ratios(
    signal: Signal, singles: Iterable[float], sums: Iterable[float], differences: Iterable[float]
) -> Iterator[str]:
    tap_chips = 2 * signal.tap_span_chips / (signal.tap_count - 1)
    yield from (f"I({tap * tap_chips:+g})" for tap in singles)
    yield from (f"I(-{tap * tap_chips:g})+I(+{tap * tap_chips:g})" for tap in sums)
    for chips in (tap * tap_chips for tap in differences):
        if not np.isclose(2 * chips, signal.spacing_chips):  # tracking makes that one zero, with no noise
            yield f"I(-{chips:g})-I(+{chips:g})"

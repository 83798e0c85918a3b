"""The tail of a sum of noise powers, each of mean one."""

import math
from functools import cache


def log_tail(terms: int, total: float) -> float:
    """The logarithm of the chance that the sum exceeds `total`. A tight upper bound beyond the mean."""
    if total <= terms:
        return 0.0
    density = (terms - 1) * math.log(total) - total - math.lgamma(terms)
    return min(0.0, density + math.log(total / (total - terms + 1)))


@cache
def threshold(terms: int, probability: float) -> float:
    low, high = float(terms), 2.0 * terms - 4 * math.log(probability)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if log_tail(terms, middle) > math.log(probability) else (low, middle)
    return high

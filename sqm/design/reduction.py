"""The fewest metrics that protect as well as all of them: a set cover, after Pagot et al., Navitec 2016."""

from dataclasses import dataclass

import numpy as np

from sqm.design.protection import Protection
from sqm.design.sensitivity import Sensitivity
from sqm.design.signatures import Signatures
from tracking.arrays import Array, Floats

CN0_RANGE_DBHZ = 25.0, 50.0  # over which the protection is kept

_MOST_BRANCHES = 200_000


@dataclass(frozen=True)
class Reduction:
    metrics: list[int]
    is_smallest: bool  # False if the search for a smaller set was given up


def reduce_metrics(
    full: Protection,
    sensitivity: Sensitivity,
    signatures: Signatures,
    merr_m: float | None = None,
    tolerance_db: float = 0.0,
) -> Reduction:
    """Keep the largest undetected error at every C/N0, or with `merr_m` only the C/N0 needed for that."""
    allowed_dbhz = _allowed_dbhz(full, merr_m) + tolerance_db + 1e-9
    covers = {
        int.from_bytes(row.tobytes(), "little")
        for part in signatures.parts()
        for row in _covers(sensitivity.by_metric_dbhz(signatures, part), allowed_dbhz[part])
    }
    return smallest_cover(covers)


def _allowed_dbhz(full: Protection, merr_m: float | None) -> Floats:
    """[fault]: it may go unseen wherever a fault at least as bad already does. Infinite if it always may."""
    if merr_m is not None:
        return np.where(full.errors_m > merr_m, full.needed_for(merr_m), np.inf)
    order, allowed = np.argsort(-full.errors_m, kind="stable"), np.empty(len(full.errors_m))
    allowed[order] = np.maximum(np.maximum.accumulate(full.needed_dbhz[order]), CN0_RANGE_DBHZ[0])
    return np.where(allowed > CN0_RANGE_DBHZ[1], np.inf, allowed)


def _covers(by_metric_dbhz: Floats, allowed_dbhz: Floats) -> Array:
    """For each fault that must be seen, a bit for each metric that sees it."""
    sees = by_metric_dbhz <= allowed_dbhz[:, None]
    return np.packbits(sees[np.isfinite(allowed_dbhz)], axis=1, bitorder="little")


def smallest_cover(covers: set[int]) -> Reduction:
    """The fewest bits of which every one of `covers` has one, by branch and bound."""
    needs: list[int] = []
    for cover in sorted(covers, key=lambda one: (one.bit_count(), one)):
        if all(need & ~cover for need in needs):  # or it is met whenever a stricter one is
            needs.append(cover)
    best, branches = _greedy(needs), 0

    def search(open_needs: list[int], chosen: list[int]) -> None:
        nonlocal best, branches
        branches += 1
        if not open_needs:
            best = min(best, chosen, key=len)
        elif len(chosen) + _disjoint_count(open_needs) < len(best) and branches < _MOST_BRANCHES:
            for bit in _by_use(open_needs[0], open_needs):
                search(
                    sorted((need for need in open_needs if not need >> bit & 1), key=int.bit_count),
                    [*chosen, bit],
                )
                open_needs = [need & ~(1 << bit) for need in open_needs]  # sets with it have been tried
                if not all(open_needs):
                    break

    search(needs, [])
    return Reduction(sorted(best), branches < _MOST_BRANCHES)


def _greedy(needs: list[int]) -> list[int]:
    chosen = []
    while needs:
        chosen.append(bit := _by_use(needs[0], needs)[0])
        needs = [need for need in needs if not need >> bit & 1]
    return chosen


def _by_use(cover: int, needs: list[int]) -> list[int]:
    bits = (bit for bit in range(cover.bit_length()) if cover >> bit & 1)
    return sorted(bits, key=lambda bit: -sum(need >> bit & 1 for need in needs))


def _disjoint_count(needs: list[int]) -> int:
    """Needs with no bit in common take one each."""
    used = count = 0
    for need in needs:
        if not need & used:
            used, count = used | need, count + 1
    return count

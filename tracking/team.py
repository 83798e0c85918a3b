"""Correlate a window for all channels of a signal in one call.

Between shorter calls Python would run with cold caches, and wait for the GIL.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from tracking.arrays import Array
from tracking.baseband import Baseband
from tracking.correlator import Correlator
from tracking.jit import kernel

# That each channel takes at a time: long enough to use its tables twice, and still in the cache.
_STRIDE_S = 0.04


class Member(NamedTuple):
    correlator: Correlator
    loop: Array  # of one record, since a kernel's list would copy a bare one
    log: Array
    logged: Array  # [1]: the rows of the log that are in use


class Team:
    def __init__(self, members: Sequence[Member]) -> None:
        """There must be at least one."""
        items = [(one.loop, one.log, one.logged, one.correlator.tables) for one in members]
        self._kind, self._members = members[0].correlator, _list_for(items[0])
        for item in items:
            _append(self._members, item)

    def run(self, baseband: Baseband) -> None:
        """Correlate all whole code periods that have come in."""
        strides = max(1, round((baseband.end - baseband.first) / baseband.rate_hz / _STRIDE_S))
        ends = [baseband.end - left * (baseband.end - baseband.first) // strides for left in range(strides)]
        self._kind.run_all(self._members, baseband, np.array(ends[::-1]))


# Unlike the list's own methods, these are kept in the cache.
@kernel
def _list_for(item: Any) -> Any:
    items = List()
    items.append(item)  # which gives the list its type
    items.clear()
    return items


@kernel
def _append(items: Any, item: Any) -> None:
    items.append(item)

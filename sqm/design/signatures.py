"""What each fault of a study does to the monitor's measurement."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqm.design.station import Station
from sqm.detectors import Detector
from sqm.fault_model import observed
from sqm.filters import butterworth
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Floats
from tracking.observables import observable_count
from tracking.signals import Signal

_ROWS_AT_ONCE = 2048  # of faults, so that hundreds of metrics take little memory


@dataclass(frozen=True)
class Signatures:
    """As in `Observed`. Row 0 is the clean signal, and a row for each fault follows."""

    values: Floats
    pulls: Floats
    prompts: Floats
    edges: "Signatures | None" = None

    @staticmethod
    def of(signal: Signal, faults: Sequence[Fault], station: Station) -> "Signatures":
        its = observed(signal, butterworth(station.bandwidth_hz).gain_without_delay, [NO_FAULT, *faults])
        count = observable_count(signal)
        edges = Signatures(its.values[:, count:], its.pulls[:, count:], its.prompts)
        return Signatures(its.values[:, :count], its.pulls[:, :count], its.prompts, edges)

    def parts(self) -> Iterator[slice]:
        return (
            slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(self.values) - 1, _ROWS_AT_ONCE)
        )

    def biases(self, one: Detector, faults: slice = slice(None)) -> Floats:
        """[fault, metric]"""
        values = one.view(self).values
        return one.metrics(values[1:][faults]) - one.metrics(values[0])

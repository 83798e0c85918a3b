"""Join slices into the steps of one replay. At each seam, two slices have tracked the same second."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from receiver.batch.slices import Slice
from receiver.batch.stored import SliceResult
from receiver.feed import Event, Notice, Step
from receiver.records import Record
from tracking.observation import Acquisition, Observation, StationFault
from tracking.signals import Signal

_LONGEST_MEMORY_S = 600  # no station fault depends on anything older

_Tracked = dict[tuple[Signal, int], Observation]


def joined(slices: Iterable[Slice], result_of: Callable[[Slice], SliceResult]) -> Iterator[Step]:
    past = _Past()
    for one in slices:
        result = result_of(one)
        if not result.is_second_try and (better := past.second_try(one, result.lead_in)):
            result = result_of(better)
        if seam := list(past.differences(one.begin_s, result.lead_in)):
            yield past.extended(Step(one.begin_s, seam, {}, None))
        yield from map(past.extended, result.steps)


class _Past:
    """What a replay would know at the end of the steps so far."""

    def __init__(self) -> None:
        self._tracked: _Tracked = {}
        self._faults: dict[tuple[str, str], StationFault] = {}
        self._bands: dict[str, Record] = {}
        self._said: set[str] = set()

    def extended(self, step: Step) -> Step:
        events = [one for one in step.events if not (isinstance(one, Notice) and one.text in self._said)]
        self._said.update(one.text for one in events if isinstance(one, Notice))
        self._faults = _faults([*self._faults.values(), *events])
        if step.bands is None:
            return replace(step, events=events)
        self._tracked = _tracked(events)
        ended = {name: band | {"t": step.t} for name, band in self._bands.items()}  # later slices lack them
        self._bands = ended | dict(step.bands)
        return replace(step, events=events, bands=self._bands)

    def second_try(self, one: Slice, lead_in: Sequence[Step]) -> Slice | None:
        """A cold start can miss a satellite that has faded, and takes a jammer for the usual noise."""
        if not lead_in:
            return None
        hints = {
            (lost.signal.system, lost.prn): (lost.reading.doppler_hz or 0) / lost.signal.carrier_hz
            for lost in self._not_taken_up(lead_in)
        }
        known = _faults(_events(lead_in))
        onsets_s = [
            fault.t
            for key, fault in self._faults.items()
            if key not in known
            and fault.band in (lead_in[-1].bands or ())
            and one.begin_s - fault.t <= _LONGEST_MEMORY_S
        ]
        if not hints and not onsets_s:
            return None
        overlap_s = one.begin_s - one.lead_in_s
        lead_in_s = max(0, math.floor(min(onsets_s, default=one.begin_s)) - overlap_s)
        return replace(one, lead_in_s=lead_in_s, hints=hints, is_second_try=True)

    def differences(self, t: float, lead_in: Sequence[Step]) -> Iterator[Event]:
        """What takes a reader of the records from the state of the last slice to that of the next."""
        if not lead_in:
            return
        events, tracked = _events(lead_in), _tracked(lead_in[-1].events)
        finds = {(one.signal, one.prn): one for one in events if isinstance(one, Acquisition)}
        yield from (replace(finds[key], t=t) for key in tracked if key not in self._tracked and key in finds)
        for lost in self._not_taken_up(lead_in):
            name = f"{lost.signal.satellite(lost.prn)} {lost.signal.name}"
            yield Notice(t, f"{name} was not found again in the slice from {t:g} s; try a longer --overlap")
        faults, bands = _faults(events), lead_in[-1].bands or {}
        for key, fault in (self._faults | faults).items():
            if (key in faults) != (key in self._faults) and fault.band in bands:
                yield replace(fault, t=t, active=key in faults)

    def _not_taken_up(self, lead_in: Sequence[Step]) -> list[Observation]:
        tracked = _tracked(lead_in[-1].events)
        return [one for key, one in self._tracked.items() if key not in tracked]


def _events(steps: Sequence[Step]) -> list[Event]:
    return [event for step in steps for event in step.events]


def _tracked(events: Iterable[Event]) -> _Tracked:
    """Only a channel that is still in lock has a Doppler."""
    observations = (one for one in events if isinstance(one, Observation))
    return {(one.signal, one.prn): one for one in observations if one.reading.doppler_hz is not None}


def _faults(events: Iterable[Event]) -> dict[tuple[str, str], StationFault]:
    last = {(one.band, one.kind): one for one in events if isinstance(one, StationFault)}
    return {key: fault for key, fault in last.items() if fault.active}

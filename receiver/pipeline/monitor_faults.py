"""The faults of a station that show only in the verdicts, told like those that show in its input."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from receiver.records import Record
from sqm.monitor.eligibility import eligibility
from sqm.monitor.site_watch import WORSE_SITE
from sqm.verdict import Verdict
from tracking.measurement.reasons import Reason
from tracking.observation import StationFault

_ADVICE = (
    "the echoes are worse than expected; the tests now allow for more, but alarms may be false; "
    "make a calibration from some hours of records, with gnss-sqm calibrate --include-alarms"
)
_LINGER_S = 4.5  # a fault at the edge of a threshold comes and goes, and should be told once


class MonitorFaults:
    def __init__(self) -> None:
        self._active: dict[tuple[str, str], StationFault] = {}  # by band and kind; `t` is when last seen

    def begun(self, verdicts: Iterable[Verdict]) -> Iterator[StationFault]:
        for verdict in verdicts:
            signal = verdict.observation.signal
            for kind, detail in _faults_in(verdict):
                fault = StationFault(
                    signal.band, verdict.observation.t, kind, True, f"{signal.name}: {detail}"
                )
                if (signal.band, kind) not in self._active:
                    yield fault
                self._active[signal.band, kind] = fault

    def ended(self, bands: Mapping[str, Record]) -> Iterator[StationFault]:
        for key, fault in list(self._active.items()):
            if (t := bands[fault.band]["t"]) - fault.t > _LINGER_S:
                del self._active[key]
                yield replace(fault, t=t, active=False)

    def added_to(self, bands: Mapping[str, Record]) -> dict[str, Record]:
        """The bands' fields of a status."""
        faults = {name: dict(band["faults"]) for name, band in bands.items()}
        for fault in self._active.values():
            faults[fault.band][fault.kind] = fault.detail
        return {name: band | {"faults": faults[name]} for name, band in bands.items()}


def _faults_in(verdict: Verdict) -> Iterator[tuple[str, str]]:
    """Each with its kind."""
    if (reason := verdict.untested_because) and (kind := eligibility(reason).station_fault):
        yield kind, reason.removeprefix(Reason.INPUT_FAULT.text())
    if verdict.is_site_worse:
        yield WORSE_SITE, _ADVICE

"""The figures of the papers, each with the way to work it out anew."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from sqm import metric_sets
from sqm.design.bench import Bench, sensitivity
from sqm.design.protection import DualFrequency, Protection, design_cn0_dbhz
from sqm.design.reduction import reduce_metrics
from sqm.design.space import Space
from sqm.design.station import NO_JITTER, PAPER, SLOW_CHIP_S, Station
from sqm.design.study_file import papers
from sqm.design.sweep import PAPER_BINS_S, PAPER_RATES_HZ, sweep
from sqm.design.user_filters import FALLING, GROWING, differential_delay_s
from sqm.detectors import Choice, Recipe
from tracking.signals import B1C, B2A, E1C, E5A, L1CA, Signal

WANG, PAGOT_2018, PAGOT_ION, PAGOT_NAVITEC, OURS = PAPERS = (
    "wang",
    "pagot2018",
    "pagot2016",
    "navitec",
    "ours",
)

_WANG_STATION, _PAGOT_STATION = Station(noise=PAPER), Station(noise=NO_JITTER)
_B1C_ALONE_M = 1.61  # what B1C may have if B2a has nothing
_SEVEN = Recipe("seven", lambda signal: list(metric_sets.cdsqm8r(signal))[1:])


@dataclass(frozen=True)
class Claim:
    paper: str
    figure: str
    unit: str
    published: float | None
    ours: float


class Reproduction:
    """Under one reading of the resonators."""

    def __init__(self, bench: Bench, reading: str) -> None:
        self._bench, self._reading = bench, reading

    def claims(self, paper: str) -> Iterator[Claim]:
        parts = {
            WANG: chain(self._wang(), self._wang_sweep()),
            PAGOT_2018: self._pagot_2018(),
            PAGOT_ION: self._pagot_ion(),
            PAGOT_NAVITEC: self._navitec(),
            OURS: self._ours(),
        }
        return parts[paper]

    def _space(self, signal: Signal, **changes: Any) -> Space:
        return replace(papers()[signal], reading=self._reading, **changes)

    def _protection(self, signal: Signal, choice: Choice, station: Station, **changes: Any) -> Protection:
        return self._bench.protection(self._space(signal, **changes), station, choice)

    def _wang(self) -> Iterator[Claim]:
        for signal, points in ((B1C, 15344), (B2A, 11813)):
            yield Claim(WANG, f"{signal.name} threat points", "", points, len(papers()[signal].faults))
        fast = replace(_WANG_STATION, rate_hz=72e6, bin_s=0.025 * SLOW_CHIP_S)
        fine = replace(_WANG_STATION, bin_s=SLOW_CHIP_S / 60)
        rows: tuple[tuple[str, Choice, Station, tuple[float | None, ...]], ...] = (
            ("Correlator baseline", "mco", _WANG_STATION, (2.00, 0.21, 4.53)),
            ("848 metrics, 72 MHz, bins of 0.025", "cdo848", fast, (0, 0, 0)),
            ("848 metrics, 24 MHz, bins of 1/60", "cdo848", fine, (1.24, 0.59, 2.90)),
            ("848 metrics, 24 MHz", "cdo848", _WANG_STATION, (1.32, 0, 2.98)),
            ("CDSQM8r (the paper gives a limit)", "cdsqm8r", _WANG_STATION, (None, None, 3.64)),
            ("CDSQM8r without (C3-C7)/2", _SEVEN, _WANG_STATION, (3.05, 0.53, 6.93)),
        )
        for name, choice, station, published in rows:
            yield from self._errors(WANG, name, choice, station, published)
        for signal, choice, merr_m, margin_db in (
            (B1C, "cdo848", _B1C_ALONE_M, 0.9),
            (B2A, "cdo848", 0, 4.0),
            (B1C, "cdsqm8r", _B1C_ALONE_M, 0.5),
        ):
            protection = self._protection(signal, choice, _WANG_STATION)
            ours_db = design_cn0_dbhz(signal) - protection.needed_for(merr_m)
            yield Claim(WANG, f"{choice}: {signal.name} margin for {merr_m:g} m", "dB", margin_db, ours_db)

    def _errors(
        self, paper: str, name: str, choice: Choice, station: Station, published: tuple[float | None, ...]
    ) -> Iterator[Claim]:
        first, second = (self._protection(signal, choice, station) for signal in (B1C, B2A))
        both = DualFrequency((first, second), (design_cn0_dbhz(B1C), design_cn0_dbhz(B2A)))
        ours = first.undetected_m(both.cn0s_dbhz[0]), second.undetected_m(both.cn0s_dbhz[1]), both.error_m()
        for what, its, our in zip(("B1C", "B2a", "dual-frequency"), published, ours, strict=True):
            yield Claim(paper, f"{name}: {what} error", "m", its, float(our))

    def _wang_sweep(self) -> Iterator[Claim]:
        risky = self._bench.risky(self._space(B1C, merr_m=_B1C_ALONE_M))
        merits = sweep(B1C, risky, "cdo848", _WANG_STATION, (PAPER_BINS_S, PAPER_RATES_HZ)).weighted_merits
        by_count = {
            round(SLOW_CHIP_S / bin_s): float(merit)
            for bin_s, merit in zip(PAPER_BINS_S, merits, strict=True)
        }
        for count, published in ((60, 1.275), (57, 1.279), (50, 1.252)):
            yield Claim(
                WANG, f"B1C weighted figure of merit, bins of 1/{count}", "", published, by_count[count]
            )
        yield Claim(WANG, "B1C best bins in a chip", "", 57, max(by_count, key=by_count.__getitem__))

    def _at(self, paper: str, signal: Signal, choice: str, cn0_dbhz: float, published_m: float) -> Claim:
        ours_m = float(self._protection(signal, choice, _PAGOT_STATION).undetected_m(cn0_dbhz))
        return Claim(paper, f"{choice}: {signal.name} error at {cn0_dbhz:g} dB-Hz", "m", published_m, ours_m)

    def _needed(self, paper: str, signal: Signal, choice: str, merr_m: float, published_dbhz: float) -> Claim:
        ours_dbhz = self._protection(signal, choice, _PAGOT_STATION).needed_for(merr_m)
        return Claim(
            paper, f"{choice}: {signal.name} C/N0 for {merr_m:g} m", "dB-Hz", published_dbhz, ours_dbhz
        )

    def _pagot_2018(self) -> Iterator[Claim]:
        yield Claim(
            PAGOT_2018,
            "Butterworth differential delay, 24 MHz",
            "ns",
            39,
            differential_delay_s(24e6, 6) * 1e9,
        )
        for choice, cn0_dbhz, published_m in (("mco", 35, 5.1), ("mco", 39, 2.8), ("sqm2b", 39, 3.2)):
            yield self._at(PAGOT_2018, L1CA, choice, cn0_dbhz, published_m)
        yield self._needed(PAGOT_2018, L1CA, "sqm2b", 3.5, 38.5)
        for signal, merr_m, published_dbhz in ((E1C, 1.55, 38.5), (E5A, 2.78, 26)):
            for choice in ("mco", "pagot2018"):
                yield self._needed(PAGOT_2018, signal, choice, merr_m, published_dbhz)

    def _pagot_ion(self) -> Iterator[Claim]:
        for cn0_dbhz, published_m in ((34, 5.1), (35, 3.9), (38, 2.5)):
            yield self._at(PAGOT_ION, L1CA, "simple-virtual", cn0_dbhz, published_m)
        yield self._at(PAGOT_ION, L1CA, "sqm2b-virtual", 38, 5.3)
        yield self._needed(PAGOT_ION, L1CA, "sqm2b-virtual", 3.5, 42)
        yield self._needed(PAGOT_ION, E1C, "pagot2016-virtual", 3.5, 33.5)
        claim = self._needed(PAGOT_ION, E5A, "pagot2016-virtual", 3.5, 29)
        yield replace(claim, figure=f"{claim.figure} (at most)")

    def _navitec(self) -> Iterator[Claim]:
        for signal, published in ((E1C, 30), (E5A, 11)):
            space, full = self._space(signal), self._protection(signal, "mco", _PAGOT_STATION)
            its, signatures = (
                sensitivity(space, _PAGOT_STATION, "mco"),
                self._bench.signatures(space, _PAGOT_STATION),
            )
            count = len(reduce_metrics(full, its, signatures).metrics)
            yield Claim(PAGOT_NAVITEC, f"{signal.name} fewest correlator metrics", "", published, count)

    def _ours(self) -> Iterator[Claim]:
        """What no paper has: the live receiver's noise, and what moves CDSQM8r."""
        for choice in ("cdsqm8r", "shape"):
            yield from self._errors(OURS, f"{choice}, live noise", choice, Station(), (None,) * 3)
        variants: dict[str, tuple[Station, dict[str, Any]]] = {
            "equation 20": (_WANG_STATION, {}),
            "live noise": (Station(), {}),
            "live noise, 72 MHz": (Station(rate_hz=72e6), {}),
            "live noise, delay growing": (Station(), {"delay": GROWING}),
            "live noise, delay falling": (Station(), {"delay": FALLING}),
            "live noise, no 150 ns users": (Station(), {"filters": _without_delay(papers()[B1C].filters)}),
        }
        for choice in ("cdsqm8r", "shape"):
            for name, (station, changes) in variants.items():
                protection = self._protection(B1C, choice, station, **changes)
                needed_dbhz = protection.needed_for(papers()[B1C].merr_m)
                yield Claim(OURS, f"{choice}, {name}: B1C C/N0 for 1.41 m", "dB-Hz", None, needed_dbhz)


def _without_delay(filters: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(kind for kind in filters if not kind.endswith("150"))

"""The signal table. Everything that differs between signals is a field of a row here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from tracking import codes
from tracking.arrays import Chips, Floats

CDO_COUNT = 8
LIGHT_M_S = 299_792_458.0

_BPSK = (1,)
_BOC_1_1 = (1, -1)
_BOC_6_1 = (1, -1) * 6


@dataclass(frozen=True)
class Component:
    """One binary waveform of a signal: primary code x secondary code x subcarrier (x data)."""

    primary: Callable[[int], Chips]
    secondary: Callable[[int], Chips]
    subcarrier: tuple[int, ...]  # its level in each equal slot of a chip
    amplitude: complex  # in the unit-power complex envelope
    carries_data: bool = False  # a symbol lasts as long as the secondary code


@dataclass(frozen=True)
class Signal:
    name: str
    system: str  # the RINEX letter
    band: str
    prns: range
    carrier_hz: float
    chip_rate_hz: float
    code_chips: int
    components: tuple[Component, ...]  # the first is the one that is tracked
    spacing_chips: float  # early to late
    bin_chips: float  # the width of one chip domain observable (CDO)
    tap_span_chips: float  # correlator taps lie evenly within plus and minus this
    tap_count: int
    min_cn0_dbhz: float  # the weakest signal that the monitor was designed for
    cells_per_chip: int  # the grid on which the chip shape is gathered
    neighbour_chips: int  # chips on each side that select a row of the chip shape
    search_samples: int  # per code period, after resampling for the search: a multiple of 4096
    message: str | None = None  # the navigation message, if there is a decoder for it
    eccentric_prns: tuple[int, ...] = ()  # whose Doppler goes beyond that of a circular orbit

    def __hash__(self) -> int:
        """Signals key many caches, and hashing every field would cost more than the look-up."""
        return hash((self.name, self.bin_chips))

    @property
    def pilot(self) -> Component:
        return self.components[0]

    @property
    def data(self) -> Component:
        """Either the tracked component itself, or one with its subcarrier."""
        return next(part for part in self.components if part.carries_data)

    @property
    def period_s(self) -> float:
        return self.code_chips / self.chip_rate_hz

    @property
    def slots_per_chip(self) -> int:
        return len(self.pilot.subcarrier)

    @property
    def rising_edges_per_chip(self) -> float:
        """For a random code: each step of the subcarrier, and half the chip boundaries, go up or down."""
        return (self.slots_per_chip - 0.5) / 2

    @property
    def span_chips(self) -> float:
        """How far to each side of an edge the taps and the CDOs reach."""
        return max(self.tap_span_chips, CDO_COUNT / 2 * self.bin_chips)

    @property
    def tap_offsets_chips(self) -> Floats:
        return np.linspace(-self.tap_span_chips, self.tap_span_chips, self.tap_count)

    @property
    def waveforms(self) -> list[tuple[Component, ...]]:
        """The components that add up to one real waveform: same code, same axis. The tracked one is first."""
        groups: dict[object, tuple[Component, ...]] = {}
        for part in self.components:
            key = part.primary, part.amplitude.imag != 0
            groups[key] = (*groups.get(key, ()), part)
        return list(groups.values())

    def satellite(self, prn: int) -> str:
        return f"{self.system}{prn:02d}"

    def prns_among(self, chosen: Collection[int | str] | None) -> list[int]:
        """A number is that PRN of any system, a name is like G05, and None is all."""
        return [prn for prn in self.prns if chosen is None or prn in chosen or self.satellite(prn) in chosen]


B1C = Signal(
    name="B1C",
    system="C",
    band="L1",
    prns=range(1, 64),
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    code_chips=codes.PRIMARY_CHIPS,
    components=(
        Component(codes.b1c_pilot, codes.b1c_pilot_secondary, _BOC_1_1, 1j * sqrt(29 / 44)),
        Component(codes.b1c_pilot, codes.b1c_pilot_secondary, _BOC_6_1, sqrt(4 / 44)),
        Component(codes.b1c_data, codes.no_secondary, _BOC_1_1, sqrt(11 / 44), carries_data=True),
    ),
    spacing_chips=0.1,
    bin_chips=0.02,
    tap_span_chips=0.25,
    tap_count=51,
    min_cn0_dbhz=35.2,
    cells_per_chip=200,
    neighbour_chips=1,
    search_samples=40960,
    message="B-CNAV1",
)

B2A = Signal(
    name="B2a",
    system="C",
    band="L5",
    prns=range(1, 64),
    carrier_hz=1176.45e6,
    chip_rate_hz=10.23e6,
    code_chips=codes.PRIMARY_CHIPS,
    components=(
        Component(codes.b2a_pilot, codes.b2a_pilot_secondary, _BPSK, 1j * sqrt(1 / 2)),
        Component(codes.b2a_data, codes.b2a_data_secondary, _BPSK, sqrt(1 / 2), carries_data=True),
    ),
    spacing_chips=1.0,
    bin_chips=0.2,
    tap_span_chips=1.0,
    tap_count=21,
    min_cn0_dbhz=36.7,
    cells_per_chip=40,
    neighbour_chips=2,
    search_samples=20480,
    message="B-CNAV2",
)

# Pagot et al. (2018) give the same spacings and taps for signals of the same chip rate.
L1CA = replace(
    B1C,
    name="L1CA",
    system="G",
    prns=range(1, 33),
    code_chips=codes.L1CA_CHIPS,
    components=(Component(codes.l1ca, codes.l1ca_bit, _BPSK, 1, carries_data=True),),
    min_cn0_dbhz=35.0,
    search_samples=4096,
    message="LNAV",
)

L5 = replace(
    B2A,
    name="L5",
    system="G",
    prns=range(1, 33),
    components=(
        Component(codes.l5_pilot, codes.l5_pilot_secondary, _BPSK, -1j * sqrt(1 / 2)),
        Component(codes.l5_data, codes.l5_data_secondary, _BPSK, sqrt(1 / 2), carries_data=True),
    ),
    min_cn0_dbhz=35.0,
    message=None,
)

E1C = replace(
    B1C,
    name="E1C",
    system="E",
    prns=range(1, 37),
    code_chips=codes.E1_CHIPS,
    components=(
        Component(codes.e1_pilot, codes.e1_pilot_secondary, _BOC_1_1, -sqrt(10 / 22)),
        Component(codes.e1_pilot, codes.e1_pilot_secondary, _BOC_6_1, sqrt(1 / 22)),
        Component(codes.e1_data, codes.no_secondary, _BOC_1_1, sqrt(10 / 22), carries_data=True),
        Component(codes.e1_data, codes.no_secondary, _BOC_6_1, sqrt(1 / 22), carries_data=True),
    ),
    min_cn0_dbhz=35.0,
    search_samples=16384,
    message=None,
    eccentric_prns=(14, 18),
)

E5A = replace(
    B2A,
    name="E5a",
    system="E",
    prns=range(1, 37),
    components=(
        Component(codes.e5a_pilot, codes.e5a_pilot_secondary, _BPSK, 1j * sqrt(1 / 2)),
        Component(codes.e5a_data, codes.e5a_data_secondary, _BPSK, sqrt(1 / 2), carries_data=True),
    ),
    min_cn0_dbhz=35.0,
    message=None,
    eccentric_prns=E1C.eccentric_prns,
)

SIGNALS = {signal.name: signal for signal in (B1C, B2A, L1CA, L5, E1C, E5A)}
DEFAULT_SIGNALS = B1C, B2A

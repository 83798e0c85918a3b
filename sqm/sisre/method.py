"""The choices that a study leaves to its user, and the kinds of satellite."""

from dataclasses import dataclass

GENERATIONS = "BDS2", "BDS3"
ORBITS = "GEO", "IGSO", "MEO"
GEO, IGSO, MEO = range(len(ORBITS))
GROUPS = tuple(f"{generation}-{orbit}" for generation in GENERATIONS for orbit in ORBITS)
FIRST_BDS3_PRN = 19  # where no antenna names the block

CARRIERS_HZ = {"B1I": 1561.098e6, "B2I": 1207.14e6, "B3I": 1268.52e6}
CLOCK_SIGNALS = "B1I/B3I", "B1I/B2I"
MESSAGES = {"D1": ("D1", "D2"), "CNV1": ("CNV1",), "CNV2": ("CNV2",)}


@dataclass(frozen=True)
class Convention:
    name: str
    broadcast_offsets: bool  # the antenna offsets inside the broadcast orbits, not those of the product
    geo_orbit_normal: bool
    datum_per_generation: bool


CONVENTIONS = {"A": Convention("A", False, False, False), "B": Convention("B", True, True, True)}


@dataclass(frozen=True)
class Method:
    convention: Convention = CONVENTIONS["B"]
    step_s: int = 900
    messages: tuple[str, ...] = tuple(MESSAGES)  # at each epoch, the first that has a record
    clock_signals: str | None = None  # of the precise clocks; None goes by each file's date
    closest_record: bool = False  # of conflicting records, the closest to the truth, not the last sent
    service_area: bool = False  # leave out BDS-2 where its service area cannot see it
    thresholds_m: tuple[float, float] = 10.0, 4.0  # of a fault, by generation
    sweep_m: tuple[float, ...] = 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 15.0, 20.0
    assumed_mttn_h: float | None = None  # where no fault was seen

    @property
    def all_thresholds_m(self) -> list[float]:
        return sorted({*self.sweep_m, *self.thresholds_m})


def generation_of(group: int) -> int:
    return group // len(ORBITS)

"""What the user should be told about a study's data, and when they cannot be studied at all."""

from collections.abc import Iterator, Sequence

import numpy as np

from frontends.source import InputError
from sqm.sisre.comparison import Status
from sqm.sisre.method import GENERATIONS, generation_of
from sqm.sisre.overbound import FEWEST_SAMPLES
from sqm.sisre.products import Antenna, Precise
from sqm.sisre.study import STRAY_M, Satellite, Stray, Study
from tracking.timescale import BDT, GPST, TimeScale

FEW_SAMPLES = 200  # below which the paper gives no sigma
FEW_FAULTS = 5

_MOST_NAMED = 5  # of a satellite's records
_FEW_CLOCKS = 3  # the median of fewer cannot tell which is wrong
_MISMATCH_SHARE, _MISMATCH_SATELLITES = 0.9, 3
_WHY_NOTHING = {
    Status.NO_BROADCAST: "no broadcast record holds at the SP3 files' epochs; give files of the same days",
    Status.UNHEALTHY: "every record is flagged unhealthy; give other days",
    Status.NO_PRECISE: "the SP3 files have no orbit and clock where a record holds; give another product",
    Status.NO_ANTENNA: "the ANTEX file has no entry for these satellites and days; give a full IGS file",
    Status.OUTSIDE_SERVICE_AREA: "no satellite is seen from the service area; leave out --service-area",
}


def reading(gps_s: float, scale: TimeScale = GPST) -> str:
    return scale.to_calendar(gps_s).isoformat(timespec="seconds")


def check_study(study: Study) -> None:
    furthest = Status(max((int(one.status.max()) for one in study.satellites), default=0))
    if furthest != Status.COMPARED:
        raise InputError(f"nothing to compare: {_WHY_NOTHING[furthest]}")
    compared = [one for one in study.satellites if len(one.series)]
    is_stray = np.concatenate(
        [np.linalg.norm(one.series.errors_m[:, :3], axis=1) > STRAY_M for one in compared]
    )
    if len(compared) >= _MISMATCH_SATELLITES and is_stray.mean() > _MISMATCH_SHARE:
        raise InputError(
            f"{is_stray.mean():.0%} of the broadcast positions are over {STRAY_M / 1e3:g} km off, so the "
            "files do not belong together; check their dates, time systems and units"
        )


def study_notices(study: Study, products: Sequence[Precise], antennas: Sequence[Antenna]) -> Iterator[str]:
    for one in study.satellites:
        yield from (_stray_notice(one.name, stray) for stray in one.strays[:_MOST_NAMED])
        if len(one.strays) > _MOST_NAMED:
            yield f"{one.name} has {len(one.strays) - _MOST_NAMED} more such records, which --json lists"
        if one.conflicts_s:
            toes = ", ".join(reading(toe_s, BDT) for toe_s in one.conflicts_s[:_MOST_NAMED])
            yield f"{one.name} has conflicting records at {len(one.conflicts_s)} toe(s), first {toes} BDT"
        if len(one.vehicles) > 1:
            yield f"{one.name} was the PRN of {' and '.join(one.vehicles)}; study their days apart"
    lacking = {
        "no entry in the ANTEX file at some or all epochs": [
            one.name for one in study.satellites if (one.status == Status.NO_ANTENNA).any()
        ],
        "no clock compared, for want of TGD1 (which only D1 and D2 carry) or of other satellites": [
            one.name for one in study.satellites if len(one.series) and not one.series.has_clock.any()
        ],
        "no broadcast record": study.without_broadcast,
    }
    yield from (f"{what}: {' '.join(names)}" for what, names in lacking.items() if names)
    yield from _generation_notices(study)
    given = {one.model for one in antennas if one.model and one.model.startswith("IGS")}
    if given and (others := {one.antenna_model for one in products if one.antenna_model} - given):
        yield (
            f"the SP3 files were made with the antenna model {', '.join(sorted(others))} and the ANTEX "
            f"file is {', '.join(sorted(given))}; the difference adds to the errors"
        )


def caveats(satellite: Satellite) -> list[str]:
    """Why a figure is missing or weak."""
    tested, integrity = int(satellite.series.has_clock.sum()), satellite.integrity
    if not len(satellite.series):
        return ["no sample"]
    if not tested:
        return ["orbit only: no range error, URA or fault rate"]
    notes = []
    if integrity.overbounds[0] is None:
        is_short = tested - integrity.findings.over_threshold.sum() < FEWEST_SAMPLES
        notes.append(
            f"no URA: under {FEWEST_SAMPLES} nominal samples" if is_short else "no URA: too many faulted"
        )
    elif tested < FEW_SAMPLES:
        notes.append(f"too few samples for a firm URA: under {FEW_SAMPLES}")
    return notes + fault_caveats(integrity.rates[0].faults)


def fault_caveats(faults: int) -> list[str]:
    if not faults:
        return ["no fault seen: the rate only reflects the hours tested, and the MTTN is unknown"]
    caveat = f"too few faults for a firm rate, MTTN or probability: under {FEW_FAULTS}"
    return [caveat] if faults < FEW_FAULTS else []


def _generation_notices(study: Study) -> Iterator[str]:
    for index, name in enumerate(GENERATIONS):
        members = [
            one
            for one in study.satellites
            if generation_of(one.group) == index and one.series.has_clock.any()
        ]
        if not members:
            continue
        slots = np.concatenate([one.series.slot[one.series.has_clock] for one in members])
        clocks = np.unique(slots, return_counts=True)[1]
        if few := int((clocks < _FEW_CLOCKS).sum()):
            yield (
                f"{name} has under {_FEW_CLOCKS} clocks at {few} of {len(clocks)} epochs, where the clock "
                "datum can hide a part of an error; a merged navigation file has more"
            )
        faulted = sum(one.integrity.findings.over_threshold.mean() > 0.5 for one in members)
        if faulted >= _MISMATCH_SATELLITES and 2 * faulted > len(members):
            yield (
                f"{faulted} of {len(members)} {name} satellites are faulted most of the time; before you "
                "blame them, check the threshold, the files' units, the ANTEX file and --clock-signals"
            )


def _stray_notice(satellite: str, stray: Stray) -> str:
    part, off_m = max(("orbit", stray.orbit_m), ("clock", stray.clock_m), key=lambda pair: pair[1])
    toe = reading(stray.toe_s, BDT)
    return (
        f"{satellite}: the {stray.message} record of {toe} BDT is flagged healthy, but its {part} is "
        f"{off_m / 1e3:,.0f} km off; it counts as a fault, and if it is a logging error "
        f"--exclude {satellite}@{toe} leaves it out"
    )

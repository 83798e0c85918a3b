"""A study as records. The table, the CSV file and the metrics are made from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from receiver.records import Record, new_record
from receiver.sisre.notices import caveats, fault_caveats, reading
from sqm.sisre.comparison import Status
from sqm.sisre.faults import Fault, Rates
from sqm.sisre.figures import ConstellationIntegrity, Integrity
from sqm.sisre.method import GROUPS
from sqm.sisre.study import Constellation, Satellite, Study
from tracking.timescale import BDT, to_utc

MISSING = [status.name.lower() for status in Status if status != Status.COMPARED]
PREFIXES = "", "trend_"  # of the fields of each definition of a fault

_METRE_DECIMALS, _DIGITS = 4, 6


def study_records(study: Study, notices: Sequence[str], station: str) -> list[Record]:
    first_s, last_s = (float(slot) * study.method.step_s for slot in study.slots[[0, -1]])

    def contents() -> Iterator[tuple[str, float, Record]]:
        yield from (("notice", first_s, {"text": text}) for text in notices)
        faults = [(fault, one) for one in study.satellites for fault in one.integrity.findings.faults]
        for fault, one in sorted(faults, key=lambda pair: pair[0].over_threshold.first_s):
            yield "sisre_fault", fault.over_threshold.first_s, _fault_fields(one, fault)
        yield from (("sisre", last_s, _satellite_fields(one)) for one in study.satellites)
        yield from (
            ("sisre_group", last_s, {"group": name} | asdict(its)) for name, its in study.groups.items()
        )
        for name, its in study.constellations.items():
            yield "sisre_constellation", last_s, _constellation_fields(name, its)
        yield "sisre_summary", last_s, _summary_fields(study, first_s, last_s)

    return [
        new_record(kind, station, seq, float(gps_s - first_s), to_utc(gps_s)) | _rounded(fields)
        for seq, (kind, gps_s, fields) in enumerate(contents())
    ]


def of_type(records: Sequence[Record], kind: str) -> list[Record]:
    return [record for record in records if record["type"] == kind]


def _satellite_fields(one: Satellite) -> Record:
    counts = np.bincount(one.status, minlength=len(Status)).tolist()
    return {
        "satellite": one.name,
        "group": GROUPS[one.group],
        **asdict(one.accuracy),
        **_integrity_fields(one.threshold_m, one.integrity),
        "caveats": caveats(one),
        "epochs": len(one.status),
        "missing": dict(zip(MISSING, counts, strict=False)),
        "orbit_only": int((~one.series.has_clock).sum()),
        "from_backup": one.from_backup,
        "messages": one.messages,
        "duplicate_records": one.duplicates,
        "health_changes": one.health_changes,
        "conflicting_records": [reading(toe_s, BDT) for toe_s in one.conflicts_s],
        "stray_records": [
            {"toe_bdt": reading(stray.toe_s, BDT), "orbit_m": stray.orbit_m, "clock_m": stray.clock_m}
            for stray in one.strays
        ],
        "thresholds": [_integrity_fields(*pair) for pair in one.sweep.items()],
    }


def _integrity_fields(threshold_m: float, integrity: Integrity) -> Record:
    bounds = {
        prefix + name: bound and getattr(bound, name)
        for prefix, bound in zip(PREFIXES, integrity.overbounds, strict=True)
        for name in ("ura_m", "bias_m")
    }
    return {"threshold_m": threshold_m} | bounds | _rate_fields(integrity.rates)


def _rate_fields(rates: Sequence[Rates], subject: str = "") -> Record:
    first = rates[0]
    fields: Record = {
        "tested_hours": first.hours,
        "faults": first.faults if first.hours or first.faults else None,  # none found is not none there
        "fault_rate_per_hour": first.per_hour,
    }
    for prefix, its in zip(PREFIXES, rates, strict=True):
        fields |= {f"{prefix}mttn_h": its.mttn_h, f"{prefix}fault_probability": its.probability}
    return {subject + name: value for name, value in fields.items()}


def _fault_fields(one: Satellite, fault: Fault) -> Record:
    fields: Record = {"satellite": one.name, "threshold_m": one.threshold_m}
    for prefix, span in zip(PREFIXES, (fault.over_threshold, fault.with_trend), strict=True):
        fields[f"{prefix}first_gpst"], fields[f"{prefix}last_gpst"] = (
            reading(span.first_s),
            reading(span.last_s),
        )
        fields[f"{prefix}duration_s"] = span.duration_s
    return fields | {"peak_m": fault.peak_m, "cause": fault.cause, "cut": fault.is_cut}


def _constellation_fields(name: str, constellation: Constellation) -> Record:
    def at(threshold_m: float | None, its: ConstellationIntegrity) -> Record:
        return (
            {"threshold_m": threshold_m}
            | _rate_fields(its.rates)
            | {"trend_fault_rate_per_hour": its.rates[1].per_hour}  # trends may overlap where faults do not
            | _rate_fields(its.satellite_rates, "satellite_")
        )

    together, pooled = constellation.integrity.rates[0], constellation.integrity.satellite_rates[0]
    notes = [f"a satellite: {text}" for text in fault_caveats(pooled.faults) if pooled.hours]
    notes += [f"two at once: {text}" for text in fault_caveats(together.faults) if together.hours]
    return {
        "constellation": name,
        **at(constellation.threshold_m, constellation.integrity),
        "caveats": notes + ["no two satellites were tested at once"] * (not together.hours),
        "thresholds": [at(*pair) for pair in constellation.sweep.items()],
    }


def _summary_fields(study: Study, first_s: float, last_s: float) -> Record:
    bias_m = study.bias_m
    return {
        "convention": study.method.convention.name,
        "first_gpst": reading(first_s),
        "last_gpst": reading(last_s),
        "step_s": study.method.step_s,
        "epochs": len(study.slots),
        "clock_signals": study.clock_signals,
        "assumed_mttn_h": study.method.assumed_mttn_h,
        "bds2_bds3_clock_bias_m": bias_m.mean() if len(bias_m) else None,
        "bds2_bds3_clock_bias_sigma_m": bias_m.std() if len(bias_m) > 1 else None,
        "without_broadcast": study.without_broadcast,
    }


def _rounded(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _rounded(its, key) for key, its in value.items()}
    if isinstance(value, list):
        return [_rounded(its, name) for its in value]
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return (
        round(float(value), _METRE_DECIMALS) if name.endswith(("_m", "_s")) else float(f"{value:.{_DIGITS}g}")
    )

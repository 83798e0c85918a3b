"""A study as CSV, and as a text file for Prometheus."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from frontends.files import whole_csv, whole_file
from receiver.records import Record
from receiver.sisre.notices import reading
from receiver.sisre.records import PREFIXES, of_type
from sqm.sisre.method import GROUPS
from sqm.sisre.study import Study
from tracking.timescale import BDT, HOUR_S

_NOT_COLUMNS = "schema", "type", "station", "seq", "t", "time", "missing", "messages", "thresholds"
_SAMPLE_COLUMNS = (
    *("epoch_gpst", "satellite", "group", "toe_bdt", "radial_m", "along_m", "cross_m", "clock_m", "sisre_m"),
    *("worst_user_m", "faulted", "trend_faulted"),
)
_COMPONENTS = "radial", "along", "cross", "clock", "sisre", "worst_user"
_DEFINITIONS = dict(zip(("threshold", "trend"), PREFIXES, strict=True))

# The series, the record's field, the factor between them, and the meaning.
_RATES = (
    ("faults", "faults", 1, "Faults that were seen"),
    ("tested_seconds", "tested_hours", HOUR_S, "The time in which faults would have been seen"),
    ("fault_rate_per_hour", "fault_rate_per_hour", 1, "The expected rate of faults"),
    ("threshold_meters", "threshold_m", 1, "The worst user's error above which there is a fault"),
)
_RATES_BY_DEFINITION = (
    ("mttn_seconds", "mttn_h", HOUR_S, "The mean duration of a fault"),
    ("fault_probability", "fault_probability", 1, "The probability of a fault at any one time"),
)
_BOUNDS = (
    ("ura_meters", "ura_m", 1, "The sigma of the Gaussian that overbounds every user's error"),
    ("bias_meters", "bias_m", 1, "The largest mean error of a user, which the URA leaves out"),
)


def write_csv(path: Path, records: Sequence[Record]) -> None:
    """A row for each satellite."""
    rows = [
        {name: value for name, value in one.items() if name not in _NOT_COLUMNS}
        | one["missing"]
        | {"caveats": "; ".join(one["caveats"])}
        | {name: len(one[name]) for name in ("conflicting_records", "stray_records")}
        for one in of_type(records, "sisre")
    ]
    _write_rows(path, list(rows[0]), (row.values() for row in rows))


def write_thresholds_csv(path: Path, records: Sequence[Record]) -> None:
    """A row for each satellite and threshold."""
    rows = [
        {"satellite": one["satellite"], "group": one["group"]} | row
        for one in of_type(records, "sisre")
        for row in one["thresholds"]
    ]
    _write_rows(path, list(rows[0]), (row.values() for row in rows))


def write_samples_csv(path: Path, study: Study) -> None:
    def rows() -> Iterator[Iterable[Any]]:
        epochs = {slot: reading(slot * study.method.step_s) for slot in study.slots.tolist()}
        for one in study.satellites:
            series, found = one.series, one.integrity.findings
            toes = {toe_s: reading(toe_s, BDT) for toe_s in np.unique(one.toe_s).tolist()}
            values_m = np.column_stack([series.errors_m, series.sisre_m, series.worst_m]).round(4)
            flags = np.column_stack([found.over_threshold, found.with_trend]).astype(int)
            is_known = (series.has_clock | found.over_threshold)[:, None]
            cells = np.hstack(
                [
                    np.where(np.isnan(values_m), "", values_m.astype(object)),
                    np.where(is_known, flags.astype(object), ""),
                ]
            )
            for slot, toe_s, its in zip(
                series.slot.tolist(), one.toe_s.tolist(), cells.tolist(), strict=True
            ):
                yield epochs[slot], one.name, GROUPS[one.group], toes[toe_s], *its

    _write_rows(path, _SAMPLE_COLUMNS, rows())


def write_metrics(path: Path, records: Sequence[Record]) -> None:
    """For node_exporter's textfile collector. A figure that is not known has no series."""
    registry, gauges = CollectorRegistry(), dict[str, Gauge]()

    def add(name: str, meaning: str, value: float | None, **labels: str) -> None:
        if value is not None:
            if name not in gauges:
                gauges[name] = Gauge(f"gnss_sqm_sisre_{name}", meaning, list(labels), registry=registry)
            (gauges[name].labels(**labels) if labels else gauges[name]).set(value)

    def add_all(
        table: Iterable[tuple[str, str, int, str]], record: Record, series: str, field: str, **labels: str
    ) -> None:
        for name, key, factor, meaning in table:
            value = record.get(field + key)
            add(series + name, meaning, value and value * factor, **labels)

    def add_rates(record: Record, series: str, field: str, **labels: str) -> None:
        add_all(_RATES, record, series, field, **labels)
        for definition, prefix in _DEFINITIONS.items():
            add_all(
                (*_RATES_BY_DEFINITION, *_BOUNDS),
                record,
                series,
                field + prefix,
                **labels,
                definition=definition,
            )

    for one in of_type(records, "sisre"):
        labels = {"satellite": one["satellite"], "group": one["group"]}
        add("samples", "Epochs that were compared", one["n"], **labels)
        add("stray_records", "Healthy records that are over 1 km off", len(one["stray_records"]), **labels)
        for reason, count in one["missing"].items():
            add("missing_epochs", "Epochs that could not be compared", count, **labels, reason=reason)
        for part in _COMPONENTS:
            add("rms_meters", "Broadcast less precise", one[f"{part}_rms_m"], **labels, component=part)
        add_rates(one, "", "", **labels)
    for one in of_type(records, "sisre_constellation"):
        add_rates(one, "constellation_", "", constellation=one["constellation"])
        add_rates(one, "pooled_", "satellite_", constellation=one["constellation"])
    (summary,) = of_type(records, "sisre_summary")
    add("clock_bias_meters", "The BDS-2 less the BDS-3 clock datum", summary["bds2_bds3_clock_bias_m"])
    add(
        "end_timestamp_seconds", "The study's last epoch", datetime.fromisoformat(summary["time"]).timestamp()
    )
    with whole_file(path) as file:
        file.write(generate_latest(registry))


def _write_rows(path: Path, headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with whole_csv(path) as writer:
        writer.writerow(headings)
        writer.writerows(rows)

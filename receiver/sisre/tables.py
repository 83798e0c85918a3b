"""The tables that the terminal and the page both show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from receiver.records import Record
from receiver.sinks.grid import print_table
from receiver.sisre.records import of_type
from sqm.sisre.study import STRAY_M

_MOST_FAULTS = 50

# The heading, the record's field and its format. A format of "" is text.
_Columns = Sequence[tuple[str, str, str]]
_ACCURACY: _Columns = (
    *(("Sat", "satellite", ""), ("Group", "group", ""), ("n", "n", "d"), ("Radial", "radial_rms_m", ".2f")),
    *(("Along", "along_rms_m", ".2f"), ("Cross", "cross_rms_m", ".2f"), ("Clock", "clock_rms_m", ".2f")),
    *(("SISRE", "sisre_rms_m", ".2f"), ("Worst user", "worst_user_rms_m", ".2f")),
)
_RATES: _Columns = (
    *(("Hours", "tested_hours", ".1f"), ("Faults", "faults", "d"), ("Rate/h", "fault_rate_per_hour", ".1e")),
    *(("MTTN h", "mttn_h", ".2f"), ("P", "fault_probability", ".1e")),
    ("P trend", "trend_fault_probability", ".1e"),
)
_LIMIT = "Limit", "threshold_m", "g"
_INTEGRITY: _Columns = (
    ("Sat", "satellite", ""),
    _LIMIT,
    ("URA", "ura_m", ".2f"),
    ("URA trend", "trend_ura_m", ".2f"),
    ("Bias", "bias_m", ".2f"),
    *_RATES,
)
_CONSTELLATION: _Columns = ("Of", "name", ""), _LIMIT, *_RATES
_MISSING: _Columns = (
    *(("Sat", "satellite", ""), ("Used", "n", "d"), ("No record", "no_broadcast", "d")),
    *(("Unhealthy", "unhealthy", "d"), ("No SP3", "no_precise", "d"), ("No ANTEX", "no_antenna", "d")),
    *(
        ("Unseen", "outside_service_area", "d"),
        ("No clock", "orbit_only", "d"),
        ("Backup", "from_backup", "d"),
    ),
)
_FAULTS: _Columns = (
    *(("Sat", "satellite", ""), ("From (GPS time)", "first_gpst", ""), ("Cause", "cause", "")),
    *(("Data", "data", ""), ("Minutes", "minutes", ".0f"), ("With trend", "trend_minutes", ".0f")),
    ("Peak m", "peak_m", ".1f"),
)
_SWEPT = ("URA in metres", "ura_m", ".2f"), ("Faults", "faults", "d"), ("P", "fault_probability", ".1e")
_LEGEND = (
    "Limit: the threshold of a fault. Bias: the largest mean error of a user, which the URA leaves out. "
    "P: the fault probability. Trend: a fault includes its part below the limit."
)


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    text_columns: int  # they come first
    rows: list[list[str]]
    notes: Sequence[str]


def study_tables(records: Sequence[Record], with_sweep: bool) -> Iterator[Table]:
    satellites, (summary,) = of_type(records, "sisre"), of_type(records, "sisre_summary")
    groups = [group | {"satellite": "All"} for group in of_type(records, "sisre_group")]
    notes = [bias_line(summary)]
    if any(one["stray_records"] for one in satellites):
        notes.append(f"The rows of all leave out the records that are over {STRAY_M / 1e3:g} km off.")
    yield _table("Errors, rms in metres", _ACCURACY, [*satellites, *groups], notes)
    assumed = [
        f"Where no fault was seen, P assumes an MTTN of {hours:g} h."
        for hours in [summary["assumed_mttn_h"]]
        if hours
    ]
    notes = [_LEGEND, *assumed, *_caveats(satellites)]
    yield _table("Integrity of the satellites, in metres and hours", _INTEGRITY, satellites, notes)

    constellations = of_type(records, "sisre_constellation")
    rows = [row for one in constellations for row in _constellation_rows(one)]
    notes = ["BDS holds each generation to its own limit."] * (len(constellations) > 1)
    yield _table("Integrity of the constellations", _CONSTELLATION, rows, notes + _caveats(constellations))
    if with_sweep:
        yield from _sweep_tables([*(one | {"name": one["satellite"]} for one in satellites), *rows])

    faults = of_type(records, "sisre_fault")
    largest = sorted(faults, key=lambda fault: -abs(fault["peak_m"]))[:_MOST_FAULTS]
    rows = [
        fault
        | {"minutes": fault["duration_s"] / 60, "trend_minutes": fault["trend_duration_s"] / 60}
        | {"data": "cut" if fault["cut"] else "whole"}
        for fault in sorted(largest, key=lambda fault: fault["seq"])
    ]
    if rows:
        more = [f"These are the largest of {len(faults)}; --json gives all."] * (len(faults) > len(rows))
        yield _table("Faults", _FAULTS, rows, more)
    rows = [one | one["missing"] for one in satellites]
    yield _table(f"What became of the {summary['epochs']} epochs", _MISSING, rows, [])


def headline(records: Sequence[Record]) -> str:
    satellites, (summary,) = of_type(records, "sisre"), of_type(records, "sisre_summary")
    tested = sum(one["tested_hours"] > 0 for one in satellites)
    return (
        f"{summary['first_gpst'][:10]} to {summary['last_gpst'][:10]}, convention {summary['convention']}; "
        f"satellites tested: {tested} of {len(satellites)}; faults: {len(of_type(records, 'sisre_fault'))}"
    )


def bias_line(summary: Record) -> str:
    bias_m = summary["bds2_bds3_clock_bias_m"]
    if bias_m is None:
        return "BDS-2 to BDS-3 clock bias: unknown, for want of two clocks of each at one epoch."
    fate = "left in" if summary["convention"] == "A" else "taken out"
    return f"BDS-2 to BDS-3 clock bias: {bias_m:+.2f} m, {fate}."


def print_tables(records: Sequence[Record], with_sweep: bool) -> None:
    for table in study_tables(records, with_sweep):
        print_table([table.headings, *table.rows], table.title, table.text_columns)
        if table.notes:
            print(*table.notes, "", sep="\n")
    print(headline(records), flush=True)


def _constellation_rows(record: Record) -> list[Record]:
    def pooled(its: Record) -> Record:
        return its | {key.removeprefix("satellite_"): its[key] for key in its if key.startswith("satellite_")}

    name, sweep = record["constellation"], [*map(pooled, record["thresholds"])]
    return [
        pooled(record) | {"name": f"{name}, a satellite", "thresholds": sweep},
        record | {"name": f"{name}, two at once"},
    ]


def _sweep_tables(records: Sequence[Record]) -> Iterator[Table]:
    levels_m = [row["threshold_m"] for row in records[0]["thresholds"]]
    for title, field, form in _SWEPT:
        columns = [("Of", "name", ""), *((f"{level_m:g} m", str(level_m), form) for level_m in levels_m)]
        rows = [
            {"name": one["name"]} | {str(row["threshold_m"]): row[field] for row in one["thresholds"]}
            for one in records
            if any(row.get(field) is not None for row in one["thresholds"])
        ]
        if rows:
            yield _table(f"{title}, by threshold", columns, rows, [])


def _table(title: str, columns: _Columns, records: Sequence[Record], notes: Sequence[str]) -> Table:
    rows = [[_cell(record[name], form) for _, name, form in columns] for record in records]
    return Table(title, [column[0] for column in columns], sum(not form for *_, form in columns), rows, notes)


def _cell(value: float | str | None, form: str) -> str:
    if value is None:
        return "-"
    return format(value, ".1e" if isinstance(value, float) and abs(value) >= 1e6 else form)


def _caveats(records: Sequence[Record]) -> list[str]:
    names = defaultdict(list)
    for record in records:
        for caveat in record["caveats"]:
            names[caveat].append(record.get("satellite") or record["constellation"])
    return [
        f"{'All' if len(its) == len(records) > 1 else ' '.join(its)}: {text}." for text, its in names.items()
    ]

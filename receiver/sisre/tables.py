"""The tables that the terminal and the page both show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from receiver.records import Record
from receiver.sisre.records import of_type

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
    *(("Sat", "satellite", ""), ("From (GPS time)", "first_gpst", ""), ("Minutes", "minutes", ".0f")),
    *(("With trend", "trend_minutes", ".0f"), ("Peak m", "peak_m", ".1f"), ("Cause", "cause", "")),
    ("Data", "data", ""),
)


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    is_number: list[bool]
    rows: list[list[str]]
    notes: Sequence[str]


def study_tables(records: Sequence[Record]) -> Iterator[Table]:
    satellites, (summary,) = of_type(records, "sisre"), of_type(records, "sisre_summary")
    groups = [group | {"satellite": "All"} for group in of_type(records, "sisre_group")]
    yield _table("Errors, rms in metres", _ACCURACY, [*satellites, *groups], [bias_line(summary)])
    yield _table(
        "Integrity of the satellites, in metres and hours", _INTEGRITY, satellites, _caveats(satellites)
    )

    constellations, rows = of_type(records, "sisre_constellation"), []
    for one in constellations:
        each = {name.removeprefix("satellite_"): one[name] for name in one if name.startswith("satellite_")}
        rows += [one | each | {"name": f"{one['constellation']}, a satellite"}]
        rows += [one | {"name": f"{one['constellation']}, two at once"}]
    yield _table("Integrity of the constellations", _CONSTELLATION, rows, _caveats(constellations))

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


def print_tables(records: Sequence[Record]) -> None:
    console = Console(highlight=False, markup=False)
    for table in study_tables(records):
        shown = RichTable(*table.headings, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index, column in enumerate(shown.columns):
            column.justify = "right" if table.is_number[index] else "left"
            column.min_width = max(len(row[index]) for row in table.rows)  # a figure is never shortened
        for row in table.rows:
            shown.add_row(*row)
        console.print(table.title, style="bold")
        console.print(shown, crop=False)
        console.print(*(f"{note}\n" for note in table.notes), sep="")
    console.print(headline(records), soft_wrap=True)


def _table(title: str, columns: _Columns, records: Sequence[Record], notes: Sequence[str]) -> Table:
    rows = [[_cell(record[name], form) for _, name, form in columns] for record in records]
    return Table(
        title, [column[0] for column in columns], [bool(column[2]) for column in columns], rows, notes
    )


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

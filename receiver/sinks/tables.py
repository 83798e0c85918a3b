"""Records as tables and lines for people. Text from outside is never read as markup."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from receiver.records import Record, worst_ratio
from receiver.records.alarms import diagnosis_text
from receiver.satellites import satellite_verdicts
from receiver.sinks.grid import shown
from receiver.view import Channel, StationView, channel_of

_STYLES = {"ok": "green", "alarm": "bold red", "unmonitored": "yellow"}
_HELD: Record = {
    "state": "alarm",
    "cn0_dbhz": None,
    "doppler_hz": None,
    "tests": {},
}


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def event_line(record: Record) -> Text | None:
    """A line for each record that is news."""
    match record:
        case {"type": "acquisition", "satellite": satellite, "signal": signal}:
            text, style = f"found {satellite} {signal}, {record['cn0_dbhz']:.1f} dB-Hz", ""
        case {"type": "alarm", "active": True, "satellite": satellite, "signal": signal}:
            ratio = shown(record["ratio"], 2)
            cause = f"{record['detector']} {record['metric']} is at {ratio} times its threshold"
            cause += ", while flagged healthy" * (record.get("healthy") is True)
            cause = "; ".join(filter(None, (cause, diagnosis_text(record.get("diagnosis")))))
            text, style = f"ALARM {satellite} {signal}: {cause}", _STYLES["alarm"]
        case {"type": "alarm", "satellite": satellite, "signal": signal}:
            operator = f", by {record['cleared_by']}" if record.get("cleared_by") else ""
            text, style = f"cleared {satellite} {signal} {record['detector']}{operator}", _STYLES["ok"]
        case {"type": "gap", "band": band, "samples": samples, "cause": cause}:
            text, style = f"gap on {band}, {samples or 'an unknown number of'} samples: {cause}", "yellow"
        case {"type": "station_fault", "band": band, "active": active, "detail": detail}:
            text, style = (
                f"station fault on {band}{'' if active else ' is over'}: {detail}",
                "yellow" * bool(active),
            )
        case _:
            return None
    return Text(printable(f"{record['t']:8.2f} s  {text}"), style)


def acquisition_table(finds: Iterable[Record]) -> Table:
    table = _table("Satellite", "Signal", "Doppler Hz", "Code offset ms", "C/N0 dB-Hz", numeric=(2, 3, 4))
    for find in sorted(finds, key=channel_of):
        numbers = f"{find['doppler_hz']:.1f}", f"{find['code_offset_ms']:.6f}", f"{find['cn0_dbhz']:.1f}"
        table.add_row(find["satellite"], find["signal"], *numbers)
    return table


def live_table(view: StationView) -> Table:
    is_located = any(epoch.get("elevation_deg") is not None for epoch in view.epochs.values())
    figures = ["C/N0", "Doppler", "Ratio", *["Elev."] * is_located, "Prot. m"]
    table = _table("Sat.", "Signal", "State", *figures, "Usable", "Note", numeric=range(3, 3 + len(figures)))
    table.columns[-1].ratio, table.expand = 1, True  # a narrow terminal cuts the note, and no figure
    table.padding = 0  # leaves the note more of 80 columns
    verdicts = satellite_verdicts(view.epochs, view.alarmed, view.error_limit_m)
    usable = {verdict["satellite"]: _usable(verdict) for verdict in verdicts}
    epochs = dict.fromkeys(view.alarmed, _HELD) | view.epochs
    # Alarms come first, where a short terminal cannot cut them off.
    for channel in sorted(epochs, key=lambda channel: (epochs[channel]["state"] != "alarm", channel)):
        (signal, satellite), epoch = channel, epochs[channel]
        table.add_row(
            Text(printable(satellite)),
            Text(printable(signal)),
            _state(epoch["state"]),
            shown(epoch["cn0_dbhz"], 1),
            shown(epoch["doppler_hz"], 0),
            shown(worst_ratio(epoch), 2),
            *[shown(epoch.get("elevation_deg"), 0)] * is_located,
            shown(epoch.get("protection_m")),
            usable.get(satellite, "-"),
            Text(printable(_note(epoch, view.note(channel))), no_wrap=True, overflow="ellipsis"),
        )
    faults = [f"{name}: {text}" for name, band in view.bands.items() for text in band["faults"].values()]
    faults += [f"{one['station']} is {one['state']}" for one in view.stations if one["state"] != "live"]
    table.caption = Text(printable("; ".join(faults)), "yellow") if faults else None
    return table


class Summary:
    """The whole run, in memory that does not grow with it."""

    def __init__(self, first_s: float) -> None:
        self._first_s = first_s
        self._states: defaultdict[Channel, Counter[str]] = defaultdict(Counter)
        self._last: dict[Channel, Record] = {}
        self._worst: dict[Channel, float] = {}
        self._satellites: dict[str, Record] = {}  # the last verdict on each

    def update(self, record: Record) -> None:
        if record["type"] == "satellite":
            self._satellites[record["satellite"]] = record
        if record["type"] == "epoch":
            channel, ratio = channel_of(record), worst_ratio(record)
            self._states[channel][record["state"]] += 1
            self._last[channel] = record
            if ratio is not None:
                self._worst[channel] = max(ratio, self._worst.get(channel, 0))

    def render(self, view: StationView) -> RenderableType:
        headings = "Sat.", "Signal", "State", "C/N0", "Ok", "Alarm", "Unmon.", "Top\nratio"
        table = _table(*headings, "Prot. m", "Usable", numeric=range(3, len(headings) + 1))
        reasons = defaultdict(list)
        for channel, last in sorted(self._last.items()):
            counts = (str(self._states[channel][state]) for state in _STYLES)
            cn0, worst = shown(last["cn0_dbhz"], 1), shown(self._worst.get(channel), 2)
            verdict = self._satellites.get(last["satellite"])
            protection = shown(last.get("protection_m")), _usable(verdict) if verdict else "-"
            table.add_row(
                last["satellite"], last["signal"], _state(last["state"]), cn0, *counts, worst, *protection
            )
            if last["reason"]:
                reasons[last["signal"], last["reason"]].append(last["satellite"])
        notes = [Text(f"{signal} {' '.join(names)}: {reason}") for (signal, reason), names in reasons.items()]
        return Group(*([table] if self._last else []), *notes, self.headline(view))

    def headline(self, view: StationView) -> Text:
        seconds = view.status["t"] - self._first_s if view.status else 0
        return Text(
            f"{seconds:g} s; tracked: {len(self._last)}, tested: {len(self._worst)}; "
            f"alarms raised: {view.alarms_raised.total()}, active: {len(view.alarms)}; "
            f"gaps: {view.gaps.total()}"
        )


def _usable(verdict: Record) -> Text:
    """With the dual-frequency protection, if there is one."""
    bound = "" if verdict["protection_m"] is None else f" {shown(verdict['protection_m'])}"
    return (
        Text(f"yes{bound}", _STYLES["ok"])
        if verdict["usable"]
        else Text(f"no{bound}", _STYLES["unmonitored"])
    )


def _note(epoch: Record, note: str) -> str:
    healthy, in_alarm = epoch.get("healthy"), epoch["state"] == "alarm"
    flagged = (
        "flagged unhealthy"
        if healthy is False
        else "deformed while flagged healthy" * bool(healthy and in_alarm)
    )
    return "; ".join(filter(None, (flagged, note)))


def _table(*headings: str, numeric: Iterable[int]) -> Table:
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in numeric:
        table.columns[column].justify = "right"
    return table


def _state(state: str) -> Text:
    return Text(state, _STYLES[state])

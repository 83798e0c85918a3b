"""Write the Grafana dashboard in deploy/."""

import json
from pathlib import Path
from typing import Any

PATH = Path(__file__).parents[1] / "deploy/grafana/dashboards/gnss-sqm.json"

Json = dict[str, Any]

_SOURCE = {"type": "prometheus", "uid": "gnss-sqm-prometheus"}
_HERE = '{instance="$instance"}'
_CHANNEL = "{{satellite}} {{signal}}"
_COLUMNS = 24


def _steps(base: str, *steps: tuple[float, str]) -> Json:
    values = [(None, base), *steps]
    return {"mode": "absolute", "steps": [{"value": value, "color": colour} for value, colour in values]}


def _panel(kind: str, title: str, size: tuple[int, int], query: str, legend: str, **defaults: Any) -> Json:
    target = {"refId": "A", "datasource": _SOURCE, "expr": query.replace("{}", _HERE), "legendFormat": legend}
    return {
        "type": kind,
        "title": title,
        "datasource": _SOURCE,
        "gridPos": {"w": size[0], "h": size[1]},
        "targets": [target],
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def _stat(title: str, query: str, thresholds: Json, legend: str = "", **defaults: Any) -> Json:
    """An instant query, so that a station that is down shows no data, not its last good value."""
    panel = _panel("stat", title, (6, 4), query, legend, thresholds=thresholds, noValue="NO DATA", **defaults)
    panel["targets"][0] |= {"instant": True, "range": False}
    return panel | {"options": {"colorMode": "background", "graphMode": "none"}}


def _timeline(title: str, size: tuple[int, int], query: str, legend: str, *states: tuple[str, str]) -> Json:
    options = {str(value): {"text": text, "color": colour} for value, (text, colour) in enumerate(states)}
    mappings = [{"type": "value", "options": options}]
    return _panel("state-timeline", title, size, query, legend, mappings=mappings, color={"mode": "fixed"})


def _panels() -> list[Json]:
    good_is_zero = _steps("red", (0, "green"), (1, "red"))  # the base colour is that of no data
    in_alarm = "max by (satellite, signal) (gnss_sqm_alarm{})"
    state = f"2 * ({in_alarm} == 1) or max by (satellite, signal) (gnss_sqm_monitored{{}})"
    states = ("unmonitored", "orange"), ("ok", "green"), ("alarm", "red")
    limit = {"thresholds": _steps("green", (1, "red")), "custom": {"thresholdsStyle": {"mode": "dashed"}}}
    faults = "max by (band, kind) (gnss_sqm_station_fault{})"
    query = "gnss_sqm_satellite_protection_meters{}"
    dual = _panel("timeseries", "Dual-frequency protection, m", (12, 9), query, "{{satellite}}", min=0)
    error_limit = {"refId": "B", "expr": "gnss_sqm_error_limit_meters" + _HERE, "legendFormat": "limit"}
    dual["targets"].append(dual["targets"][0] | error_limit)
    return [
        _stat("Signals in alarm", f"sum({in_alarm})", good_is_zero),
        _stat(
            "Satellites monitored",
            "gnss_sqm_monitored_satellites{}",
            _steps("red", (1, "green")),
            "{{signal}}",
        ),
        _stat("Station faults", "sum(gnss_sqm_station_fault{})", good_is_zero),
        _stat(
            "Since the last epoch",
            "time() - gnss_sqm_last_epoch_timestamp_seconds{}",
            _steps("red", (-5, "green"), (5, "red")),
            unit="s",
        ),
        _timeline("State", (24, 11), state, _CHANNEL, *states),
        _timeline("Both frequencies", (24, 7), "gnss_sqm_satellite_state{}", "{{satellite}}", *states),
        _timeline(
            "Usable",
            (24, 7),
            "gnss_sqm_satellite_usable{}",
            "{{satellite}}",
            ("no", "orange"),
            ("yes", "green"),
        ),
        _panel("timeseries", "Protection, m", (12, 9), "gnss_sqm_protection_meters{}", _CHANNEL, min=0),
        dual,
        _panel(
            "timeseries", "Test ratio", (12, 9), "gnss_sqm_test_ratio{}", _CHANNEL + " {{detector}}", **limit
        ),
        _panel("timeseries", "C/N0, dB-Hz", (12, 9), "gnss_sqm_cn0_dbhz{}", _CHANNEL),
        _timeline(
            "Station faults", (12, 8), faults, "{{band}} {{kind}}", ("none", "green"), ("fault", "red")
        ),
        _panel("timeseries", "Input level, rms", (12, 8), "gnss_sqm_input_rms{}", "{{band}}", min=0),
        _panel("timeseries", "Noise rise, dB", (12, 7), "gnss_sqm_noise_rise_db{}", "{{band}}", min=0),
        _panel(
            "timeseries",
            "Samples blanked",
            (12, 7),
            "gnss_sqm_blanked_ratio{}",
            "{{band}}",
            unit="percentunit",
            min=0,
        ),
        _panel(
            "timeseries", "Gaps a minute", (6, 7), "increase(gnss_sqm_gaps_total{}[1m])", "{{band}}", min=0
        ),
        _panel(
            "timeseries",
            "Samples lost a second",
            (6, 7),
            "rate(gnss_sqm_lost_samples_total{}[1m])",
            "{{band}}",
        ),
        _panel("timeseries", "Load, cores", (6, 7), "gnss_sqm_load{}", "load", min=0),
        _panel("timeseries", "Backlog", (6, 7), "gnss_sqm_backlog_seconds{}", "{{band}}", unit="s", min=0),
    ]


def _network_row() -> list[Json]:
    """It shows the hub that is chosen above, whichever station is."""
    good_is_zero, warning = (_steps("red", (0, "green"), (1, colour)) for colour in ("red", "orange"))
    in_alarm = "max by (satellite, signal) (gnss_sqm_alarm{})"
    panels = [
        _stat("Network alarms", f"sum({in_alarm})", good_is_zero),
        _stat("Unconfirmed alarms", "sum(gnss_sqm_unconfirmed_alarm{})", warning),
        _stat("Local alarms", "sum(gnss_sqm_local_alarm{})", warning),
        _stat("Stations that do not vote", "sum(1 - gnss_sqm_station_up{})", warning),
        _timeline(
            "Stations", (8, 9), "gnss_sqm_station_up{}", "{{station}}", ("no vote", "red"), ("live", "green")
        ),
        _panel("timeseries", "Votes", (8, 9), "gnss_sqm_votes{} > 0", _CHANNEL + " {{vote}}", min=0),
        _panel(
            "timeseries",
            "Messages dropped a minute",
            (8, 9),
            "sum by (reason) (increase(gnss_sqm_dropped_messages_total{}[1m]))",
            "{{reason}}",
        ),
    ]
    for panel in panels:
        panel["targets"][0]["expr"] = panel["targets"][0]["expr"].replace("$instance", "$hub")
    row = {"type": "row", "title": "Network", "collapsed": False, "gridPos": {"w": _COLUMNS, "h": 1}}
    return [row | {"panels": []}, *panels]


def dashboard() -> str:
    panels, x, y = _panels() + _network_row(), 0, 0
    for number, panel in enumerate(panels, start=1):
        place = panel["gridPos"]
        panel["id"], place["x"], place["y"] = number, x, y
        x = (x + place["w"]) % _COLUMNS
        y += 0 if x else place["h"]
    station = {"name": "instance", "label": "Station", "type": "query", "datasource": _SOURCE, "refresh": 2}
    hub = station | {"name": "hub", "label": "Hub", "query": "label_values(gnss_sqm_station_up, instance)"}
    document = {
        "uid": "gnss-sqm",
        "title": "GNSS signal quality",
        "schemaVersion": 39,
        "refresh": "5s",
        "time": {"from": "now-15m", "to": "now"},
        "templating": {"list": [station | {"query": "label_values(gnss_sqm_station_info, instance)"}, hub]},
        "panels": panels,
    }
    return json.dumps(document, indent=2) + "\n"


if __name__ == "__main__":
    PATH.write_text(dashboard())

"""Write the Grafana dashboard in deploy/, with Grafana's own builders."""

from pathlib import Path
from typing import TypeVar

from grafana_foundation_sdk.builders import common, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    FieldColor,
    QueryVariable,
    Row,
    ThresholdsConfig,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    GraphThresholdsStyleMode,
)

PATH = Path(__file__).parents[1] / "deploy/grafana/dashboards/gnss-sqm.json"

Panel = stat.Panel | statetimeline.Panel | timeseries.Panel
Kind = TypeVar("Kind", stat.Panel, statetimeline.Panel, timeseries.Panel)
Size = tuple[int, int]  # of 24 columns, and in rows

_SOURCE = model.DataSourceRef("prometheus", "gnss-sqm-prometheus")
_HERE, _HUB = '{instance="$instance"}', '{instance="$hub"}'
_CHANNEL, _SATELLITE, _BAND = "{{satellite}} {{signal}}", "{{satellite}}", "{{band}}"
_STATES = ("unmonitored", "orange"), ("ok", "green"), ("alarm", "red")


def _steps(base: str, *steps: tuple[float, str]) -> ThresholdsConfig:
    thresholds = [model.Threshold(value, colour) for value, colour in ((None, base), *steps)]
    return ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(thresholds)


def _good_is_zero(otherwise: str = "red") -> ThresholdsConfig:
    return _steps("red", (0, "green"), (1, otherwise))  # the base colour is that of no data


def _query(expression: str, legend: str, name: str = "A") -> prometheus.Dataquery:
    query = prometheus.Dataquery().ref_id(name).datasource(_SOURCE)
    return query.expr(expression.replace("{}", _HERE)).legend_format(legend)


def _placed(panel: Kind, title: str, size: Size, query: prometheus.Dataquery) -> Kind:
    return panel.title(title).datasource(_SOURCE).span(size[0]).height(size[1]).with_target(query)


def _stat(title: str, expression: str, thresholds: ThresholdsConfig, legend: str = "") -> stat.Panel:
    """An instant query, so that a station that is down shows no data, not its last good value."""
    panel = _placed(stat.Panel(), title, (6, 4), _query(expression, legend).instant())
    panel.color_mode(BigValueColorMode.BACKGROUND).graph_mode(BigValueGraphMode.NONE)
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.thresholds(thresholds).no_value("NO DATA")


def _series(title: str, size: Size, expression: str, legend: str) -> timeseries.Panel:
    return _placed(timeseries.Panel(), title, size, _query(expression, legend))


def _timeline(
    title: str, size: Size, expression: str, legend: str, *states: tuple[str, str]
) -> statetimeline.Panel:
    results = {str(value): model.ValueMappingResult(*state) for value, state in enumerate(states)}
    panel = _placed(statetimeline.Panel(), title, size, _query(expression, legend))
    panel.color_scheme(FieldColor().mode(model.FieldColorModeId.FIXED))
    return panel.mappings([model.ValueMap(results)])


def _highest(name: str, where: str = "{}") -> str:
    """Over the whole step. On a long range, the value at its end would hide a short alarm."""
    return f"max_over_time(gnss_sqm_{name}{where}[$__interval])"


def _lowest(name: str, where: str = "{}") -> str:
    return f"min_over_time(gnss_sqm_{name}{where}[$__interval])"


def _in_alarm(where: str) -> str:
    return f"sum(max by (satellite, signal) (gnss_sqm_alarm{where}))"


def _station_panels() -> list[Panel]:
    by_channel = "max by (satellite, signal)"
    state = f"2 * ({by_channel} ({_highest('alarm')}) == 1) or {by_channel} ({_lowest('monitored')})"
    both = f"{_highest('satellite_state')} == 2 or {_lowest('satellite_state')}"
    faults = f"max by (band, kind) ({_highest('station_fault')})"
    age = "time() - gnss_sqm_last_epoch_timestamp_seconds{}"
    monitored = "gnss_sqm_monitored_satellites{}"
    dual = _series(
        "Dual-frequency protection, m", (12, 9), "gnss_sqm_satellite_protection_meters{}", _SATELLITE
    )
    ratio = _series("Test ratio", (12, 9), _highest("test_ratio"), _CHANNEL + " {{detector}}")
    dashed = common.GraphThresholdsStyleConfig().mode(GraphThresholdsStyleMode.DASHED)
    usable = ("no", "orange"), ("yes", "green")
    return [
        _stat("Signals in alarm", _in_alarm(_HERE), _good_is_zero()),
        _stat("Satellites monitored", monitored, _steps("red", (1, "green")), "{{signal}}"),
        _stat("Station faults", "sum(gnss_sqm_station_fault{})", _good_is_zero()),
        _stat("Since the last epoch", age, _steps("red", (-5, "green"), (5, "red"))).unit("s"),
        _timeline("State", (24, 11), state, _CHANNEL, *_STATES),
        _timeline("Both frequencies", (24, 7), both, _SATELLITE, *_STATES),
        _timeline("Usable", (24, 7), _lowest("satellite_usable"), _SATELLITE, *usable),
        _series("Protection, m", (12, 9), "gnss_sqm_protection_meters{}", _CHANNEL).min(0),
        dual.with_target(_query("gnss_sqm_error_limit_meters{}", "limit", "B")).min(0),
        ratio.thresholds(_steps("green", (1, "red"))).thresholds_style(dashed),
        _series("C/N0, dB-Hz", (12, 9), "gnss_sqm_cn0_dbhz{}", _CHANNEL),
        _timeline(
            "Station faults", (12, 8), faults, "{{band}} {{kind}}", ("none", "green"), ("fault", "red")
        ),
        _series("Input level, rms", (12, 8), "gnss_sqm_input_rms{}", _BAND).min(0),
        _series("Noise rise, dB", (12, 7), "gnss_sqm_noise_rise_db{}", _BAND).min(0),
        _series("Samples blanked", (12, 7), "gnss_sqm_blanked_ratio{}", _BAND).unit("percentunit").min(0),
        _series("Gaps a minute", (6, 7), "60 * rate(gnss_sqm_gaps_total{}[$__rate_interval])", _BAND).min(0),
        _series(
            "Samples lost a second", (6, 7), "rate(gnss_sqm_lost_samples_total{}[$__rate_interval])", _BAND
        ),
        _series("Load, cores", (6, 7), "gnss_sqm_load{}", "load").min(0),
        _series("Backlog", (6, 7), "gnss_sqm_backlog_seconds{}", _BAND).unit("s").min(0),
    ]


def _network_panels() -> list[Panel]:
    """They show the hub that is chosen above, whichever station is."""
    dropped = f"sum by (reason) (increase(gnss_sqm_dropped_messages_total{_HUB}[1m]))"
    voting = ("no vote", "red"), ("live", "green")
    return [
        _stat("Network alarms", _in_alarm(_HUB), _good_is_zero()),
        _stat("Unconfirmed alarms", f"sum(gnss_sqm_unconfirmed_alarm{_HUB})", _good_is_zero("orange")),
        _stat("Local alarms", f"sum(gnss_sqm_local_alarm{_HUB})", _good_is_zero("orange")),
        _stat("Stations that do not vote", f"sum(1 - gnss_sqm_station_up{_HUB})", _good_is_zero("orange")),
        _timeline("Stations", (8, 9), _lowest("station_up", _HUB), "{{station}}", *voting),
        _series("Votes", (8, 9), f"{_highest('votes', _HUB)} > 0", _CHANNEL + " {{vote}}").min(0),
        _series("Messages dropped a minute", (8, 9), dropped, "{{reason}}").min(0),
    ]


def _variable(name: str, label: str, series: str) -> QueryVariable:
    variable = QueryVariable(name).label(label).datasource(_SOURCE).query(f"label_values({series}, instance)")
    return variable.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)


def dashboard() -> str:
    board = Dashboard("GNSS signal quality").uid("gnss-sqm").refresh("5s").time("now-15m", "now")
    board.with_variable(_variable("instance", "Station", "gnss_sqm_station_info"))
    board.with_variable(_variable("hub", "Hub", "gnss_sqm_station_up"))
    for number, part in enumerate([*_station_panels(), Row("Network"), *_network_panels()], start=1):
        if isinstance(part, Row):
            board.with_row(part.id(number))
        else:
            board.with_panel(part.id(number))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    PATH.write_text(dashboard())

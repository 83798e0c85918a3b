"""The Prometheus series. They are made anew for each scrape, so that those of a set satellite leave."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from receiver.satellites import satellite_verdicts
from receiver.web.state import State
from sqm.monitor.eligibility import STATION_FAULT_KINDS
from sqm.monitor.site_watch import WORSE_SITE
from tracking.health import FAULT_KINDS

_CHANNEL, _TEST = ("signal", "satellite"), ("signal", "satellite", "detector")
_BAND, _FAULT = ("band",), ("band", "kind")
_SATELLITE_STATES = {"unmonitored": 0, "ok": 1, "alarm": 2}

# From each band of the status record: the series, its field, and its meaning.
_BAND_SERIES = (
    ("samples_total", "samples", "Sample times that have passed"),
    ("input_rms", "rms", "The level of the input, in its own units"),
    ("clipped_ratio", "clipped", "The share of the samples that are clipped"),
    ("blanked_ratio", "blanked", "The share of the samples that held pulses, and were blanked"),
    ("noise_rise_db", "noise_rise_db", "The noise over its quiet floor, by what all satellites have lost"),
    ("backlog_seconds", "backlog_s", "Signal that waits to be processed"),
    ("shedding", "shedding", "Work given up: 0 none, 1 search, 2 reacquisition, 3 channels"),
)

_SATELLITE_SERIES = (
    ("satellite_protection_meters", "The largest dual-frequency error that could be hiding", "protection_m"),
    ("satellite_usable", "1 if both signals are ok and that error is within the limit", "usable"),
    ("satellite_lost", "1 if a signal of it is lost while it should be in view", "lost"),
)

_Series = Mapping[Any, float | None]  # by the values of its labels


class Metrics(Collector):
    def __init__(self, state: State) -> None:
        self._state = state

    def collect(self) -> Iterable[Metric]:
        with self._state.lock:
            return [*self._signals(), *self._satellites(), *self._bands(), *self._station(), *self._network()]

    def _signals(self) -> Iterator[Metric]:
        view, fresh = self._state.view, self._state.fresh_epochs
        tested = {channel: epoch for channel, epoch in fresh.items() if epoch["tested"]}
        ratios = {
            (*channel, name): test["ratio"]
            for channel, epoch in tested.items()
            for name, test in epoch["tests"].items()
        }
        quiet = dict.fromkeys(ratios, 0)
        active = {(*channel, name): 1 for channel, name in view.alarms}
        raised = {(*channel, name): count for (channel, name), count in view.alarms_raised.items()}
        monitored = {channel: channel in tested for channel in view.epochs}
        outside = {channel: bool(epoch["outside_envelope"]) for channel, epoch in tested.items()}
        cn0 = {channel: epoch["cn0_dbhz"] for channel, epoch in fresh.items()}
        by_signal = Counter(signal for signal, _ in tested)
        counts = {(signal,): by_signal[signal] for signal in view.signals}
        yield _family("alarm", "1 in alarm, 0 tested and passed, absent otherwise", _TEST, quiet | active)
        yield _family("alarms_total", "Alarms raised", _TEST, quiet | raised)
        yield _family("test_ratio", "The largest deviation over its threshold", _TEST, ratios)
        yield _family("monitored", "1 if the last epoch was tested", _CHANNEL, monitored)
        yield _family("monitored_satellites", "Satellites whose last epoch was tested", ("signal",), counts)
        yield _family("outside_envelope", "1 if tested outside the design envelope", _CHANNEL, outside)
        yield _family("cn0_dbhz", "C/N0 of the tracked component", _CHANNEL, cn0)
        protection = {channel: epoch.get("protection_m") for channel, epoch in tested.items()}
        yield _family(
            "protection_meters", "The largest range error that could be hiding", _CHANNEL, protection
        )
        healthy = {channel: epoch.get("healthy") for channel, epoch in fresh.items()}
        yield _family(
            "flagged_healthy", "1 if broadcast as healthy, 0 if not, absent if unknown", _CHANNEL, healthy
        )

    def _satellites(self) -> Iterator[Metric]:
        view = self._state.view
        verdicts = {
            (one["satellite"],): one
            for one in satellite_verdicts(self._state.fresh_epochs, view.alarmed, view.error_limit_m)
        }
        states = {key: _SATELLITE_STATES[one["state"]] for key, one in verdicts.items()}
        yield _family(
            "satellite_state", "Of both signals: 0 unmonitored, 1 ok, 2 alarm", ("satellite",), states
        )
        # One that has set has none of the following, even while its alarm is held.
        tracked = {(name,) for (_, name), epoch in self._state.fresh_epochs.items() if epoch["cn0_dbhz"]}
        in_view = {
            key: verdict | {"lost": bool(verdict["lost"])}
            for key, verdict in verdicts.items()
            if key in tracked or verdict["lost"]
        }
        for name, meaning, field in _SATELLITE_SERIES:
            yield _family(
                name, meaning, ("satellite",), {key: fields[field] for key, fields in in_view.items()}
            )
        for angle in ("elevation", "azimuth"):
            degrees = {key: one[f"{angle}_deg"] for key, one in verdicts.items()}
            yield _family(f"{angle}_degrees", f"The satellite's {angle}", ("satellite",), degrees)

    def _bands(self) -> Iterator[Metric]:
        view = self._state.view
        for name, field, meaning in _BAND_SERIES:
            yield _family(
                name, meaning, _BAND, {(band,): fields.get(field) for band, fields in view.bands.items()}
            )
        bands = [*view.bands, *view.gaps]
        faults = list(product(view.bands, (*FAULT_KINDS, *STATION_FAULT_KINDS, WORSE_SITE)))
        lost = {(band,): view.lost_samples[band] for band in bands}
        active = {(band, kind): kind in view.bands[band]["faults"] for band, kind in faults}
        yield _family("lost_samples_total", "Samples lost in gaps of known length", _BAND, lost)
        yield _family("gaps_total", "Gaps of any length", _BAND, {(band,): view.gaps[band] for band in bands})
        yield _family("station_fault", "1 while the station has this fault", _FAULT, active)
        yield _family(
            "station_faults_total",
            "Station faults begun",
            _FAULT,
            {key: view.faults_raised[key] for key in faults},
        )

    def _station(self) -> Iterator[Metric]:
        state = self._state
        load = state.view.status["load"] if state.view.status else None
        last = {(): state.last_epoch_timestamp}
        yield _family(
            "station_info", "Always 1; its label is the station's name", ("station",), {(state.station,): 1}
        )
        yield _family("error_limit_meters", "That of a usable satellite", (), {(): state.view.error_limit_m})
        yield _family("load", "Processor seconds for each second of signal", (), {(): load})
        yield _family(
            "status_age_seconds", "Since the pipeline last gave a sign of life", (), {(): state.age_s}
        )
        yield _family("last_epoch_timestamp_seconds", "When the last epoch was made; 0 if none", (), last)

    def _network(self) -> Iterator[Metric]:
        """Only a hub has these."""
        stations, fresh = self._state.view.stations, self._state.fresh_epochs
        if not stations:
            return
        votes = {
            (*channel, side): len(voters)
            for channel, epoch in fresh.items()
            for side, voters in epoch["votes"].items()
        }
        up = {
            (one["endpoint"], one["station"], one["site"] or ""): one["state"] == "live" for one in stations
        }
        dropped = {(one["endpoint"], why): n for one in stations for why, n in one["dropped"].items()}
        missed = {(one["endpoint"],): one["missed"] for one in stations}
        for vote, meaning in (("local", "others pass"), ("unconfirmed", "too few others test")):
            lone = {channel: epoch["vote"] == vote for channel, epoch in fresh.items()}
            yield _family(f"{vote}_alarm", f"1 if a station alarms on what {meaning}", _CHANNEL, lone)
        yield _family("votes", "The voters on each side", (*_CHANNEL, "vote"), votes)
        yield _family("station_up", "1 if the station is live", ("endpoint", "station", "site"), up)
        yield _family("dropped_messages_total", "Messages dropped", ("endpoint", "reason"), dropped)
        yield _family("missed_records_total", "Records that never came", ("endpoint",), missed)


def _family(name: str, meaning: str, labels: tuple[str, ...], series: _Series) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"gnss_sqm_{name}", meaning, labels=labels)
    for values, value in sorted(series.items()):
        if value is not None:
            family.add_metric(values, float(value))
    return family

"""The Prometheus endpoint. Series are made anew for each scrape, so that those of a set satellite leave."""

import time
from collections.abc import Iterable, Iterator, Mapping
from threading import Lock
from types import TracebackType
from typing import Any, Self

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from frontends.source import InputError
from receiver.records import Record
from receiver.view import StationView

STALE_S = 10.0  # without an epoch for so long, nothing counts as monitored

_CHANNEL, _TEST, _BAND = ("signal", "satellite"), ("signal", "satellite", "detector"), ("band",)

_Series = Mapping[Any, float | None]  # by the values of its labels


class Metrics(Collector):
    def __init__(self) -> None:
        self._view, self._lock = StationView(), Lock()
        self._last_epoch_timestamp = 0.0
        self._last_epoch_clock = time.monotonic()

    def update(self, record: Record) -> None:
        with self._lock:
            self._view.update(record)
            if record["type"] == "epoch":
                self._last_epoch_timestamp, self._last_epoch_clock = time.time(), time.monotonic()

    def collect(self) -> Iterable[Metric]:
        with self._lock:
            return [*self._satellites(), *self._station()]

    def _satellites(self) -> Iterator[Metric]:
        view = self._view
        fresh = view.epochs if time.monotonic() - self._last_epoch_clock < STALE_S else {}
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
        yield _family("alarm", "1 in alarm, 0 tested and passed, absent otherwise", _TEST, quiet | active)
        yield _family("alarms_total", "Alarms raised", _TEST, quiet | raised)
        yield _family("test_ratio", "The largest deviation over its threshold", _TEST, ratios)
        yield _family("monitored", "1 if the last epoch was tested", _CHANNEL, monitored)
        yield _family("outside_envelope", "1 if tested outside the design envelope", _CHANNEL, outside)
        yield _family("cn0_dbhz", "C/N0 of the tracked component", _CHANNEL, cn0)

    def _station(self) -> Iterator[Metric]:
        view = self._view
        status = view.status or {"bands": {}, "load": None}
        bands = [*status["bands"], *view.gaps]
        samples = {(band,): fields["samples"] for band, fields in status["bands"].items()}
        lost = {(band,): view.lost_samples[band] for band in bands}
        yield _family("samples_total", "Samples read", _BAND, samples)
        yield _family("lost_samples_total", "Samples lost in gaps of known length", _BAND, lost)
        yield _family("gaps_total", "Gaps of any length", _BAND, {(band,): view.gaps[band] for band in bands})
        yield _family("load", "Processor seconds for each second of signal", (), {(): status["load"]})
        last = {(): self._last_epoch_timestamp}
        yield _family("last_epoch_timestamp_seconds", "When the last epoch was made; 0 if none", (), last)


def _family(name: str, meaning: str, labels: tuple[str, ...], series: _Series) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"gnss_sqm_{name}", meaning, labels=labels)
    for values, value in sorted(series.items()):
        if value is not None:
            family.add_metric(values, float(value))
    return family


class MetricsServer:
    def __init__(self, host: str, port: int) -> None:
        self._metrics, registry = Metrics(), CollectorRegistry()
        registry.register(self._metrics)
        try:
            self._server, _ = start_http_server(port, host, registry)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"cannot serve on {host}:{port}: {cause}; give --http a free HOST:PORT"
            ) from error
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{self._server.server_port}/metrics"

    def __call__(self, record: Record) -> None:
        self._metrics.update(record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._server.shutdown()
        self._server.server_close()

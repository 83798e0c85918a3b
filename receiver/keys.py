"""The settings that are both options of a command and keys of the station file."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from frontends.layouts import channels_of
from frontends.readers.labsat import DIGITAL_IO
from receiver import parsing, study_files
from receiver.locator import DEFAULT_MASK_DEG
from receiver.parsing import hertz, number, within
from sqm.design.protection import DUAL_FREQUENCY_MERR_M
from sqm.detectors import DEFAULT_DETECTOR, DETECTORS
from sqm.site import DEFAULT_SITE, SITES
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import SIGNALS

OFF = "off"

bandwidth = within(hertz, 2e6, 200e6)


@dataclass(frozen=True)
class Key:
    """The option is the key's name with hyphens. Without a `metavar` it is a switch."""

    parse: Callable[[str], Any]
    metavar: str
    meaning: str


def _switch(meaning: str) -> Key:
    return Key(lambda text: parsing.choice(text, "value", ("true", "false")) == "true", "", meaning)


def _path(metavar: str, meaning: str) -> Key:
    """Path.expanduser would raise for an unknown user."""
    return Key(lambda text: Path(os.path.expanduser(parsing.some_text(text))), metavar, meaning)  # noqa: PTH111


def _gain(text: str) -> Any:
    decibels = within(lambda value: number(value.strip().lower().removesuffix("db")), -100, 200)
    if "=" in text:
        return {element: decibels(value) for element, value in parsing.pairs(text).items()}
    return "auto" if text.strip().lower() == "auto" else decibels(text)


def _format(text: str) -> str:
    if (name := text.strip().lower()) != DIGITAL_IO:
        channels_of(text)
    return name


def _or_off(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: OFF if text.strip().lower() in (OFF, "no", "none", "false") else parse(text)


STATION = {"station": Key(parsing.some_text, "NAME", "the name in every record")}

PLACE = {
    "position": Key(parsing.place, "LAT,LON,M", "of the antenna, for elevations and the mask"),
    "nav": _path("FILE", "a RINEX navigation file, for satellites whose ephemeris is not heard"),
    "mask": Key(
        within(number, -90, 90), "DEGREES", f"lower satellites are not tested (default: {DEFAULT_MASK_DEG:g})"
    ),
}

ERROR_LIMIT = {
    "error_limit": Key(
        within(lambda text: number(text.strip().removesuffix("m")), 0.01, 1e3),
        "METRES",
        f"a satellite is usable if no larger error can hide (default: {DUAL_FREQUENCY_MERR_M:g})",
    ),
}

MONITOR = {
    "detectors": Key(
        study_files.detectors,
        "LIST",
        f"any of {', '.join(DETECTORS)}, or a .toml file of metrics (default: {DEFAULT_DETECTOR})",
    ),
    "reference": Key(
        lambda text: parsing.choice(text, "reference", ("sky", "model")),
        "sky|model",
        "the median of the other satellites (default), or a 6th-order Butterworth filter",
    ),
    "model_bandwidth": Key(bandwidth, "HZ", "the width of that filter (default: 24M)"),
    "calibration": _path("FILE", "this station's nominal shape and noise, from gnss-sqm calibrate"),
    "site": Key(
        lambda text: parsing.choice(text, "site", SITES),
        "|".join(SITES),
        f"the echoes to expect, where no calibration has measured them (default: {DEFAULT_SITE})",
    ),
    **ERROR_LIMIT,
    **PLACE,
}

OUTPUTS = {
    "http": Key(
        _or_off(parsing.host_and_port),
        "HOST:PORT",
        "serve the status page and Prometheus metrics, as on 127.0.0.1:9478; or off",
    ),
    "zmq": Key(_or_off(parsing.some_text), "ENDPOINT", "publish records, as on tcp://127.0.0.1:5556; or off"),
    "zmq_key": _path("FILE", "encrypt them with this secret CURVE key, from gnss-sqm keys"),
    "zmq_allow": _path("DIR", "serve only subscribers whose public keys are here"),
    "log": _path("DIR", "keep the records, the active alarms and any snapshots here"),
    "log_limit": Key(within(parsing.size, 1e5, 1e15), "SIZE", "of all the logs together (default: 10GB)"),
    "snapshot_seconds": Key(within(number, 0, 30), "S", "on an alarm, save this much of the raw samples"),
    "snapshot_limit": Key(
        within(parsing.size, 1e5, 1e15), "SIZE", "of all snapshots together (default: 5GB)"
    ),
}

SEARCH = {
    "signals": Key(
        parsing.signals, "LIST", f"any of {','.join(SIGNALS)}, or all (default: B1C,B2a where in band)"
    ),
    "prns": Key(parsing.prns, "LIST", "like 19-30,45 or G05,E11 (default: all)"),
    "max_doppler": Key(
        within(hertz, 0, 200e3), "HZ", f"the half-width of the search (default: {DEFAULT_MAX_DOPPLER_HZ:g})"
    ),
}

LAYOUT = {
    "format": Key(
        _format, "TYPE", "a SigMF type such as ci8 or cf32_le, or a packed one such as two_bit_cpx"
    ),
    "stream": Key(
        parsing.some_text, "NAME", "which of a recording's channels or antennas, by name or from 1"
    ),
}

SAMPLING = {
    "rate": Key(hertz, "HZ", "the sample rate: 24e6, 24M or 24MHz"),
    "center": Key(parsing.center, "HZ", "the radio frequency that lies at 0 Hz in the samples, or L1 or L5"),
    "invert": _switch("the samples are I - jQ, or their spectrum is mirrored"),
}

RADIO = {
    "device": Key(parsing.device, "ARGS", "a radio, like driver=uhd,serial=123; once for each"),
    "channel": Key(parsing.whole, "N", "its receive channel (default: 0, then 1)"),
    "bandwidth": Key(bandwidth, "HZ", "of its filter (default: the sample rate)"),
    "gain": Key(_gain, "DB", "a number, auto, or by element like LNA=30,PGA=5"),
    "antenna": Key(parsing.some_text, "NAME", "its input, like RX2"),
    "clock_source": Key(parsing.some_text, "NAME", "like external"),
    "bias_tee": _switch("power the antenna"),
    "settings": Key(parsing.pairs, "K=V,...", "driver settings"),
    "tune_args": Key(parsing.pairs, "K=V,...", "driver arguments for tuning"),
    "stream_args": Key(parsing.pairs, "K=V,...", "driver arguments for the stream"),
}

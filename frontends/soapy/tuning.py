"""Set a radio up, and read every setting back: a driver may accept what it does not do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from frontends.soapy.library import RX, call
from frontends.source import InputError

_RATE_TOLERANCE = 1e-3
_FREQUENCY_TOLERANCE_HZ = 1e5
_BANDWIDTH_TOLERANCE = 0.05
_GAIN_TOLERANCE_DB = 1.0
_BIAS_TEE_KEYS = {"bladerf": "biastee_rx", "hackrf": "bias_tx"}  # for drivers that do not list theirs


@dataclass(frozen=True)
class Tuning:
    """What is asked of one channel of a radio. None leaves a setting as the driver has it."""

    center_hz: float
    rate_hz: float = 24e6
    channel: int = 0
    bandwidth_hz: float | None = None  # None is the sample rate
    gain: float | Literal["auto"] | Mapping[str, float] | None = None  # in dB, overall or by element
    antenna: str | None = None
    clock_source: str | None = None
    bias_tee: bool | None = None
    inverted: bool = False
    settings: Mapping[str, str] = field(default_factory=dict)
    tune_args: Mapping[str, str] = field(default_factory=dict)
    stream_args: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Tuned:
    rate_hz: float
    center_hz: float
    notices: tuple[str, ...]


def tune(device: int, tunings: Sequence[Tuning]) -> list[Tuned]:
    """Nothing is read back until all channels are set, since one channel's setting can move another's."""
    channels = call("getNumChannels", device, RX) or 1  # some drivers do not say
    if (highest := max(tuning.channel for tuning in tunings)) >= channels:
        raise InputError(
            f"it has {channels} receive channel(s), and no channel {highest}; use a radio for each band"
        )
    settings = [_settings(device, tuning) for tuning in tunings]
    for tuning, its_settings in zip(tunings, settings, strict=True):
        _apply(device, tuning, its_settings)
    centers_hz = [call("getFrequency", device, RX, tuning.channel) for tuning in tunings]
    tuned = []
    for tuning, its_settings, center_hz in zip(tunings, settings, centers_hz, strict=True):
        _check_frequency(tuning, center_hz, tunings)
        rate_hz = call("getSampleRate", device, RX, tuning.channel)
        if not math.isclose(rate_hz, tuning.rate_hz, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                f"asked for {tuning.rate_hz / 1e6:g} Msps, it reads back {rate_hz / 1e6:g} Msps; "
                "choose a rate that it has"
            )
        _check_choices(device, tuning)
        tuned.append(Tuned(rate_hz, center_hz, tuple(_differences(device, tuning, its_settings))))
    return tuned


def _settings(device: int, tuning: Tuning) -> dict[str, str]:
    if tuning.bias_tee is None:
        return dict(tuning.settings)
    listed = (key for key in call("getSettingInfo", device) if "bias" in key.lower())
    key = _BIAS_TEE_KEYS.get(call("getDriverKey", device).lower()) or next(listed, None)
    if key is None and tuning.bias_tee:
        raise InputError("its driver has no bias tee; power the antenna another way, and leave out bias_tee")
    return ({key: str(tuning.bias_tee).lower()} if key else {}) | dict(tuning.settings)


def _apply(device: int, tuning: Tuning, settings: Mapping[str, str]) -> None:
    channel = device, RX, tuning.channel
    if tuning.clock_source is not None:  # first, since everything else derives from the clock
        _check_listed("clock source", tuning.clock_source, call("listClockSources", device))
        call("setClockSource", device, tuning.clock_source)
    if tuning.antenna is not None:
        _check_listed("antenna", tuning.antenna, call("listAntennas", *channel))
        call("setAntenna", *channel, tuning.antenna)
    call("setSampleRate", *channel, tuning.rate_hz)
    call("setFrequency", *channel, tuning.center_hz, tuning.tune_args)
    call("setBandwidth", *channel, tuning.bandwidth_hz or tuning.rate_hz)
    if tuning.gain is not None and call("getGainMode", *channel) != (tuning.gain == "auto"):
        call("setGainMode", *channel, tuning.gain == "auto")
    if isinstance(tuning.gain, Mapping):
        for element, gain_db in tuning.gain.items():
            _check_listed("gain element", element, call("listGains", *channel))
            call("setGainElement", *channel, element, gain_db)
    elif isinstance(tuning.gain, int | float):
        call("setGain", *channel, tuning.gain)
    for key, value in settings.items():
        call("writeSetting", device, key, value)


def _check_listed(what: str, name: str, listed: Sequence[str]) -> None:
    if listed and name not in listed:
        raise InputError(f"it has no {what} {name!r}; choose from {', '.join(listed)}")


def _check_frequency(tuning: Tuning, center_hz: float, tunings: Sequence[Tuning]) -> None:
    if abs(center_hz - tuning.center_hz) <= _FREQUENCY_TOLERANCE_HZ:
        return
    asked = f"asked for {tuning.center_hz / 1e6:g} MHz, it reads back {center_hz / 1e6:g} MHz"
    if any(abs(center_hz - other.center_hz) <= _FREQUENCY_TOLERANCE_HZ for other in tunings):
        raise InputError(f"its channels have one shared oscillator ({asked}); use a radio for each band")
    raise InputError(f"{asked}; choose a center that it can tune to")


def _check_choices(device: int, tuning: Tuning) -> None:
    for what, wanted, reader in (
        ("antenna", tuning.antenna, ("getAntenna", device, RX, tuning.channel)),
        ("clock source", tuning.clock_source, ("getClockSource", device)),
    ):
        if wanted is not None and (got := call(*reader)) != wanted:
            raise InputError(
                f"asked for {what} {wanted!r}, it reads back {got!r}; leave it out, or choose another"
            )


def _differences(device: int, tuning: Tuning, settings: Mapping[str, str]) -> Iterator[str]:
    """What differs from the request, but not so that the monitor would be misled."""
    channel = device, RX, tuning.channel
    wanted_hz, got_hz = tuning.bandwidth_hz or tuning.rate_hz, call("getBandwidth", *channel)
    if (got_hz or tuning.bandwidth_hz) and not math.isclose(got_hz, wanted_hz, rel_tol=_BANDWIDTH_TOLERANCE):
        yield f"asked for a bandwidth of {wanted_hz / 1e6:g} MHz, it reads back {got_hz / 1e6:g} MHz"
    if tuning.gain is not None and call("getGainMode", *channel) != (tuning.gain == "auto"):
        yield f"its automatic gain cannot be turned {'on' if tuning.gain == 'auto' else 'off'}"
    gains_db = {}
    if isinstance(tuning.gain, Mapping):
        gains_db = {
            f"{name} gain": (db, call("getGainElement", *channel, name)) for name, db in tuning.gain.items()
        }
    elif isinstance(tuning.gain, int | float):
        gains_db = {"gain": (tuning.gain, call("getGain", *channel))}
    for what, (wanted_db, got_db) in gains_db.items():
        if not abs(got_db - wanted_db) <= _GAIN_TOLERANCE_DB:
            yield f"asked for {what} {wanted_db:g} dB, it reads back {got_db:g} dB"
    for key, value in settings.items():
        if (got := call("readSetting", device, key)).lower() != value.lower():
            yield f"asked for {key}={value}, it reads back {got!r}; some drivers cannot read their settings"

"""Set a radio up, and read every setting back: a driver may accept what it does not do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from frontends.soapy.drivers import Driver, ReadBack
from frontends.soapy.library import RX, Cause, DeviceError, Refusal, call
from frontends.soapy.rates import checked_rate_hz, rate_notices, set_rate

_FREQUENCY_TOLERANCE_HZ = 1e5
_BANDWIDTH_TOLERANCE = 0.05
_GAIN_TOLERANCE_DB = 1.0


@dataclass(frozen=True)
class Tuning:
    """What is asked of one channel of a radio. None leaves a setting to the driver and its defaults."""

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
    gain_range_db: tuple[float, float] | None = None


def tune(device: int, driver: Driver, tunings: Sequence[Tuning]) -> list[Tuned]:
    """Nothing is read back until all channels are set, since one channel's setting can move another's."""
    channels = call("getNumChannels", device, RX) or 1  # some drivers do not say
    if (highest := max(tuning.channel for tuning in tunings)) >= channels:
        raise _refusal(
            f"it has {channels} receive channel(s), and no channel {highest}; use a radio for each band"
        )
    settings = [_settings(device, driver, tuning) for tuning in tunings]
    for tuning, written in zip(tunings, settings, strict=True):
        _apply(device, driver, tuning, written)
    centers_hz = [call("getFrequency", device, RX, tuning.channel) for tuning in tunings]
    tuned = []
    for tuning, written, center_hz in zip(tunings, settings, centers_hz, strict=True):
        _check_frequency(tuning, center_hz, tunings)
        rate_hz = checked_rate_hz(device, driver, tuning.channel, tuning.rate_hz)
        _check_choices(device, tuning)
        notices = *rate_notices(driver, rate_hz), *_differences(device, driver, tuning, written)
        tuned.append(Tuned(rate_hz, center_hz, notices, _gain_range_db(device, tuning)))
    return tuned


def _refusal(message: str) -> Refusal:
    return Refusal(Cause.SETTINGS, message)


def _settings(device: int, driver: Driver, tuning: Tuning) -> dict[str, str]:
    """Only a key that the driver lists can be the bias tee's: some drivers throw on any other."""
    if tuning.bias_tee is None:
        return dict(tuning.settings)
    listed = (key for key in call("getSettingInfo", device) if "bias" in key.lower())
    fitting = (key for key in listed if driver.bias_tee_key in (None, key))
    key = min(fitting, key=lambda key: "tx" in key.lower(), default=None)
    if key is None and tuning.bias_tee:
        since = f"install {driver.bias_tee_since} or later, or " if driver.bias_tee_since else ""
        raise _refusal(
            f"its driver has no bias tee; {since}power the antenna another way, and leave out bias_tee"
        )
    return ({key: str(tuning.bias_tee).lower()} if key else {}) | dict(tuning.settings)


def _apply(device: int, driver: Driver, tuning: Tuning, settings: Mapping[str, str]) -> None:
    channel = device, RX, tuning.channel
    if tuning.clock_source is not None:  # first, since everything else derives from the clock
        _check_listed("clock source", tuning.clock_source, call("listClockSources", device))
        call("setClockSource", device, tuning.clock_source)
    if tuning.antenna is not None:
        _check_listed("antenna", tuning.antenna, call("listAntennas", *channel))
        call("setAntenna", *channel, tuning.antenna)
    elif driver.antenna and driver.antenna in call("listAntennas", *channel):
        call("setAntenna", *channel, driver.antenna)
    set_rate(device, driver, tuning.channel, tuning.rate_hz)
    call("setFrequency", *channel, tuning.center_hz, tuning.tune_args)
    call("setBandwidth", *channel, tuning.bandwidth_hz or tuning.rate_hz)
    _set_gain(device, tuning)
    for key, value in settings.items():
        try:
            call("writeSetting", device, key, value)
        except DeviceError as error:
            listed = ", ".join(call("getSettingInfo", device)) or "none"
            raise _refusal(f"it refuses {key}={value} ({error}); the settings it lists: {listed}") from error


def _set_gain(device: int, tuning: Tuning) -> None:
    channel = device, RX, tuning.channel
    if tuning.gain is None:
        return
    try:  # always: the mode can read back as manual while the AGC is on, and gains are then ignored
        call("setGainMode", *channel, tuning.gain == "auto")
    except DeviceError as error:
        if tuning.gain == "auto":
            raise _refusal(f"it has no automatic gain ({error}); give a gain in dB") from error
        if call("hasGainMode", *channel):  # without an AGC there is nothing to turn off
            raise _refusal(f"its automatic gain cannot be turned off ({error}); leave out gain") from error
    if isinstance(tuning.gain, Mapping):
        for element, gain_db in tuning.gain.items():
            _check_listed("gain element", element, call("listGains", *channel))
            call("setGainElement", *channel, element, gain_db)
    elif isinstance(tuning.gain, int | float):
        call("setGain", *channel, tuning.gain)


def read_gain_db(device: int, tuning: Tuning) -> float | None:
    with suppress(DeviceError):
        gain_db = call("getGain", device, RX, tuning.channel)
        return gain_db if math.isfinite(gain_db) else None
    return None


def _gain_range_db(device: int, tuning: Tuning) -> tuple[float, float] | None:
    with suppress(DeviceError):
        low_db, high_db = call("getGainRange", device, RX, tuning.channel)
        return (low_db, high_db) if low_db < high_db else None
    return None


def _check_listed(what: str, name: str, listed: Sequence[str]) -> None:
    if listed and name not in listed:
        raise _refusal(f"it has no {what} {name!r}; choose from {', '.join(listed)}")


def _check_frequency(tuning: Tuning, center_hz: float, tunings: Sequence[Tuning]) -> None:
    if abs(center_hz - tuning.center_hz) <= _FREQUENCY_TOLERANCE_HZ:
        return
    asked = f"asked for {tuning.center_hz / 1e6:g} MHz, it reads back {center_hz / 1e6:g} MHz"
    if any(abs(center_hz - other.center_hz) <= _FREQUENCY_TOLERANCE_HZ for other in tunings):
        raise _refusal(f"its channels have one shared oscillator ({asked}); use a radio for each band")
    raise _refusal(f"{asked}; choose a center that it can tune to")


def _check_choices(device: int, tuning: Tuning) -> None:
    for what, wanted, reader in (
        ("antenna", tuning.antenna, ("getAntenna", device, RX, tuning.channel)),
        ("clock source", tuning.clock_source, ("getClockSource", device)),
    ):
        if wanted is not None and (got := call(*reader)) != wanted:
            raise _refusal(
                f"asked for {what} {wanted!r}, it reads back {got!r}; leave it out, or choose another"
            )


def _differences(device: int, driver: Driver, tuning: Tuning, settings: Mapping[str, str]) -> Iterator[str]:
    """What differs from the request, but not so that the monitor would be misled."""
    channel = device, RX, tuning.channel
    wanted_hz, got_hz = tuning.bandwidth_hz or tuning.rate_hz, call("getBandwidth", *channel)
    is_told = tuning.bandwidth_hz or (got_hz and ReadBack.BANDWIDTH not in driver.untrusted)
    if is_told and not math.isclose(got_hz, wanted_hz, rel_tol=_BANDWIDTH_TOLERANCE):
        yield f"asked for a bandwidth of {wanted_hz / 1e6:g} MHz, it reads back {got_hz / 1e6:g} MHz"
    is_told = tuning.gain is not None and ReadBack.GAIN_MODE not in driver.untrusted
    if is_told and call("getGainMode", *channel) != (tuning.gain == "auto"):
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
        if key == driver.bias_tee_key and ReadBack.BIAS_TEE in driver.untrusted:
            continue
        got = ""
        with suppress(DeviceError):  # some settings can only be written
            got = call("readSetting", device, key)
        if got.lower() != value.lower():
            yield f"asked for {key}={value}, it reads back {got!r}; some drivers cannot read their settings"

"""Set a sample rate, or name the radio's limit. Some drivers echo any rate, and some throw."""

import math
from collections.abc import Iterator
from contextlib import suppress

from frontends.soapy.drivers import Driver
from frontends.soapy.library import RX, Cause, DeviceError, Refusal, call

_TOLERANCE = 1e-3
_MOST_NAMED = 6


def set_rate(device: int, driver: Driver, channel: int, rate_hz: float) -> None:
    if rate_hz > driver.top_rate_hz * (1 + _TOLERANCE):
        top = _msps(min(driver.top_rate_hz, _top_hz(device, channel)))
        raise _refusal(rate_hz, f"but the {driver.radio} delivers at most {top} Msps; give --rate {top}M")
    try:
        call("setSampleRate", device, RX, channel, rate_hz)
    except DeviceError as error:
        raise _refusal(rate_hz, f"it says: {error}; {_choices(device, channel)}") from error


def checked_rate_hz(device: int, driver: Driver, channel: int, wanted_hz: float) -> float:
    """Only once the rate is set: what a B210 offers depends on the clock that it chose for it."""
    rate_hz = call("getSampleRate", device, RX, channel)
    if not math.isclose(rate_hz, wanted_hz, rel_tol=_TOLERANCE):
        raise _refusal(wanted_hz, f"it reads back {_msps(rate_hz)} Msps; {_choices(device, channel)}")
    spans_hz = _spans_hz(device, channel)
    is_listed = any(low / (1 + _TOLERANCE) <= rate_hz <= high * (1 + _TOLERANCE) for low, high in spans_hz)
    if spans_hz and not is_listed and (driver.has_only_listed_rates or rate_hz > _top_hz(device, channel)):
        raise _refusal(wanted_hz, f"which its driver only echoes; {_choices(device, channel)}")
    return rate_hz


def rate_notices(driver: Driver, rate_hz: float) -> Iterator[str]:
    if rate_hz > driver.sustained_rate_hz * (1 + _TOLERANCE):
        limit = _msps(driver.sustained_rate_hz)
        yield (
            f"asked for {_msps(rate_hz)} Msps, but the {driver.radio} sustains only about {limit} Msps over "
            f"USB, and does not report what it drops; give --rate {limit}M"
        )


def _spans_hz(device: int, channel: int) -> list[tuple[float, float]]:
    with suppress(DeviceError):
        return sorted(span for span in call("getSampleRateRange", device, RX, channel) if span[1] > 0)
    return []


def _top_hz(device: int, channel: int) -> float:
    return max((high for _, high in _spans_hz(device, channel)), default=math.inf)


def _choices(device: int, channel: int) -> str:
    spans_hz = _spans_hz(device, channel)
    if len(spans_hz) > _MOST_NAMED:
        return f"choose a rate that it has, up to {_msps(_top_hz(device, channel))} Msps"
    named = ", ".join(" to ".join(dict.fromkeys(map(_msps, span))) for span in spans_hz)
    return "choose a rate that it has" + (f": {named} Msps" if named else "")


def _refusal(rate_hz: float, why: str) -> Refusal:
    return Refusal(Cause.RATE, f"asked for {_msps(rate_hz)} Msps, {why}")


def _msps(rate_hz: float) -> str:
    return f"{rate_hz / 1e6:g}"

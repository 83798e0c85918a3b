"""libSoapySDR 0.8 through ctypes. It is loaded on first use, so everything else works without it."""

import ctypes
import os
from collections.abc import Callable, Mapping
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from functools import cache
from typing import Any

from frontends.source import InputError

RX = 1
TIMEOUT, CORRUPTION, OVERFLOW, TIME_ERROR = -1, -3, -4, -6
HAS_TIME, END_ABRUPT = 4, 8

_LIBRARY = "libSoapySDR.so.0.8"


class DeviceError(Exception):
    """The driver has failed; this is what it said."""


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


class _ArgInfo(ctypes.Structure):
    _fields_ = (
        ("key", c_char_p),
        ("texts", c_char_p * 4),
        ("type", c_int),
        ("range", c_double * 3),
        ("option_count", c_size_t),
        ("options", c_void_p * 2),
    )


_TEXT, _TEXTS, _COUNT = POINTER(ctypes.c_char), POINTER(c_char_p), POINTER(c_size_t)
_CHANNEL = c_void_p, c_int, c_size_t  # device, direction, channel

# The result, then the arguments. Without them ctypes would cut pointers to 32 bits.
_PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "lastStatus": (c_int,),
    "lastError": (c_char_p,),
    "enumerateStrArgs": (POINTER(Kwargs), c_char_p, _COUNT),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getDriverKey": (_TEXT, c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "getNativeStreamFormat": (_TEXT, *_CHANNEL, POINTER(c_double)),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, POINTER(Kwargs)),
    "getFrequency": (c_double, *_CHANNEL),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "getBandwidth": (c_double, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainMode": (c_bool, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "listGains": (_TEXTS, *_CHANNEL, _COUNT),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getGainElement": (c_double, *_CHANNEL, c_char_p),
    "listAntennas": (_TEXTS, *_CHANNEL, _COUNT),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (_TEXT, *_CHANNEL),
    "listClockSources": (_TEXTS, c_void_p, _COUNT),
    "setClockSource": (c_int, c_void_p, c_char_p),
    "getClockSource": (_TEXT, c_void_p),
    "getSettingInfo": (POINTER(_ArgInfo), c_void_p, _COUNT),
    "writeSetting": (c_int, c_void_p, c_char_p, c_char_p),
    "readSetting": (_TEXT, c_void_p, c_char_p),
    "hasHardwareTime": (c_bool, c_void_p, c_char_p),
    "getHardwareTime": (c_longlong, c_void_p, c_char_p),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, _COUNT, c_size_t, POINTER(Kwargs)),
    "activateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p, c_void_p),
    # Addresses as integers, so that compiled code can call it.
    "readStream": (c_int, *[c_size_t] * 6, c_long),
}


@cache
def _library() -> ctypes.CDLL:
    path = os.environ.get("GNSS_SQM_SOAPY_LIBRARY", _LIBRARY)
    try:
        library = ctypes.CDLL(path)
        library.SoapySDR_getAPIVersion.restype = c_char_p
    except (OSError, AttributeError) as error:
        raise InputError(
            f"radios need SoapySDR 0.8, and {path} cannot be loaded; on Debian or Ubuntu run "
            "apt install --no-install-recommends libsoapysdr0.8, and your radio's module, "
            "such as soapysdr0.8-module-uhd"
        ) from error
    if not (version := library.SoapySDR_getAPIVersion().decode()).startswith("0.8"):
        raise InputError(f"{path} is SoapySDR {version}; install 0.8")
    return library


@cache
def function(name: str) -> Callable[..., Any]:
    found = _library()[f"SoapySDRDevice_{name}"]
    found.restype, *found.argtypes = _PROTOTYPES[name]
    return found


def call(name: str, *arguments: Any) -> Any:
    """Call SoapySDRDevice_`name` with Python's strings and mappings, and give its result likewise."""
    result_type, *types = _PROTOTYPES[name]
    count = c_size_t()
    counted = [byref(count)] if types[-1:] == [_COUNT] else []
    result = function(name)(*map(_to_c, arguments), *counted)
    if (
        function("lastStatus")()
        or (result_type is c_int and result)
        or (result_type is c_void_p and not result)
    ):
        raise DeviceError(last_error() or f"{name} failed")
    return _from_c(result, result_type, count)


def last_error() -> str:
    return " ".join(_decode(function("lastError")()).split())


def find_devices(arguments: str = "") -> list[dict[str, str]]:
    """Without `driver=` every installed driver looks for its radios, some of them on the network."""
    try:
        return call("enumerateStrArgs", arguments)
    except DeviceError as error:
        raise InputError(f"cannot list radios: {error}") from error


def _to_c(value: Any) -> Any:
    if isinstance(value, Mapping):
        keys, values = (
            (c_char_p * len(value))(*map(os.fsencode, texts)) for texts in (value, value.values())
        )
        return byref(Kwargs(len(value), keys, values))
    return os.fsencode(value) if isinstance(value, str) else value


def _from_c(result: Any, kind: Any, count: c_size_t) -> Any:
    """Copy what the library allocated, and give it back."""
    library = _library()
    if kind is _TEXT:
        text = _decode(ctypes.cast(result, c_char_p).value)
        library.SoapySDR_free(result)
        return text
    items: list[Any]
    if kind is _TEXTS:
        items = [_decode(text) for text in result[: count.value]]
        library.SoapySDRStrings_clear(byref(result), count)
    elif kind is POINTER(_ArgInfo):
        items = [_decode(info.key) for info in result[: count.value]]
        library.SoapySDRArgInfoList_clear(result, count)
    elif kind is POINTER(Kwargs):
        items = [
            {_decode(one.keys[k]): _decode(one.values[k]) for k in range(one.size)}
            for one in result[: count.value]
        ]
        library.SoapySDRKwargsList_clear(result, count)
    else:
        return result
    return items


def _decode(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")

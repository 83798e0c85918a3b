"""libSoapySDR 0.8 through ctypes. It is loaded on first use, so everything else works without it."""

import ctypes
import os
import pwd
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from ctypes.util import find_library
from enum import Enum, auto
from functools import cache
from pathlib import Path
from typing import Any

from frontends.source import InputError

RX = 1
TIMEOUT, CORRUPTION, OVERFLOW, TIME_ERROR = -1, -3, -4, -6
LOSS_CODES = OVERFLOW, CORRUPTION, TIME_ERROR  # samples are missing, and the stream goes on
HAS_TIME, END_ABRUPT = 4, 8

_LIBRARY = "libSoapySDR.so.0.8"
_SOURCE_BUILDS = "/usr/local/lib", "/usr/local/lib64"


class Cause(Enum):
    LIBRARY = auto()
    DRIVER = auto()
    PERMISSIONS = auto()
    RADIO = auto()
    RATE = auto()
    REFERENCE = auto()
    SETTINGS = auto()


class Refusal(InputError):
    """The radio cannot be used as asked, for a cause that lies in the station and not in the typing."""

    def __init__(self, cause: Cause, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class DeviceError(Exception):
    """The driver has failed; this is what it said."""


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


class _Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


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
    "getSampleRateRange": (POINTER(_Range), *_CHANNEL, _COUNT),
    "setFrequency": (c_int, *_CHANNEL, c_double, POINTER(Kwargs)),
    "getFrequency": (c_double, *_CHANNEL),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "getBandwidth": (c_double, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainMode": (c_bool, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "getGainRange": (_Range, *_CHANNEL),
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
    "listSensors": (_TEXTS, c_void_p, _COUNT),
    "readSensor": (_TEXT, c_void_p, c_char_p),
    "listChannelSensors": (_TEXTS, *_CHANNEL, _COUNT),
    "readChannelSensor": (_TEXT, *_CHANNEL, c_char_p),
    "hasHardwareTime": (c_bool, c_void_p, c_char_p),
    "getHardwareTime": (c_longlong, c_void_p, c_char_p),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, _COUNT, c_size_t, POINTER(Kwargs)),
    "getStreamMTU": (c_size_t, c_void_p, c_void_p),
    "activateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p, c_void_p),
    # Addresses as integers, so that compiled code can call it.
    "readStream": (c_int, *[c_size_t] * 6, c_long),
}


@cache
def _library() -> ctypes.CDLL:
    _ensure_home()
    chosen, problem = os.environ.get("GNSS_SQM_SOAPY_LIBRARY"), None
    for path in [chosen] if chosen else _candidates():
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(path)
            if (version := _version_of(library)).startswith("0.8"):
                return library
            problem = problem or f"{path} is SoapySDR {version}; install 0.8"
    raise Refusal(
        Cause.LIBRARY,
        problem
        or f"radios need SoapySDR 0.8, and {chosen or _LIBRARY} cannot be loaded; on Debian or Ubuntu run "
        "apt install --no-install-recommends libsoapysdr0.8, and your radio's module, "
        "such as soapysdr0.8-module-uhd",
    )


def _candidates() -> Iterator[str]:
    """A build from source has its ABI's revision in its name, as in libSoapySDR.so.0.8-3."""
    yield _LIBRARY
    for folder in filter(None, (*os.environ.get("LD_LIBRARY_PATH", "").split(":"), *_SOURCE_BUILDS)):
        yield from map(str, sorted(Path(folder).glob(f"{_LIBRARY}*"), reverse=True))
    yield from filter(None, [find_library("SoapySDR")])


def _ensure_home() -> None:
    """UHD up to 4.6 throws without HOME, which a service or a container may lack."""
    if not os.environ.get("HOME"):
        os.environ["HOME"] = "/"
        with suppress(KeyError):
            os.environ["HOME"] = pwd.getpwuid(os.getuid()).pw_dir or "/"


def _version_of(library: ctypes.CDLL) -> str:
    library.SoapySDR_getAPIVersion.restype = c_char_p
    return _decode(library.SoapySDR_getAPIVersion())


def library_version() -> str:
    return _version_of(_library())


def module_paths() -> list[str]:
    """The modules that SoapySDR would load. This loads none."""
    library, count = _library(), c_size_t()
    library.SoapySDR_listModules.restype = _TEXTS
    return _from_c(library.SoapySDR_listModules(byref(count)), _TEXTS, count)


def loaded_drivers() -> dict[str, str]:
    """Each with the error of its loading, or an empty text. Modules load at the first search or opening."""
    library = _library()
    library.SoapySDR_getLoaderResult.restype = Kwargs
    drivers: dict[str, str] = {}
    for path in module_paths():
        result = library.SoapySDR_getLoaderResult(os.fsencode(path))
        # Of two modules with one name the first works, and the second has an error.
        drivers |= {name: drivers.get(name, error) and error for name, error in _pairs(result).items()}
        library.SoapySDRKwargs_clear(byref(result))
    return drivers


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
        items = [_pairs(pairs) for pairs in result[: count.value]]
        library.SoapySDRKwargsList_clear(result, count)
    elif kind is POINTER(_Range):
        items = [(span.minimum, span.maximum) for span in result[: count.value]]
        library.SoapySDR_free(result)
    else:
        return (result.minimum, result.maximum) if kind is _Range else result
    return items


def _pairs(kwargs: Kwargs) -> dict[str, str]:
    return {_decode(kwargs.keys[k]): _decode(kwargs.values[k]) for k in range(kwargs.size)}


def _decode(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")

"""One open radio and its stream, read a block at a time."""

import ctypes
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from frontends.formats import FORMATS, SampleFormat
from frontends.soapy.drivers import Driver, driver_named, parse_arguments, with_device_defaults
from frontends.soapy.library import HAS_TIME, RX, DeviceError, call
from frontends.soapy.locks import Locks
from frontends.soapy.pump import Block, Pump
from frontends.soapy.tuning import Tuning, read_gain_db, tune
from frontends.source import BLOCK_S

_FORMATS = {"CS8": "ci8", "CU8": "cu8", "CS16": "ci16_le", "CF32": "cf32_le"}
_ANY_FORMAT = "CS16"  # the driver converts to it from whatever else it has
_TIMED_START_NS = 100_000_000


class Device:
    def __init__(self, arguments: str, tunings: Sequence[Tuning]) -> None:
        with ExitStack() as stack:
            self._device, self.driver = device, driver = _make(arguments, stack)
            self._tunings, self.tuned = tunings, tune(device, driver, tunings)
            channels = [tuning.channel for tuning in tunings]
            self.locks = Locks(device, driver, channels)
            self.locks.await_reference()
            full_scale = ctypes.c_double()
            native = call("getNativeStreamFormat", device, RX, channels[0], full_scale)
            name = native if native in _FORMATS else _ANY_FORMAT
            self.sample_format = FORMATS[_FORMATS[name]]
            self.full_scale = _full_scale(self.sample_format, full_scale.value if name == native else 0)
            given = {key: value for tuning in tunings for key, value in tuning.stream_args.items()}
            numbers = (ctypes.c_size_t * len(channels))(*channels)
            stream_args = {**driver.stream_args(given), **given}
            self._stream = stream = call("setupStream", device, RX, name, numbers, len(numbers), stream_args)
            stack.callback(_quietly, "closeStream", device, stream)
            self._is_active = False
            stack.callback(self._deactivate)
            block, mtu = round(self.tuned[0].rate_hz * BLOCK_S), call("getStreamMTU", device, stream)
            self._pump = Pump((device, stream), len(channels), self.sample_format, block, mtu)
            stack.callback(self._pump.close)
            self._undo = stack.pop_all()

    def start(self) -> None:
        self._is_active = True
        self._activate()
        self._pump.start()

    def read(self) -> Block:
        return self._pump.take()

    def gains_db(self) -> list[float | None]:
        return [read_gain_db(self._device, tuning) for tuning in self._tunings]

    def close(self) -> None:
        self._undo.close()

    def _activate(self) -> None:
        device, stream = self._device, self._stream
        with suppress(DeviceError):  # some radios keep several channels in step only from a timed start
            if len(self.tuned) > 1 and call("hasHardwareTime", device, ""):
                start_ns = call("getHardwareTime", device, "") + _TIMED_START_NS
                call("activateStream", device, stream, HAS_TIME, start_ns, 0)
                return
        call("activateStream", device, stream, 0, 0, 0)

    def _deactivate(self) -> None:
        if self._is_active:
            _quietly("deactivateStream", self._device, self._stream, 0, 0)


def _make(arguments: str, stack: ExitStack) -> tuple[int, Driver]:
    """A radio that is recognised only once it is open is opened again, if its queue is set by opening."""
    name = parse_arguments(arguments).get("driver", "")
    tried = with_device_defaults(arguments, driver_named(name))
    with ExitStack() as first:
        device = call("makeStrArgs", tried)
        first.callback(_quietly, "unmake", device)
        driver = driver_named(name, call("getDriverKey", device))
        if (better := with_device_defaults(arguments, driver)) == tried:
            stack.push(first.pop_all())
            return device, driver
    device = call("makeStrArgs", better)
    stack.callback(_quietly, "unmake", device)
    return device, driver


def _full_scale(sample_format: SampleFormat, reported: float) -> float:
    if sample_format.native.kind == "f":
        return 1.0
    widest = -float(np.iinfo(sample_format.native).min)
    return reported if 1 < reported < widest else widest


def _quietly(name: str, *arguments: Any) -> None:
    with suppress(DeviceError):  # an unplugged radio fails at everything, closing included
        call(name, *arguments)

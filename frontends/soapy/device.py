"""One open radio and its stream, read a block at a time."""

import ctypes
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from frontends.formats import FORMATS
from frontends.soapy.library import HAS_TIME, RX, DeviceError, call, function, last_error
from frontends.soapy.tuning import Tuning, tune
from frontends.source import BLOCK_S

READ = np.dtype([("count", "i8"), ("flags", "i8"), ("time_ns", "i8")])  # one call of readStream

_FORMATS = {"CS8": "ci8", "CU8": "cu8", "CS16": "ci16_le", "CF32": "cf32_le"}
_ANY_FORMAT = "CS16"  # the driver converts to it from whatever else it has
_TIMEOUT_US = 100_000
_MOST_READS = 4096  # for one block
_TIMED_START_NS = 100_000_000


@dataclass(frozen=True)
class Block:
    samples: list[NDArray[Any]]  # for each channel
    reads: NDArray[Any]  # those that gave the samples
    error: int  # of the read that ended the block early, or 0
    message: str


class Device:
    def __init__(self, arguments: str, tunings: Sequence[Tuning]) -> None:
        with ExitStack() as stack:
            self._device = device = call("makeStrArgs", arguments)
            stack.callback(_quietly, "unmake", device)
            self.tuned = tune(device, tunings)
            native = call("getNativeStreamFormat", device, RX, tunings[0].channel, ctypes.c_double())
            name = native if native in _FORMATS else _ANY_FORMAT
            self.sample_format = FORMATS[_FORMATS[name]]
            channels = (ctypes.c_size_t * len(tunings))(*(tuning.channel for tuning in tunings))
            stream_args = {key: value for tuning in tunings for key, value in tuning.stream_args.items()}
            self._stream = call("setupStream", device, RX, name, channels, len(channels), stream_args)
            stack.callback(_quietly, "closeStream", device, self._stream)
            self._read(0)  # compiles it, before samples can be lost meanwhile
            self._undo = stack.pop_all()

    def start(self) -> None:
        device, stream = self._device, self._stream
        self._undo.callback(_quietly, "deactivateStream", device, stream, 0, 0)
        with suppress(DeviceError):  # some radios keep several channels in step only from a timed start
            if len(self.tuned) > 1 and call("hasHardwareTime", device, ""):
                call(
                    "activateStream",
                    device,
                    stream,
                    HAS_TIME,
                    call("getHardwareTime", device, "") + _TIMED_START_NS,
                    0,
                )
                return
        call("activateStream", device, stream, 0, 0, 0)

    def read(self) -> Block:
        return self._read(round(self.tuned[0].rate_hz * BLOCK_S))

    def close(self) -> None:
        self._undo.close()

    def _read(self, wanted: int) -> Block:
        sample_bytes = self.sample_format.sample_bytes
        data = [np.empty(wanted * sample_bytes, dtype=np.uint8) for _ in self.tuned]
        addresses = np.array([one.ctypes.data for one in data], dtype=np.uintp)
        reads, handles = (
            np.empty(_MOST_READS, dtype=READ),
            np.array([self._device, self._stream], dtype=np.uintp),
        )
        count, error = _fill(function("readStream"), handles, addresses, wanted, sample_bytes, reads)
        message, filled = last_error() if error else "", int(reads["count"][:count].sum()) * sample_bytes
        return Block([self.sample_format.decode(one[:filled]) for one in data], reads[:count], error, message)


def _quietly(name: str, *arguments: Any) -> None:
    with suppress(DeviceError):  # an unplugged radio fails at everything, closing included
        call(name, *arguments)


@numba.njit(nogil=True)
def _fill(
    read: Any,
    handles: NDArray[Any],
    addresses: NDArray[Any],
    wanted: int,
    sample_bytes: int,
    reads: NDArray[Any],
) -> tuple[int, int]:
    """Some drivers give 170 microseconds a read. Waiting for the GIL after each would overflow them."""
    flags, time_ns = np.empty(1, dtype=np.int32), np.empty(1, dtype=np.int64)
    count = 0
    while wanted > 0 and count < len(reads):
        flags[0] = time_ns[0] = 0  # the flags are input too
        got = read(
            handles[0],
            handles[1],
            addresses.ctypes.data,
            wanted,
            flags.ctypes.data,
            time_ns.ctypes.data,
            _TIMEOUT_US,
        )
        if got <= 0:
            return count, got
        reads[count]["count"], reads[count]["flags"], reads[count]["time_ns"] = got, flags[0], time_ns[0]
        for channel in range(len(addresses)):
            addresses[channel] += np.uintp(got * sample_bytes)
        wanted -= got
        count += 1
    return count, 0

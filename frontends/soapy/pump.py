"""A thread that reads a stream without ever leaving compiled code.

A driver's queue holds milliseconds, and a Python thread can wait longer than that for the GIL. So the pump
fills a ring of slots, and trades them with Python through two pipes, one byte for each slot.
"""

import ctypes
import os
import select
import time
from ctypes import c_int, c_size_t, c_ssize_t
from dataclasses import dataclass
from threading import Thread
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from frontends.formats import SampleFormat
from frontends.soapy.library import LOSS_CODES, TIMEOUT, function, last_error

READ = np.dtype([("count", "i8"), ("flags", "i8"), ("time_ns", "i8")])  # one call of readStream

_SLOT = np.dtype([("reads", "i8"), ("error", "i8"), ("arrived_s", "f8")])
_SLOTS = 25  # of a block each: how long Python may be away
_MOST_READS = 4096  # for one block
_TIMEOUT_US = 100_000
_IDLE_US = 2000  # not every driver waits out its timeout
_WAIT_S = 0.25
_MONOTONIC = time.CLOCK_MONOTONIC


def _from_libc(name: str, result: Any, *arguments: Any) -> Any:
    found = ctypes.CDLL(None)[name]
    found.restype, found.argtypes = result, arguments
    return found


_read = _from_libc("read", c_ssize_t, c_int, c_size_t, c_size_t)
_write = _from_libc("write", c_ssize_t, c_int, c_size_t, c_size_t)
_sleep_us = _from_libc("usleep", c_int, c_int)
_read_clock = _from_libc("clock_gettime", c_int, c_int, c_size_t)


@dataclass(frozen=True)
class Block:
    samples: list[NDArray[Any]]  # for each channel
    reads: NDArray[Any]  # those that gave the samples
    error: int  # of the read that ended the block early, or 0
    message: str
    arrived_s: float  # by time.monotonic


class Pump:
    def __init__(
        self, handles: tuple[int, int], channels: int, sample_format: SampleFormat, block: int, mtu: int
    ) -> None:
        """`handles` are the device and the stream; `block` and `mtu` are in samples."""
        # Some drivers join packets across a loss within one read, and stamp only the first.
        self._read_samples = min(mtu, block) or block
        self._block_samples = block - block % self._read_samples
        self._handles, self._format = np.array(handles, dtype=np.uintp), sample_format
        self._addresses = np.zeros((_SLOTS, channels), dtype=np.uintp)
        self._data = [self._allocate(slot) for slot in range(_SLOTS)]
        self._reads, self._slots = np.empty((_SLOTS, _MOST_READS), READ), np.zeros(_SLOTS, _SLOT)
        self._next, self._message = 0, ""
        self._free, self._filled = os.pipe(), os.pipe()
        self._thread = Thread(target=self._run, name="pump", daemon=True)
        self._running = np.zeros(1, dtype=np.bool_)
        self._pump()  # compiles it, before samples can be lost meanwhile

    def start(self) -> None:
        self._running[0] = True
        os.write(self._free[1], bytes(_SLOTS))
        self._thread.start()

    def take(self) -> Block:
        """The next block; an empty one if the driver hangs in a read."""
        waiting = select.poll()
        waiting.register(self._filled[0], select.POLLIN)
        if not waiting.poll(1e3 * _WAIT_S):
            return Block([], np.empty(0, READ), TIMEOUT, "", time.monotonic())
        os.read(self._filled[0], 1)
        slot, self._next = self._next, (self._next + 1) % _SLOTS
        count, error, arrived_s = self._slots[slot].tolist()
        reads, data = self._reads[slot, :count].copy(), self._data[slot]
        filled = int(reads["count"].sum()) * self._format.sample_bytes
        if count:
            self._data[slot] = self._allocate(slot)
        os.write(self._free[1], bytes(1))
        # A sliver must not hold on to a whole block's memory while it waits in the buffer.
        data = [part[:filled] if 2 * filled > len(part) else part[:filled].copy() for part in data]
        return Block([self._format.decode(part) for part in data], reads, error, self._message, arrived_s)

    def close(self) -> None:
        """Returns once the driver is no longer being read."""
        self._running[0] = False
        os.close(self._free[1])
        if self._thread.ident is not None:
            self._thread.join()
        for descriptor in (self._free[0], *self._filled):
            os.close(descriptor)

    def _allocate(self, slot: int) -> list[NDArray[np.uint8]]:
        size = self._block_samples * self._format.sample_bytes
        data = [np.empty(size, dtype=np.uint8) for _ in self._addresses[slot]]
        self._addresses[slot] = [part.ctypes.data for part in data]
        return data

    def _run(self) -> None:
        if self._pump():
            self._message = last_error()  # which only this thread can see
            os.write(self._filled[1], bytes(1))

    def _pump(self) -> bool:
        sizes = self._block_samples, self._read_samples, self._format.sample_bytes
        ring = self._addresses, self._reads, self._slots
        pipes = self._free[0], self._filled[1]
        return _pump(function("readStream"), self._handles, sizes, ring, pipes, self._running)


@numba.njit(nogil=True)
def _pump(
    read_stream: Any,
    handles: NDArray[Any],
    sizes: tuple[int, int, int],
    ring: tuple[NDArray[Any], NDArray[Any], NDArray[Any]],
    pipes: tuple[int, int],
    running: NDArray[Any],
) -> bool:
    """Says whether the driver has failed. The slot of that read is filled, but not yet handed over."""
    (block_samples, read_samples, sample_bytes), (addresses, reads, slots) = sizes, ring
    flags, time_ns, clock = np.empty(1, np.int32), np.empty(1, np.int64), np.empty(2, np.int64)
    token, slot = np.zeros(1, np.uint8), 0
    while running[0]:
        if _read(pipes[0], token.ctypes.data, 1) != 1:  # a signal, or the end
            continue
        wanted, count, error, targets = block_samples, 0, 0, addresses[slot]
        while wanted > 0 and count < _MOST_READS and running[0]:
            flags[0] = time_ns[0] = 0  # the flags are input too
            got = read_stream(
                handles[0],
                handles[1],
                targets.ctypes.data,
                min(wanted, read_samples),
                flags.ctypes.data,
                time_ns.ctypes.data,
                _TIMEOUT_US,
            )
            if got <= 0:
                error = got
                break
            entry = reads[slot, count]
            entry["count"], entry["flags"], entry["time_ns"] = got, flags[0], time_ns[0]
            for channel in range(len(targets)):
                targets[channel] += np.uintp(got * sample_bytes)
            wanted, count = wanted - got, count + 1
        _read_clock(_MONOTONIC, clock.ctypes.data)
        result = slots[slot]
        result["reads"], result["error"], result["arrived_s"] = count, error, clock[0] + 1e-9 * clock[1]
        is_idle = error in (0, TIMEOUT)
        if not (is_idle or error in LOSS_CODES):
            return True
        _write(pipes[1], token.ctypes.data, 1)
        if is_idle and not count:
            _sleep_us(_IDLE_US)
        slot = (slot + 1) % len(slots)
    return False

"""A radio that is kept running: a thread reads it, and reopens it when it fails."""

import time
from collections.abc import Sequence
from itertools import pairwise
from threading import Event, Lock, Thread
from types import TracebackType
from typing import Self

from frontends.soapy.buffer import Buffer
from frontends.soapy.continuity import Continuity, Pace, RateCheck
from frontends.soapy.device import Device
from frontends.soapy.diagnosis import diagnose
from frontends.soapy.drivers import ReadBack, driver_named, parse_arguments
from frontends.soapy.library import LOSS_CODES, TIMEOUT, DeviceError, Refusal
from frontends.soapy.pump import Block
from frontends.soapy.tuning import Tuning
from frontends.source import InputError, Loss, SampleBlock, Source, Stream

_PATIENCE_S = 2.0  # without samples, before the radio is reopened
_BACK_OFF_S = 0.5, 10.0  # the first wait and the longest
_SENSING_S = 1.0  # between readings of the sensors
_CLOSING_S = 0.7  # a driver may hang in a read, and is then left to the end of the process


class Radio:
    """Opens and checks the radio at once. It streams from when the first of its `sources` is read."""

    def __init__(self, arguments: str, tunings: Sequence[Tuning]) -> None:
        self.arguments, self.tunings = arguments, tunings
        try:
            self._device = device = Device(arguments, tunings)
        except DeviceError as error:
            driver = driver_named(parse_arguments(arguments).get("driver", ""))
            raise diagnose(driver, f"cannot open {arguments}", str(error)) from error
        except Refusal as error:
            raise Refusal(error.cause, f"{arguments}: {error}") from error
        self.driver, self.tuned, self.clock_source = device.driver, device.tuned, device.locks.clock_source
        self.sample_format, self.full_scale = device.sample_format, device.full_scale
        self.has_outer_reference, self.gains_db = device.locks.is_external, device.gains_db()
        self.pace = Pace()  # since it was last opened
        self.locks: dict[str, bool] = {}  # by sensor: whether it has shown a lock at every reading
        self._unlocked: set[str] = set()
        self.sources = []
        for tuning, tuned in zip(tunings, device.tuned, strict=True):
            name = arguments + (f" channel {tuning.channel}" if len(tunings) > 1 else "")
            stream = Stream(name, tuned.rate_hz, tuned.center_hz, inverted=tuning.inverted)
            self.sources.append(source := Buffer(stream, device.sample_format.native, self._start))
            for notice in tuned.notices:
                source.tell(notice)
        self._stopping, self._starting = Event(), Lock()
        self._reader = Thread(target=self._keep_reading, name="radio", daemon=True)
        self._wait_s = _BACK_OFF_S[0]

    def index_of(self, source: Source) -> int:
        """Its place in `sources`, and so in `tunings`, `tuned` and `gains_db`."""
        return [own is source for own in self.sources].index(True)

    def stop(self) -> None:
        """End the sources. Any thread may call this."""
        self._stopping.set()
        for source in self.sources:
            source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.stop()
        with self._starting:
            if self._reader.ident is None:
                self._device.close()
            else:
                self._reader.join(_CLOSING_S)

    def _start(self) -> None:
        with self._starting:
            if self._reader.ident is None and not self._stopping.is_set():
                self._reader.start()

    def _keep_reading(self) -> None:
        device: Device | None = self._device
        loss = None
        while not self._stopping.is_set():
            try:
                device = device or self._reopen()
                device.start()
                self._read(device, loss)
            except (DeviceError, InputError) as error:
                self.sources[0].tell(f"not monitoring: {error}; reopening in {self._wait_s:g} s")
            finally:
                if device:
                    device.close()
            device, loss = None, Loss(None, "the radio was reopened")
            self._stopping.wait(self._wait_s)
            self._wait_s = min(2 * self._wait_s, _BACK_OFF_S[1])

    def _reopen(self) -> Device:
        device, first = Device(self.arguments, self.tunings), self._device
        same = all(
            (new.rate_hz, new.center_hz) == (old.rate_hz, old.center_hz)
            for new, old in zip(device.tuned, first.tuned, strict=True)
        )
        if not same or device.sample_format != first.sample_format:
            device.close()
            raise DeviceError("the radio has come back with another rate, frequency or format")
        return device

    def _read(self, device: Device, loss: Loss | None) -> None:
        """Until it is told to stop, or the radio fails. `loss` lies before the first sample."""
        rate_hz, heard_s, sensed_s = device.tuned[0].rate_hz, time.monotonic(), -_SENSING_S
        continuity = Continuity(rate_hz, ReadBack.TIMESTAMPS not in device.driver.untrusted)
        rate_check, self.pace = RateCheck(rate_hz), Pace()
        while not self._stopping.is_set():
            block = device.read()
            if len(block.reads):
                if loss:
                    self.sources[0].tell("samples are arriving again")
                losses, count = dict(continuity.losses(block.reads)), len(block.samples[0])
                self.pace.add(count + sum(lost.span for lost in losses.values()), block.arrived_s)
                self._deliver(block, {0: loss} | losses)
                if warning := rate_check.warning(count, block.arrived_s):
                    self.sources[0].tell(warning)
                loss, heard_s, self._wait_s = None, time.monotonic(), _BACK_OFF_S[0]
                if heard_s - sensed_s >= _SENSING_S:
                    sensed_s = heard_s
                    self._sense(device)
            if block.error in LOSS_CODES:
                continuity.overflow()
                rate_check.restart()
            elif block.error not in (0, TIMEOUT):
                raise DeviceError(f"reading failed ({block.message or f'error {block.error}'})")
            if not len(block.reads) and block.arrived_s - heard_s > _PATIENCE_S:
                raise DeviceError(f"no samples for {_PATIENCE_S:g} s")

    def _sense(self, device: Device) -> None:
        if any(tuning.gain in (None, "auto") for tuning in self.tunings):  # an AGC may be moving it
            self.gains_db = device.gains_db()
        for sensor, is_locked in device.locks.read().items():
            self.locks = self.locks | {sensor: is_locked and self.locks.get(sensor, True)}
            if is_locked == (sensor in self._unlocked):
                self._unlocked ^= {sensor}
                news = "true again" if is_locked else "false: a clock has lost its lock; check the reference"
                self.sources[0].tell(f"its sensor {sensor} is {news}")

    def _deliver(self, block: Block, losses: dict[int, Loss | None]) -> None:
        for source, samples in zip(self.sources, block.samples, strict=True):
            for begin, end in pairwise([*losses, len(samples)]):
                source.put(SampleBlock(samples[begin:end], loss=losses[begin]))

"""A radio's lock sensors. A driver echoes the clock source that was asked for, attached or not."""

import time
from collections.abc import Sequence
from contextlib import suppress

from frontends.soapy.drivers import Driver
from frontends.soapy.library import RX, Cause, DeviceError, Refusal, call

_PULL_IN_S = 2.0
_POLL_S = 0.05
_WORDS = {"true": True, "1": True, "locked": True, "false": False, "0": False, "unlocked": False}


class Locks:
    def __init__(self, device: int, driver: Driver, channels: Sequence[int]) -> None:
        self._device, self._reference_sensor = device, driver.reference_sensor
        self.clock_source = ""  # the driver does not say
        self._sensors: list[tuple[str, tuple[int, ...]]] = []  # each with its channel, if it has one
        with suppress(DeviceError):
            self.clock_source = call("getClockSource", device)
        wanted = (*driver.lock_sensors, *[driver.reference_sensor] * self.is_external)
        for place in ((), *((RX, channel) for channel in channels)):
            with suppress(DeviceError):
                listed = call("listChannelSensors" if place else "listSensors", device, *place)
                self._sensors += [(name, place) for name in wanted if name in listed]

    @property
    def is_external(self) -> bool:
        """On its own crystal a B210 reports its reference as unlocked."""
        return self.clock_source.lower() not in ("", "internal")

    def read(self) -> dict[str, bool]:
        """By sensor; those that cannot be read are left out."""
        states: dict[str, bool] = {}
        for name, place in self._sensors:
            with suppress(DeviceError, KeyError):
                word = call("readChannelSensor" if place else "readSensor", self._device, *place, name)
                states[name] = _WORDS[word.strip().lower()] and states.get(name, True)
        return states

    def await_reference(self) -> None:
        deadline_s = time.monotonic() + _PULL_IN_S
        while not self.read().get(self._reference_sensor, True):
            if time.monotonic() > deadline_s:
                raise Refusal(
                    Cause.REFERENCE,
                    f"its clock has no lock on the {self.clock_source} reference "
                    f"({self._reference_sensor} is false); attach the reference, or leave out clock_source",
                )
            time.sleep(_POLL_S)

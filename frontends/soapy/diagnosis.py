"""Why a radio cannot be found or opened, and the cure."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from frontends.soapy.drivers import Driver
from frontends.soapy.library import Cause, Refusal, loaded_drivers

USB_DEVICES, USB_NODES = Path("/sys/bus/usb/devices"), Path("/dev/bus/usb")

_DENIED = re.compile(r"permission|access denied|ERROR_ACCESS|not permitted", re.IGNORECASE)
_BUSY = re.compile(r"busy|in use|claim", re.IGNORECASE)
_NO_MEMORY = re.compile(r"NO_MEM|usbfs|memory", re.IGNORECASE)
_PERMIT = "install deploy/udev/70-gnss-sqm.rules, join the group plugdev, and plug the radio in again"


def diagnose(driver: Driver, failure: str, said: str = "") -> Refusal:
    """`failure` begins the message, and `said` is the driver's own word on it."""
    loaded = loaded_drivers()
    has_answered = said and "no match" not in said  # which is SoapySDR's own word
    if not has_answered and (driver.name not in loaded or loaded[driver.name]):
        why = f"its module failed to load ({loaded[driver.name]})" if driver.name in loaded else None
        why = why or f"SoapySDR has no module for driver={driver.name}"
        return Refusal(Cause.DRIVER, f"{failure}: {why}; {_how_to_install(driver, loaded)}")
    failure += f": {said}" if said else ""
    if closed := next(closed_nodes(driver), None):
        return Refusal(Cause.PERMISSIONS, f"{failure}; this user may not open {closed}: {_PERMIT}")
    if _DENIED.search(said):
        return Refusal(Cause.PERMISSIONS, f"{failure}; {_PERMIT}")
    if _BUSY.search(said):
        cure = "stop the program that has it, which may be the station's own service"
    elif _NO_MEMORY.search(said):
        cure = "shorten its queue, or raise usbfs_memory_mb in /sys/module/usbcore/parameters"
    else:
        cure = "check its cable" + (f"; {driver.firmware}" if driver.firmware else "")
        cure += "; gnss-sqm devices lists the radios" * bool(said)
    return Refusal(Cause.RADIO, f"{failure}; {cure}")


def closed_nodes(driver: Driver) -> Iterator[Path]:
    """Of this driver's radios on USB, those that this user may not open."""
    for folder in sorted(USB_DEVICES.glob("*")):
        with suppress(OSError, ValueError):  # interfaces have no such files
            vendor, product, bus, number = (
                (folder / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
            node = USB_NODES / f"{int(bus):03}/{int(number):03}"
            if f"{vendor}:{product}" in driver.usb_ids and not os.access(node, os.R_OK | os.W_OK):
                yield node


def _how_to_install(driver: Driver, loaded: dict[str, str]) -> str:
    if driver.packages:
        return f"on Debian or Ubuntu run apt install --no-install-recommends {' '.join(driver.packages)}"
    working = ", ".join(sorted(name for name, error in loaded.items() if not error)) or "none"
    return f"check the name, or build and install that module (installed: {working})"

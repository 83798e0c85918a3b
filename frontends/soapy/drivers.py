"""What is known of each driver, from its source. docs/radios.md says which versions were read."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

# Linux allows 16 MiB of USB transfers in all, and a station has up to two radios.
USB_BYTES_EACH = 6 * 2**20

Arguments = Mapping[str, str]
Defaults = Callable[[Arguments], Arguments]  # from what the user gave, which beats them

_B200_FRAME_BYTES = 8176
_BLADERF_BUFFER_SAMPLES, _BLADERF_BUFFERS, _BLADERF_MOST_TRANSFERS = 32768, 128, 32
_CS16_BYTES = 4


class ReadBack(Enum):
    GAIN_MODE = auto()
    BIAS_TEE = auto()
    BANDWIDTH = auto()
    TIMESTAMPS = auto()  # as a measure of how many samples were lost


def _no_defaults(given: Arguments) -> Arguments:
    return {}


def _uhd_queue(given: Arguments) -> Arguments:
    """65 ms at 24 Msps, not 1.4 ms. On a network or PCIe the queue is elsewhere."""
    if given.keys() & {"addr", "resource"}:
        return {}
    return {"num_recv_frames": str(USB_BYTES_EACH // _count(given, "recv_frame_size", _B200_FRAME_BYTES))}


def _bladerf_queue(given: Arguments) -> Arguments:
    """175 ms at 24 Msps, not 5.5 ms. Only the buffers in transfer count against the kernel's limit."""
    samples = _count(given, "buflen", _BLADERF_BUFFER_SAMPLES)
    buffers = _count(given, "buffers", max(_BLADERF_BUFFERS * _BLADERF_BUFFER_SAMPLES // samples, 4))
    transfers = min(USB_BYTES_EACH // (samples * _CS16_BYTES), buffers // 2, _BLADERF_MOST_TRANSFERS)
    return {"buflen": str(samples), "buffers": str(buffers), "transfers": str(max(transfers, 1))}


def _count(given: Arguments, key: str, otherwise: int) -> int:
    text = given.get(key, "")
    return (text.isdecimal() and int(text)) or otherwise


@dataclass(frozen=True)
class Driver:
    """The defaults describe a driver of which nothing is known."""

    name: str  # as in driver=
    radio: str = "radio"
    keys: tuple[str, ...] = ()  # other names that an open device gives as its driver's, in lower case
    device_args: Defaults = _no_defaults
    stream_args: Defaults = _no_defaults
    antenna: str | None = None  # where the driver's own choice is not matched to L band
    bias_tee_key: str | None = None
    bias_tee_since: str | None = None
    untrusted: frozenset[ReadBack] = frozenset()
    reference_sensor: str = "ref_locked"  # true while the clock follows an outer reference
    lock_sensors: tuple[str, ...] = ("lo_locked",)  # of the device or a channel: always true if all is well
    converter_bits: int | None = None
    top_rate_hz: float = math.inf  # above it the radio is refused
    sustained_rate_hz: float = math.inf  # above it the usual link drops samples without a word
    has_only_listed_rates: bool = False  # and echoes any other
    usb_ids: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()  # of Debian 12
    firmware: str | None = None  # how to get what the packages lack


DRIVERS = (
    Driver(
        "uhd",
        "USRP",
        keys=("b200", "b100", "usrp1", "usrp2", "x300", "n3xx", "e3xx", "x4xx"),
        device_args=_uhd_queue,
        untrusted=frozenset({ReadBack.GAIN_MODE}),
        converter_bits=12,
        usb_ids=("2500:0020", "2500:0021", "2500:0022", "3923:7813", "3923:7814"),
        packages=("soapysdr0.8-module-uhd", "uhd-host"),
        firmware="a B210 needs its images from uhd_images_downloader -t b2xx",
    ),
    Driver(
        "lime",
        "LimeSDR",
        keys=("fx3", "ft601", "pciexillybus"),
        antenna="LNAW",
        untrusted=frozenset({ReadBack.BANDWIDTH}),
        lock_sensors=("clock_locked", "lo_locked"),
        converter_bits=12,
        usb_ids=("1d50:6108", "0403:601f", "04b4:00f1"),
        packages=("soapysdr0.8-module-lms7", "limesuite-udev"),
    ),
    Driver(
        "bladerf",
        "bladeRF",
        stream_args=_bladerf_queue,
        bias_tee_key="biastee_rx",
        bias_tee_since="SoapyBladeRF 0.4.2",
        untrusted=frozenset({ReadBack.GAIN_MODE, ReadBack.BIAS_TEE}),
        converter_bits=12,
        usb_ids=("2cf0:5246", "2cf0:5250", "1d50:6066"),
        packages=("soapysdr0.8-module-bladerf", "bladerf"),
        firmware="a bladeRF needs Nuand's FPGA image, written to its flash with bladeRF-cli -L",
    ),
    Driver(
        "hackrf",
        "HackRF",
        bias_tee_key="bias_tx",
        converter_bits=8,
        top_rate_hz=20e6,
        usb_ids=("1d50:6089", "1d50:604b", "1d50:cc15"),
        packages=("soapysdr0.8-module-hackrf",),
    ),
    Driver("plutosdr", "PlutoSDR", converter_bits=12, sustained_rate_hz=6e6, usb_ids=("0456:b673",)),
    Driver(
        "airspy",
        "Airspy",
        bias_tee_key="biastee",
        untrusted=frozenset({ReadBack.BANDWIDTH}),
        converter_bits=12,
        top_rate_hz=10e6,
        has_only_listed_rates=True,
        usb_ids=("1d50:60a1",),
        packages=("soapysdr0.8-module-airspy",),
    ),
    Driver(
        "rtlsdr",
        "RTL-SDR",
        bias_tee_key="biastee",
        untrusted=frozenset({ReadBack.TIMESTAMPS}),
        converter_bits=8,
        top_rate_hz=3.2e6,
        usb_ids=("0bda:2832", "0bda:2838"),
        packages=("soapysdr0.8-module-rtlsdr",),
    ),
)


def driver_named(*names: str) -> Driver:
    """By the first name that is known. Behind driver=remote, only the open device says what it is."""
    known = (driver for name in names for driver in DRIVERS if name.lower() in (driver.name, *driver.keys))
    return next(known, Driver(names[0]))


def parse_arguments(text: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in text.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}


def with_device_defaults(arguments: str, driver: Driver) -> str:
    given = parse_arguments(arguments)
    added = (f",{key}={value}" for key, value in driver.device_args(given).items() if key not in given)
    return arguments + "".join(added)

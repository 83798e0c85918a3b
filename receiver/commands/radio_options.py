"""From options and the station file to open radios: one receive channel for each band."""

import argparse
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from frontends.recording import check_rate
from frontends.soapy import Radio, Tuning
from frontends.source import InputError, Stream
from receiver import keys
from receiver.commands.options import Parser, add_config_option, given_for_each, merged
from receiver.parsing import All
from receiver.settings import Input
from receiver.station_file import StationFile
from receiver.tuning import signals_in
from sqm.envelope import LOWEST_RATE_HZ
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import DEFAULT_SIGNALS

_KEYS = keys.RADIO | keys.SAMPLING | keys.SEARCH
_SAME_NAMES = "gain", "antenna", "clock_source", "bias_tee", "settings", "tune_args", "stream_args"

_Wish = dict[str, Any]  # keys and their values, for one receive channel


@dataclass(frozen=True)
class RadioInput:
    radio: Radio
    band: str
    chosen: Input


def add_radio_options(parser: Parser) -> None:
    parser.add_keys_for_each(_KEYS, "radio")
    add_config_option(parser)


def open_radios(options: argparse.Namespace, station: StationFile, stack: ExitStack) -> list[RadioInput]:
    wishes = _with_centers(_wishes(options, station))
    opened = []
    for device in dict.fromkeys(wish["device"] for wish in wishes):
        its = [wish for wish in wishes if wish["device"] == device]
        tunings = [_tuning(wish, index) for index, wish in enumerate(its)]
        if len({one.channel for one in tunings}) < len(tunings) or len({one.rate_hz for one in tunings}) > 1:
            raise InputError(
                f"{device}: two bands on one radio need two different channels, and the same rate"
            )
        radio = stack.enter_context(Radio(device, tunings))
        for source, wish in zip(radio.sources, its, strict=True):
            signals = wish.get("signals")
            signals = signals_in(source.stream, signals) if isinstance(signals, All) else signals
            chosen = Input(source, signals, wish.get("prns"), wish.get("max_doppler", DEFAULT_MAX_DOPPLER_HZ))
            opened.append(RadioInput(radio, _band(wish), chosen))
    return opened


def _wishes(options: argparse.Namespace, station: StationFile) -> list[_Wish]:
    radios = list(station.radios)
    if options.device and len(options.device) != len(radios):
        radios = [{}] * len(options.device)  # other radios than the file's
    if len(radios) == 1:  # whose channels may be tuned to a band each
        radios *= max(len(options.center or ()), len(options.signals or ()), 1)
    given = given_for_each(options, _KEYS, len(radios), "radio") if radios else []
    wishes = [merged(station, radio, flags, _KEYS) for radio, flags in zip(radios, given, strict=True)]
    if not wishes or not all("device" in wish for wish in wishes):
        raise InputError(
            "each radio needs a device: give --device driver=..., or device under [[radio]] in --config"
        )
    for wish in wishes:
        check_rate(wish.setdefault("rate", LOWEST_RATE_HZ))
    return wishes


def _with_centers(wishes: list[_Wish]) -> list[_Wish]:
    """A radio without a center takes the first free band. The last takes all that are still asked for."""
    taken, tuned = {_band(wish) for wish in wishes if "center" in wish}, []
    for wish in wishes:
        if "center" in wish:
            tuned.append(wish)
            continue
        free = {s.band: s.carrier_hz for s in wish.get("signals", DEFAULT_SIGNALS) if s.band not in taken}
        if not free:
            raise InputError(f"no band is left for {wish['device']}; give one radio for each band")
        for band in list(free)[: None if wish is wishes[-1] and "signals" in wish else 1]:
            taken.add(band)
            tuned.append(wish | {"center": free[band]})
    if len(taken) < len(tuned):
        raise InputError("two radios are tuned to the same band; give --center once for each")
    return tuned


def _band(wish: Mapping[str, Any]) -> str:
    return signals_in(Stream(wish["device"], wish["rate"], wish["center"]), wish.get("signals"))[0].band


def _tuning(wish: Mapping[str, Any], index: int) -> Tuning:
    same = {name: wish[name] for name in _SAME_NAMES if name in wish}
    return Tuning(
        wish["center"],
        wish["rate"],
        wish.get("channel", index),
        wish.get("bandwidth"),
        inverted=wish.get("invert", False),
        **same,
    )

"""The options that say where and when a station listens."""

import argparse
from collections.abc import Callable
from dataclasses import replace

from frontends.orbits import read_ephemerides
from frontends.source import InputError
from receiver import parsing
from receiver.commands.options import Parser
from receiver.settings import Settings


def add_time_option(parser: Parser) -> None:
    parser.option("--time", parsing.utc, "UTC", "of the first sample, where the recording does not say")


def with_place(settings: Settings, options: argparse.Namespace, notify: Callable[[str], None]) -> Settings:
    if not options.position and (options.nav or options.mask is not None):
        raise InputError("--nav and --mask have no effect without --position")
    ephemerides, remarks = read_ephemerides([options.nav]) if options.nav else ({}, [])
    for remark in remarks:
        notify(remark)
    mask_deg = settings.mask_deg if options.mask is None else options.mask
    return replace(
        settings,
        position=options.position,
        mask_deg=mask_deg,
        ephemerides=ephemerides,
        start_time=options.time,
        nav_file=options.nav,
    )

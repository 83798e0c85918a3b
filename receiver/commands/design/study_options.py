"""The options that all design commands share."""

import argparse
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from frontends.source import InputError
from receiver import keys, parsing, study_files
from receiver.commands.options import Parser, add_json_option, one_each
from receiver.design.error_cache import cached_errors
from receiver.sinks.terminal import progress_bar
from sqm.design.bench import Bench
from sqm.design.protection import design_cn0_dbhz
from sqm.design.space import Space
from sqm.design.station import NOISES, SLOW_CHIP_S, Station
from sqm.design.study_file import Study, papers
from sqm.design.user_filters import DELAYS, READINGS
from sqm.detectors import VIRTUAL, Choice, recipe_of
from sqm.site import IDEAL, SITES
from tracking.signals import DEFAULT_SIGNALS

rate_hz = parsing.within(parsing.hertz, 2e6, 200e6)
bin_chips = parsing.within(parsing.fraction, 0.005, 0.05)


def add_study_options(parser: Parser, detector: str, noise: str) -> None:
    parser.option("--signals", parsing.signals, "LIST", "default: those of --study, or B1C,B2a", "--signal")
    parser.option(
        "--detector",
        study_files.detectors,
        "LIST",
        f"as for replay (default: that of --study, or {detector})",
        "--detectors",
    )
    parser.option("--study", Path, "FILE", "your own threat space, receivers and metrics, in TOML")
    _add_choice(
        parser, "--prompt", ("real", "virtual"), "that divides the metrics (default: the detector's)", None
    )
    _add_choice(parser, "--filters", READINGS, "the reading of the users' resonators", READINGS[0])
    _add_choice(parser, "--group-delay", DELAYS, "of the resonators with 150 ns", DELAYS[0])
    _add_choice(parser, "--noise", NOISES, "as live, without the code loop's, or equations 16 and 20", noise)
    parser.option("--bandwidth", keys.bandwidth, "HZ", "of the monitor's filter (default: 24M)")
    parser.option(
        "--cn0",
        parsing.listed(parsing.within(parsing.number, 10, 70)),
        "DBHZ",
        "with the 4 dB for smoothing; one, or one for each signal (default: the papers')",
    )
    parser.set_defaults(default_detector=detector, rate=None, bin=None, merr=None, site=None, elevation=None)
    add_json_option(parser)


def add_sampling_options(parser: Parser) -> None:
    parser.option("--rate", rate_hz, "HZ", "the monitor's sample rate (default: 24M)")
    parser.option("--bin", bin_chips, "CHIPS", "the width of a CDO, in chips of 1.023 MHz (default: 0.02)")


def add_site_options(parser: Parser) -> None:
    _add_choice(parser, "--site", SITES, "that the tests allow for (default: ideal, as in the papers)", None)
    parser.option(
        "--elevation",
        parsing.within(parsing.number, 0, 90),
        "DEGREES",
        "of the satellite over that site (default: as low as its C/N0 allows)",
    )


def add_merr_option(parser: Parser, meaning: str) -> None:
    parser.option("--merr", parsing.listed(parsing.within(parsing.number, 0, 1e3)), "METRES", meaning)


def add_report_option(parser: Parser) -> None:
    parser.option("--report", Path, "FILE", "write the plots as HTML")


def _add_choice(parser: Parser, flag: str, names: Collection[str], meaning: str, default: str | None) -> None:
    parse = partial(parsing.choice, kind=flag.removeprefix("--"), names=names)
    parser.option(
        flag, parse, "|".join(names), meaning + (f" (default: {default})" if default else ""), default=default
    )


class Setup:
    def __init__(self, options: argparse.Namespace) -> None:
        study = (
            study_files.read_study(options.study) if options.study else Study(papers(), DEFAULT_SIGNALS, None)
        )
        signals = options.signals or study.signals
        spaces = [study.spaces[signal] for signal in signals]
        merrs_m = one_each(options.merr or [its.merr_m for its in spaces], len(signals), "--merr", "signal")
        self.spaces: list[Space] = [
            replace(its, merr_m=merr_m, reading=options.filters, delay=options.group_delay)
            for its, merr_m in zip(spaces, merrs_m, strict=True)
        ]
        cn0s_dbhz = one_each(
            options.cn0 or list(map(design_cn0_dbhz, signals)), len(signals), "--cn0", "signal"
        )
        self.cn0_dbhz = dict(zip(signals, cn0s_dbhz, strict=True))
        self.station = Station(
            options.rate or Station.rate_hz,
            options.bandwidth or Station.bandwidth_hz,
            options.noise,
            options.bin and options.bin * SLOW_CHIP_S,
            SITES[options.site] if options.site else IDEAL,
            options.elevation,
        )
        if options.elevation is not None and self.station.site.is_ideal:
            raise InputError("--elevation has no effect on an ideal site; add --site roof or --site open")
        choices = options.detector or [study.recipe or options.default_detector]
        self.choices = [_with_prompt(choice, options.prompt) for choice in choices]
        study_files.check_detectors(self.choices, map(self.station.binned, signals))

    @property
    def only_choice(self) -> Choice:
        if len(self.choices) > 1:
            raise InputError("this command takes one detector; run it once for each")
        return self.choices[0]

    def fields(self, choice: Choice) -> dict[str, str]:
        its = self.spaces[0]
        return {
            "detector": recipe_of(choice).name,
            "noise": self.station.noise,
            "filters": its.reading,
            "group_delay": its.delay,
            "site": self.station.site.name,
        }


def _with_prompt(choice: Choice, prompt: str | None) -> Choice:
    recipe, is_virtual = recipe_of(choice), prompt == "virtual"
    if prompt is None or recipe.has_virtual_prompt == is_virtual:
        return choice
    return replace(
        recipe, name=recipe.name.removesuffix(VIRTUAL) + VIRTUAL * is_virtual, has_virtual_prompt=is_virtual
    )


@contextmanager
def working() -> Iterator[tuple[Bench, Progress]]:
    with progress_bar(Console(stderr=True)) as progress:
        yield Bench(partial(cached_errors, progress=progress)), progress

"""The width of the bins against the sample rate: critical metric bias and figure of merit."""

import argparse

import numpy as np

from frontends.source import InputError
from receiver import parsing
from receiver.commands.design import study_options
from receiver.commands.design.study_options import Setup, working
from receiver.commands.options import Parser
from receiver.commands.output_names import check_reports, writes
from receiver.design import plots
from receiver.design.output import print_records
from receiver.records import Record
from receiver.report import svg
from receiver.sinks.grid import Rows, print_table, shown
from receiver.sinks.terminal import tell
from sqm.design.station import PAPER, SLOW_CHIP_S
from sqm.design.sweep import PAPER_BINS_S, PAPER_RATES_HZ, Sweep, sweep

_SHOWN_RATES = 5


def add_options(parser: Parser) -> None:
    study_options.add_study_options(parser, "cdo848", PAPER)
    study_options.add_merr_option(parser, "faults with a larger error are risky; one, or one for each signal")
    parser.option(
        "--bins",
        parsing.listed(study_options.bin_chips),
        "LIST",
        "in chips of 1.023 MHz (default: 1/70 to 1/23)",
    )
    parser.option(
        "--rates", parsing.listed(study_options.rate_hz), "LIST", "default: 24M to 72M, in steps of 3M"
    )
    study_options.add_report_option(parser)


@writes("report")
def run(options: argparse.Namespace) -> None:
    setup, sweeps = Setup(options), {}
    check_reports([options.report])
    bins_s = sorted({chips * SLOW_CHIP_S for chips in options.bins}) if options.bins else PAPER_BINS_S
    grid = bins_s, sorted(set(options.rates or PAPER_RATES_HZ))
    with working() as (bench, progress):
        task = progress.add_task("sweeping", total=len(bins_s) * len(setup.spaces))
        for space in setup.spaces:
            signal, risky = space.signal, bench.risky(space)
            if not risky:
                raise InputError(
                    f"no fault of {signal.name} causes more than {space.merr_m:g} m; lower --merr"
                )
            try:
                sweeps[space] = sweep(
                    signal,
                    risky,
                    setup.only_choice,
                    setup.station,
                    grid,
                    setup.cn0_dbhz[signal],
                    lambda: progress.advance(task),
                )
            except ValueError as error:
                raise InputError(str(error)) from None
    titled = {
        f"{space.signal.name}, errors over {space.merr_m:g} m: {_best_text(its)}": its
        for space, its in sweeps.items()
    }
    if options.report:
        plots.write_plots(
            options.report,
            "Bins and rates",
            {name: (_rows(its), _plots(its)) for name, its in titled.items()},
        )
        tell(f"wrote {options.report}")
    if options.json:
        common = setup.fields(setup.only_choice)
        print_records(
            "design_sweep",
            (
                {"signal": space.signal.name, "merr_m": space.merr_m}
                | common
                | _fields(its, space.signal.chip_rate_hz)
                for space, its in sweeps.items()
            ),
        )
    else:
        for title, its in titled.items():
            print_table(_rows(its), title)


def _best_text(its: Sweep) -> str:
    return f"the best bin is {its.best_bin_s * 1e9:.1f} ns (--bin 1/{SLOW_CHIP_S / its.best_bin_s:.3g})"


def _fields(its: Sweep, chip_rate_hz: float) -> Record:
    return {
        "bins_chips": np.array(its.bins_s) * chip_rate_hz,
        "rates_hz": its.rates_hz,
        "critical_metric_bias": its.critical_biases,
        "figure_of_merit": its.merits,
        "weighted_figure_of_merit": its.weighted_merits,
        "least_fot": its.figures_of_test,
        "best_bin_chips": its.best_bin_s * chip_rate_hz,
    }


def _rows(its: Sweep) -> Rows:
    columns = np.unique(np.linspace(0, len(its.rates_hz) - 1, _SHOWN_RATES).round().astype(int))
    rates = [f"{its.rates_hz[column] / 1e6:g} MHz" for column in columns]
    head = [
        "Bin, ns",
        "Critical bias",
        "Weighted merit",
        *(f"Merit, {rate}" for rate in rates),
        f"Least FoT, {rates[0]}",
    ]
    rows = (
        [
            bin_s * 1e9,
            its.critical_biases[row],
            its.weighted_merits[row],
            *its.merits[row, columns],
            its.figures_of_test[row, 0],
        ]
        for row, bin_s in enumerate(its.bins_s)
    )
    return [head, *([shown(value, 3) for value in row] for row in rows)]


def _plots(its: Sweep) -> dict[str, str]:
    bins_ns, rates_mhz, made = np.array(its.bins_s) * 1e9, np.array(its.rates_hz) / 1e6, {}
    for name, values in (("Figure of merit", its.merits), ("Least figure of test", its.figures_of_test)):
        plot, levels = plots.contours(bins_ns, rates_mhz, values)
        made[f"{name}, over rate in MHz and bin in ns: {levels}"] = plot
    for name, values in (
        ("Weighted figure of merit", its.weighted_merits),
        ("Critical metric bias", its.critical_biases),
    ):
        made[f"{name}, by bin in ns"] = svg.plot([("trace", list(zip(bins_ns, values, strict=True)))])
    return made

"""Learn a station's nominal chip shape and noise from clean recordings or record logs."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console

from frontends.source import InputError
from receiver import keys
from receiver.calibration import write_calibration
from receiver.calibrator import Calibrator
from receiver.commands.file_options import add_file_options, open_files
from receiver.commands.options import Parser, add_record_options, apply_station_file
from receiver.commands.output_names import check_output, writes
from receiver.commands.place_options import add_time_option, with_place
from receiver.pipeline import monitor
from receiver.record_reader import is_log, log_files, read_logs
from receiver.records import Record, new_record
from receiver.settings import DEFAULT_STATION, Settings
from receiver.sinks.terminal import print_json, progress_bar, tell
from sqm.calibration.fit import refusal_text
from sqm.detectors import DEFAULT_DETECTOR

_SHORT_S = 1200  # of a satellite: less cannot show its slow multipath
_LINE = (
    "{signal} {detector}: {count} satellites, {offset_count} with offsets; "
    "smoothing gained {smoothing_gain_db:.1f} dB; "
    "tails {inflation:.2f} times a Gaussian's; equivalent C/N0 {equivalent_cn0_dbhz:.1f} dB-Hz, "
    "smoothed {equivalent_smoothed_cn0_dbhz:.1f}"
)


def add_options(parser: Parser) -> None:
    add_file_options(parser, "; or any number of record logs")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default="calibration.json",
        metavar="FILE",
        help="default: calibration.json",
    )
    parser.add_argument("--force", action="store_true", help="replace it if it exists")
    parser.add_argument(
        "--include-alarms",
        action="store_true",
        help="learn from epochs in alarm too, where reflections raise them",
    )
    parser.add_keys({name: keys.MONITOR[name] for name in ("detectors", "site")} | keys.PLACE)
    add_time_option(parser)
    add_record_options(parser)
    parser.set_defaults(renews_key="calibration")  # the station file may name the output


@writes("output")
def run(options: argparse.Namespace) -> None:
    station = apply_station_file(options)
    calibrator = Calibrator(
        tell, options.detectors or (), options.include_alarms, options.site or Settings.site
    )
    has_format = bool(options.format) or "format" in station.values
    logs = [is_log(path, may_be_samples=has_format) for path in options.files]
    if any(logs) and not all(logs):
        raise InputError("give recordings or record logs, not both; replay --log makes a log of a recording")
    inputs = [] if all(logs) else open_files(options, station)
    check_output(options.output, log_files(options.files), may_replace=options.force)
    with progress_bar(Console(stderr=True)) as progress:
        progress.add_task("calibrating", total=None)
        if all(logs):
            read_logs(options.files, calibrator, tell)
        else:
            settings = Settings(
                options.station or DEFAULT_STATION,
                options.detectors or [DEFAULT_DETECTOR],
                seconds=options.seconds,
                site=options.site or Settings.site,
            )
            for record in monitor(inputs, with_place(settings, options, tell)):
                if record["type"] == "notice":
                    tell(record["text"])
                calibrator(record)
        fits = calibrator.fit()
    document = write_calibration(options.output, options.station or calibrator.station, fits)
    for signal, (fit, _) in fits.items():
        for prn, ratio in fit.left_out.items():
            tell(
                f"{signal.satellite(prn)} {signal.name} disagrees with the rest, "
                f"{ratio:.1f} times more than their noise allows, and is left out"
            )
        for prn, masked in fit.refused.items():
            tell(refusal_text(signal, prn, masked))
        if max(fit.seconds.values()) < _SHORT_S:
            tell(f"{signal.name}: so short a stretch shows little multipath; a station needs hours")
    for seq, summary in enumerate(_summaries(document)):
        if options.json:
            print_json(new_record("calibration", document["station"], seq, 0) | summary)
        else:
            print(
                _LINE.format(
                    **summary, count=len(summary["satellites"]), offset_count=len(summary["offsets"])
                )
            )
    tell(f"wrote {options.output}")


def _summaries(document: Record) -> Iterator[Record]:
    for signal, fields in document["signals"].items():
        for detector, noise in fields["detectors"].items():
            lists = {
                "satellites": list(fields["seconds"]),
                "left_out": fields["left_out"],
                "offsets": list(fields["offsets"]),
            }
            figures = {key: value for key, value in noise.items() if isinstance(value, float | bool)}
            yield {"signal": signal, "detector": detector} | lists | figures

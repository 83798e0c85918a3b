"""Replay long or many recordings in slices, on a Dask cluster."""

import argparse
import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from frontends.source import InputError
from frontends.track import STDIN
from receiver import parsing
from receiver.commands import replay
from receiver.commands.options import Parser, seconds
from receiver.commands.output_names import writes

DEFAULT_SLICE_S, DEFAULT_OVERLAP_S = 60, 3


def add_options(parser: Parser) -> None:
    replay.add_options(parser)
    for flag, meaning, default in (
        ("--slice", "the length of a slice", DEFAULT_SLICE_S),
        ("--overlap", "how much earlier its tracking begins", DEFAULT_OVERLAP_S),
    ):
        parser.option(
            flag, seconds, "S", f"{meaning}, in whole seconds (default: {default})", default=default
        )
    parser.option("--scheduler", parsing.some_text, "ADDRESS", "a Dask scheduler (default: a local cluster)")
    count = parsing.within(parsing.whole, 1, 4096)
    parser.option("--workers", count, "N", "of the local cluster (default: one for each core)")
    parser.option(
        "--keep", Path, "DIR", "keep the slices here (default: in the cache, until the run is done)"
    )


@writes("report", "csv")
def run(options: argparse.Namespace) -> None:
    if options.scheduler and options.workers:
        raise InputError("--workers has no effect with --scheduler; start more workers with dask worker")
    if STDIN in options.files:
        raise InputError("standard input can be read only once; save it as a file, or use replay")
    try:
        from receiver.batch.replaying import Batch, replay_in_slices
    except ModuleNotFoundError as error:
        raise InputError(
            f"batch needs gnss-sqm[cluster] ({error}); in a clone, run pip install '.[cluster]'"
        ) from error
    options.files = [path.absolute() for path in options.files]  # workers run in other directories
    lengths_s = math.ceil(options.slice), math.ceil(options.overlap)
    batch = Batch(*lengths_s, options.scheduler, options.workers, options.keep, options.snapshot_seconds)
    with ExitStack() as stack:
        replay.replay(options, partial(replay_in_slices, batch, stack))

"""Range errors are the slow half of a study and the same for every detector, so they are kept."""

import hashlib
import inspect
from contextlib import suppress
from dataclasses import astuple, replace
from functools import cache
from pathlib import Path

import numpy as np
from rich.progress import Progress

from frontends.files import whole_file
from frontends.source import InputError
from sqm import fault_model, filters, mean_waveform, ringing, steps, threat
from sqm.design import errors, space, user_filters
from sqm.design.errors import RangeErrors, range_errors
from sqm.design.space import Space
from tracking import signals
from tracking.cache import cache_directory

_MODEL = errors, fault_model, filters, mean_waveform, ringing, signals, space, steps, threat, user_filters


def cached_errors(its: Space, progress: Progress) -> RangeErrors:
    path = _path(its)
    if path:
        with suppress(OSError, ValueError, EOFError):
            if (rows := np.load(path)).shape == (3, len(its.faults)):
                return RangeErrors(rows[0], rows[1], rows[2].astype(int))
    task = progress.add_task(f"{its.signal.name} range errors", total=len(its.faults))
    made = range_errors(its, its.faults, lambda count: progress.advance(task, count))
    progress.remove_task(task)
    if path:
        with suppress(InputError), whole_file(path) as file:  # a study does not need its cache
            np.save(file, np.array(astuple(made)))
    return made


def _path(its: Space) -> Path | None:
    settings = vars(replace(its, merr_m=0)) | {"signal": its.signal.name}
    digest = hashlib.sha256(f"{_model_source()}{settings}".encode()).hexdigest()[:24]
    return (directory := cache_directory()) and directory / f"errors-{digest}.npy"


@cache
def _model_source() -> str:
    return "".join(map(inspect.getsource, _MODEL))

"""The application: the pipeline from sources to records, the sinks and the commands."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from receiver.calibration import read_calibration
    from receiver.pipeline import acquire, monitor
    from receiver.records import Record
    from receiver.settings import Input, Settings

__all__ = ["Input", "Record", "Settings", "acquire", "monitor", "read_calibration"]

# The matrices here are small. BLAS threads would only spin on the cores that the bands need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def __getattr__(name: str) -> Any:
    """Import on first use: that takes most of a second, and the command must be interruptible meanwhile."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = {"read_calibration": "calibration", "Record": "records"}.get(name, "pipeline")
    return getattr(import_module(f"{__name__}.{home}"), name)

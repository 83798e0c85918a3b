"""The application: the pipeline from sources to records, the sinks and the commands."""

import os

# The matrices here are small. BLAS threads would only spin on the cores that the bands need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from receiver.calibration import read_calibration
from receiver.pipeline import acquire, monitor
from receiver.records import Record
from receiver.settings import Input, Settings

__all__ = ["Input", "Record", "Settings", "acquire", "monitor", "read_calibration"]

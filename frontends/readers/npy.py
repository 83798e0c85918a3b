"""An array that NumPy has saved: complex or real, or with I and Q as its two columns."""

import io
import math
import tokenize
import warnings

import numpy as np
from numpy.lib import format as npy_format

from frontends.formats import FORMATS
from frontends.layouts import Plain
from frontends.source import InputError
from frontends.track import Extent, Track, endless


def is_npy(head: bytes) -> bool:
    return head.startswith(npy_format.MAGIC_PREFIX)


def read_npy(extent: Extent, head: bytes) -> list[Track]:
    file = io.BytesIO(head)
    try:
        is_first_version = npy_format.read_magic(file)[0] == 1
        read = npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # about files that Python 2 wrote
            shape, is_by_column, dtype = read(file)
    except (SyntaxError, TypeError, ValueError, tokenize.TokenError) as error:
        raise InputError(f"{extent.name} is a NumPy file with a damaged header; save it again") from error
    has_columns = shape[1:] == (2,) and not is_by_column and dtype.kind != "c"
    part = np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}") if dtype.kind == "c" else dtype
    wanted = part, has_columns or dtype.kind == "c"
    fitting = [form for form in FORMATS.values() if (form.stored, form.is_complex) == wanted]
    if not fitting or min(shape, default=0) < 1 or not (has_columns or math.prod(shape) == max(shape)):
        raise InputError(
            f"{extent.name} holds an array of {str(dtype)[:40]} with the shape {shape}; "
            "save the samples as one row, or with I and Q as two columns"
        )
    return [Track("1", (endless(extent.after(file.tell()), Plain(fitting[0])),))]

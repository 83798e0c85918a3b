"""Write the range errors of the papers' threat spaces, which the live monitor reads."""

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from sqm.design.errors import range_errors
from sqm.design.study_file import papers
from sqm.monitor.protection.threat_table import RANGE_ERRORS


def main() -> None:
    errors_mm = {
        signal.name: np.ceil(1e3 * range_errors(space, space.faults).max_error_m).astype(np.uint32)
        for signal, space in papers().items()
    }
    np.savez_compressed(str(RANGE_ERRORS), allow_pickle=False, **errors_mm)


if __name__ == "__main__":
    main()

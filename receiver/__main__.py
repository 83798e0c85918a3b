"""The process of the `gnss-sqm` command."""

import signal
import sys
from types import ModuleType

INTERRUPTED = 130


def main() -> int:
    for number in (signal.SIGTERM, signal.SIGINT):  # a shell starts background jobs with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    # pyFFTW would import SciPy and Dask, wherever it finds them, for stand-ins that nothing here uses.
    sys.modules.setdefault("pyfftw.interfaces", ModuleType("pyfftw.interfaces"))
    try:
        from receiver import cli

        return cli.main()
    except KeyboardInterrupt:
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())

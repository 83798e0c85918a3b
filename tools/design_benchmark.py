"""Time a design study of B1C and B2a over all threat points and user receivers."""

import os
import tempfile

from tools.benchmark import gnss_sqm

RUNS = {
    "`cdsqm8r`, with an empty cache": "cdsqm8r",
    "`shape`, on the cached errors": "shape",
    "`cdo848`, on the cached errors": "cdo848",
}


def main() -> None:
    print("| `design evaluate` | Seconds | Peak memory, MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["GNSS_SQM_CACHE"] = cache
        for name, detector in RUNS.items():
            run = gnss_sqm("design", "evaluate", "--detector", detector, "--json")
            print(f"| {name} | {run.wall_s:.1f} | {run.peak_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()

"""Break the rules of the monitor one at a time with mutmut, and count how often a test notices."""

import os
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

LEAST_KILLED = 0.9

_MUTMUT = sys.executable, "-m", "mutmut"
_NOTICED = "killed", "timeout"


def main() -> None:
    # A mutant could leave a wrong table in the user's own cache.
    environment = os.environ | {"GNSS_SQM_CACHE": str(Path("mutants/.cache").absolute())}
    subprocess.run([*_MUTMUT, "run", *sys.argv[1:]], env=environment, check=True)
    results = subprocess.run(
        [*_MUTMUT, "results", "--all", "true"], capture_output=True, text=True, check=True
    )
    by_module: defaultdict[str, Counter[bool]] = defaultdict(Counter)
    for line in results.stdout.splitlines():
        name, _, outcome = line.strip().rpartition(": ")
        by_module[name.rpartition(".")[0]][outcome in _NOTICED] += 1
    by_module["all"] = total = sum(by_module.values(), Counter())
    print("| Module | Mutants | Killed |\n|---|---|---|")
    for module, counts in by_module.items():
        print(f"| {module} | {counts.total()} | {counts[True] / counts.total():.1%} |")
    print("\n`mutmut results` lists the rest, and `mutmut show NAME` shows one.")
    raise SystemExit(total[True] < LEAST_KILLED * total.total())


if __name__ == "__main__":
    main()

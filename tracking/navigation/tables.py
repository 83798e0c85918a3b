"""The package's published tables."""

import csv
from importlib.resources import files


def read_table(name: str) -> list[dict[str, str]]:
    text = files("tracking.navigation").joinpath("data", f"{name}.csv").read_text(encoding="ascii")
    return list(csv.DictReader(text.splitlines()))

import gzip
from dataclasses import dataclass
from pathlib import Path

import pytest

from frontends.orbits import read_antennas, read_ephemeris_tables, read_precise
from receiver import cli
from sqm.sisre.method import Method
from sqm.sisre.study import run_study
from tests.helpers import parse_lines


@dataclass
class Day:
    """The real files of 2022-01-01, and what they hold."""

    nav: Path
    gfz: Path
    whu: Path
    antex: Path

    def __post_init__(self):
        self.tables, self.antennas = read_ephemeris_tables([self.nav])[0], read_antennas([self.antex])[0]
        self.products = dict(zip(("GFZ", "WHU"), read_precise([self.gfz, self.whu], 900)[0], strict=True))

    def study(self, tables=None, primary=None, backup=(), **method):
        """Its satellites by name. There is no sweep, to be quick."""
        products = [primary or self.products["GFZ"]]
        found = run_study(
            tables or self.tables, products, backup, self.antennas, Method(sweep_m=(), **method)
        )
        return {one.name: one for one in found.satellites}, found


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode()


@pytest.fixture(scope="session")
def day(shared):
    names = "2022*/OPEC_*", "2022*/GFZ*", "2022*/WHU*", "antex/bds*"
    return Day(*(next((shared / "ephemeris").glob(name)) for name in names))


@pytest.fixture
def sisre(capsys):
    """Runs the command, and gives its exit code, its records or text, and its notices."""

    def run(*arguments):
        code = cli.main(["sisre", *map(str, arguments)])
        out, err = capsys.readouterr()
        return code, parse_lines(out) if "--json" in arguments else out, err

    return run

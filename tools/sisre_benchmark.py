"""Time `gnss-sqm sisre`, with its report, CSV and metrics, on generated days of 45 BDS satellites.

Each day is a gzipped RINEX 3 file of hourly records and a gzipped SP3 file of 5 minute epochs. The records
have random errors, and each satellite has a ramp or step fault of its clock every ten days.
Time is in proportion to the days if the cost of a further day is the same in each row.
"""

import argparse
import gzip
import json
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

from tools.benchmark import gnss_sqm
from tracking.arrays import Array, Floats
from tracking.ephemeris import SYSTEMS, Ephemeris, to_table
from tracking.orbit import position_m
from tracking.signals import LIGHT_M_S
from tracking.timescale import BDT, DAY_S, GPST, WEEK_S

FIRST_S = GPST.from_calendar(datetime(2022, 1, 1))
PRNS = [*range(1, 17), *range(19, 47), 59]
GEO, IGSO = {1, 2, 3, 4, 5, 59}, {6, 7, 8, 9, 10, 13, 16, 38, 39, 40}
SP3_STEP_S, FAULT_EVERY_DAYS = 300, 10
OFFSET_M = 1.1
FAULTS_M = np.array([[3, 6, 9, 12, 15, 18], [0, 0, 30, 30, 0, 0]])  # hour by hour

_BDS = SYSTEMS["C"]
_RECORD = "C%02d %s" + "%19.12E" * 3 + ("\n    " + "%19.12E" * 4) * 6 + "\n    " + "%19.12E" * 2 + "\n"


def constellation() -> Array:
    def satellite(prn: int) -> Ephemeris:
        return Ephemeris(
            satellite=f"C{prn:02}",
            message="D2" if prn in GEO else "D1",
            toe_s=FIRST_S,
            toc_s=FIRST_S,
            a_m=42_164e3 if prn in GEO | IGSO else 27_906e3,
            eccentricity=0.002,
            m0_rad=prn,
            perigee_rad=0.5,
            node_rad=prn % 3 * 2.1,
            i0_rad=np.radians(5 if prn in GEO else 55),  # the tilt of a GEO's frame takes its 5 away
        )

    return to_table(map(satellite, PRNS))


def true_records(toes_s: Floats) -> Array:
    """[toe, satellite]: Kepler orbits, with each GEO on the equator."""
    table = np.tile(constellation(), (len(toes_s), 1))
    age_s, is_geo = toes_s[:, None] - FIRST_S, table["message"] == "D2"
    turned_rad = _BDS.earth_rate_rad_s * age_s
    table["toe_s"] = table["toc_s"] = toes_s[:, None]
    table["m0_rad"] += np.sqrt(_BDS.gm_m3_s2 / table["a_m"] ** 3) * age_s
    table["perigee_rad"] -= turned_rad * is_geo
    into_week_rad = _BDS.earth_rate_rad_s * BDT.to_week(toes_s)[1][:, None]
    table["node_rad"] = np.where(is_geo, np.pi, table["node_rad"] - turned_rad) + into_week_rad
    for name in ("m0_rad", "node_rad", "perigee_rad"):
        table[name] = (table[name] + np.pi) % (2 * np.pi) - np.pi
    return table


def navigation_text(day: int) -> str:
    table = true_records(FIRST_S + BDT.behind_gps_s + day * DAY_S + 3600.0 * np.arange(24))
    noise = np.random.default_rng(day).normal(size=(4, *table.shape))
    clock_m = noise[0] * np.where(np.array(PRNS) < 19, 0.9, 0.4)
    for column in range(day % FAULT_EVERY_DAYS, len(PRNS), FAULT_EVERY_DAYS):
        hour = 1 + column // FAULT_EVERY_DAYS * 4
        clock_m[hour : hour + FAULTS_M.shape[1], column] += FAULTS_M[column % 2]
    week, second = BDT.to_week(table["toe_s"])
    fields = [
        *(clock_m / LIGHT_M_S, 0, 0, 1, 0.1 * noise[1], 0, table["m0_rad"]),
        *(2e-8 * noise[2], table["eccentricity"], 0, np.sqrt(table["a_m"])),
        *(second, 2e-8 * noise[3], table["node_rad"], 0, table["i0_rad"], 0, table["perigee_rad"], 0),
        *(0, 0, week, 0, 2, 0, 0, 0, second, 1),
    ]
    lines = [f"{'     3.04           N: GNSS NAV DATA    C':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"]
    for toe_s, rows in zip(
        table["toe_s"][:, 0], np.stack(np.broadcast_arrays(*fields), axis=-1).tolist(), strict=True
    ):
        epoch = f"{BDT.to_calendar(toe_s):%Y %m %d %H %M %S}"
        lines += [_RECORD % (prn, epoch, *row) for prn, row in zip(PRNS, rows, strict=True)]
    return "".join(lines)


def sp3_text(day: int) -> str:
    times_s = FIRST_S + day * DAY_S + np.arange(0.0, DAY_S, SP3_STEP_S)
    antenna_m = position_m(true_records(times_s), times_s[:, None])
    centre_km = antenna_m * (1 + OFFSET_M / np.linalg.norm(antenna_m, axis=-1, keepdims=True)) / 1e3
    positions = "".join(f"PC{prn:02}%14.6f%14.6f%14.6f{0:14.6f}\n" for prn in PRNS)

    def epoch(gps_s: float) -> str:
        at = GPST.to_calendar(gps_s)
        return f"{at.year}{at.month:3}{at.day:3}{at.hour:3}{at.minute:3}{0:12.8f}"

    lines = [
        f"#dP{epoch(times_s[0])}{len(times_s):8} ORBIT IGS14 FIT TEST\n",
        f"##{times_s[0] // WEEK_S:5.0f}{times_s[0] % WEEK_S:16.8f}{SP3_STEP_S:15.8f}\n%c C  cc GPS\n",
    ]
    lines += [
        f"*  {epoch(gps_s)}\n" + positions % tuple(row.ravel().tolist())
        for gps_s, row in zip(times_s, centre_km, strict=True)
    ]
    return "".join([*lines, "EOF\n"])


def antex_text() -> str:
    lines = [("     1.4            C", "ANTEX VERSION / SYST"), ("", "END OF HEADER")]
    for prn in PRNS:
        block = f"BEIDOU-{2 if prn < 19 else 3}{'G' if prn in GEO else 'I' if prn in IGSO else 'M'}"
        lines += [("", "START OF ANTENNA"), (f"{block:20}C{prn:02}", "TYPE / SERIAL NO")]
        for code in ("   C02", "   C06"):
            offset = f"{0:10.2f}{0:10.2f}{OFFSET_M * 1e3:10.2f}"
            lines += [(code, "START OF FREQUENCY"), (offset, "NORTH / EAST / UP"), (code, "END OF FREQUENCY")]
        lines.append(("", "END OF ANTENNA"))
    return "".join(f"{text:60}{label}\n" for text, label in lines)


def generate(folder: Path, days: int) -> None:
    (folder / "antennas.atx").write_text(antex_text())
    for day in range(days):
        for suffix, text in (("rnx", navigation_text(day)), ("sp3", sp3_text(day))):
            (folder / f"{day:04}.{suffix}.gz").write_bytes(gzip.compress(text.encode(), compresslevel=1))


def arguments_for(folder: Path, days: int) -> list[object]:
    nav, sp3 = ([folder / f"{day:04}.{suffix}.gz" for day in range(days)] for suffix in ("rnx", "sp3"))
    return ["sisre", "--nav", *nav, "--sp3", *sp3, "--antex", folder / "antennas.atx"]


def faults_in(days: int) -> int:
    return sum(len(range(day % FAULT_EVERY_DAYS, len(PRNS), FAULT_EVERY_DAYS)) for day in range(days))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[1, 91, 182, 365], help="of each span")
    spans = sorted(set(parser.parse_args().days))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generate(folder, max(spans))
        files = {"--report": "a.html", "--csv": "a.csv", "--prometheus": "a.prom"}
        outputs = [part for flag, file in files.items() for part in (flag, folder / file)]
        gnss_sqm(*arguments_for(folder, 1))  # compiles the kernels
        print("| Days | Samples | Faults found | Wall (s) | CPU (s) | CPU (s) a further day | Peak (MB) |")
        print("|---" * 7 + "|")
        before: tuple[int, float] | None = None
        for days in spans:
            run = gnss_sqm(*arguments_for(folder, days), *outputs, "--json")
            satellites = [one for one in map(json.loads, run.stdout.splitlines()) if one["type"] == "sisre"]
            samples, faults = (sum(one[field] for one in satellites) for field in ("n", "faults"))
            further = f"{(run.cpu_s - before[1]) / (days - before[0]):.3f}" if before else "-"
            print(
                f"| {days} | {samples} | {faults} of {faults_in(days)} "
                f"| {run.wall_s:.1f} | {run.cpu_s:.1f} | {further} | {run.peak_mb:.0f} |",
                flush=True,
            )
            before = days, run.cpu_s


if __name__ == "__main__":
    main()

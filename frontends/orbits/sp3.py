"""SP3 c and d: the BDS satellites of a precise product."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from frontends.orbits.columns import SPACE, Lines, check_damage, clock_readings_s, damage_notice, read_blocks
from frontends.orbits.numbers import numbers_in
from frontends.source import InputError
from sqm.sisre.products import Precise
from tracking.arrays import Array, Floats
from tracking.timescale import BDT, GPST, from_utc

_EPOCH_EDGES = 3, 7, 10, 13, 16, 19, 31
_FIRST_FIELD, _FIELD = 4, 14
_PREDICTION_FLAGS = [75, 79]  # of the clock and of the orbit
_NO_CLOCK_US = 999_999.0
_RADII_KM = 15_000, 60_000
_BEHIND_GPS_S = {"GPS": 0, "ccc": 0, "GAL": 0, "QZS": 0, "IRN": 0, "TAI": -19}
_BEHIND_GPS_S |= dict.fromkeys(("BDT", "BDS"), BDT.behind_gps_s)
_SAMPLE = np.dtype([("reading_s", "f8"), ("prn", "i4"), ("values", "f8", 4)])


def read_precise(paths: Iterable[Path], step_s: int) -> tuple[list[Precise], list[str]]:
    """The epochs at whole multiples of `step_s`, file by file, and what the user should be told."""
    notices: list[str] = []
    products = [_read_file(path, step_s, notices) for path in paths]
    return [product for product in products if product.satellites], notices


def _read_file(path: Path, step_s: int, notices: list[str]) -> Precise:
    header, last_line, parts = "", "", []
    damaged: list[int] = []
    epochs = predicted = files = 0
    for lines in read_blocks(path, (b"*",), notices):
        header = header or _header(lines, path, step_s)
        kinds = lines.field(0, 2)
        is_epoch = lines.characters[:, 0] == ord("*")
        epochs, files = epochs + int(is_epoch.sum()), files + int((kinds == b"##").sum())
        last_line = lines.text(-1)
        check_damage(path, damaged)
        readings_s = clock_readings_s(_with_whole_seconds(lines[is_epoch]), _EPOCH_EDGES)
        damaged += lines.numbers[is_epoch][np.isnan(readings_s)].tolist()
        is_spliced = _is_spliced(readings_s, np.diff(np.flatnonzero(is_epoch)))
        damaged += lines.numbers[is_epoch][is_spliced].tolist()
        readings_s[is_spliced] = np.nan
        readings_s = np.append(np.nan, np.round(readings_s, 3))[np.cumsum(is_epoch)]
        wanted = (kinds == b"PC") & (readings_s % step_s == 0)
        is_forecast = (lines.characters[:, _PREDICTION_FLAGS] == ord("P")).any(axis=1)
        predicted += int((wanted & is_forecast).sum())
        wanted &= ~is_forecast
        parts.append(_samples(lines[wanted], readings_s[wanted], np.cumsum(is_epoch)[wanted], damaged))

    notices += damage_notice(path, "line(s)", damaged)
    announced = header[32:39].strip()
    if not last_line.startswith("EOF"):
        notices.append(f"{path} is cut short: it has {epochs} of {announced} epochs, and no EOF")
    elif files == 1 and announced.lstrip("0") != str(epochs):
        notices.append(
            f"{path}: its header announces {announced} epochs, but it has {epochs}; those are used"
        )
    if predicted:
        notices.append(f"{path}: left out {predicted} predicted position(s), which cannot judge a broadcast")
    product = _product(path, header, np.concatenate(parts))
    if not product.satellites:
        notices.append(f"{path} holds no BDS orbit at a multiple of {step_s} s")
    return product


def _header(lines: Lines, path: Path, step_s: int) -> str:
    if not re.match(r"#[a-d][PV ]", lines.text(0)):
        raise InputError(f"{path} is not an SP3 file; it begins {lines.text(0).strip()[:40]!r}")
    first_epoch = np.argmax(np.append(lines.characters[:, 0], ord("*")) == ord("*"))
    header = "\n".join(map(lines.text, range(first_epoch)))
    interval = re.search(r"^## +\S+ +\S+ +([1-9]\d*)\.0*\s", header, re.MULTILINE)
    if interval and step_s % int(interval[1]):
        common_s = np.lcm(step_s, int(interval[1]))
        raise InputError(f"{path} has an epoch every {interval[1]} s, not {step_s}; give --step {common_s}")
    return header


def _with_whole_seconds(epochs: Lines) -> Lines:
    """Some writers give fewer decimals than the field holds."""
    seconds = epochs.characters[:, _EPOCH_EDGES[-2] : _EPOCH_EDGES[-1]]
    is_decimal = np.cumsum(seconds == ord("."), axis=1) > 0
    is_trailing = np.cumsum(seconds[:, ::-1] != SPACE, axis=1)[:, ::-1] == 0
    seconds[is_decimal & is_trailing] = ord("0")
    return epochs


def _is_spliced(readings_s: Floats, lengths: Array) -> Array:
    """An epoch of unusual length before a jump in time may end with the lines of a later one."""
    is_spliced, steps_s = np.zeros(len(readings_s), dtype=bool), np.diff(readings_s)
    if len(rising_s := steps_s[steps_s > 0]):
        is_spliced[:-1] = (steps_s > 1.5 * rising_s.min()) & (lengths != np.median(lengths))
    return is_spliced


def _samples(lines: Lines, readings_s: Floats, epochs: Array, damaged: list[int]) -> Array:
    cells = lines.characters[:, _FIRST_FIELD : _FIRST_FIELD + 4 * _FIELD]
    values, prns = numbers_in(cells.reshape(-1, 4, _FIELD)), numbers_in(lines.characters[:, 2:4])
    position_km, clock_us = values[:, :3], values[:, 3]
    is_absent = (position_km == 0).all(axis=1) | (np.abs(position_km) >= _NO_CLOCK_US).all(axis=1)
    radius_km = np.linalg.norm(position_km.clip(-1e9, 1e9), axis=1)
    is_sound = is_absent | ((radius_km > _RADII_KM[0]) & (radius_km < _RADII_KM[1]))
    is_sound &= ~np.isinf(values).any(axis=1) & np.isin(prns, range(1, 100))

    # A satellite in two places under one epoch: the line between two epochs is lost, and neither is known.
    keys = epochs * 100 + np.where(is_sound, prns, 0)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    has_moved = is_sound & (position_km != position_km[first[which]]).any(axis=1)
    is_sound &= ~np.isin(epochs, epochs[has_moved])
    damaged += lines.numbers[~is_sound].tolist()

    position_km[is_absent] = np.nan
    clock_us[np.abs(clock_us) >= _NO_CLOCK_US] = np.nan
    samples = np.empty(is_sound.sum(), _SAMPLE)
    samples["reading_s"], samples["prn"] = readings_s[is_sound], prns[is_sound]
    samples["values"] = values[is_sound] * [1e3, 1e3, 1e3, 1e-6]
    return samples


def _product(path: Path, header: str, samples: Array) -> Precise:
    readings_s, rows = np.unique(samples["reading_s"], return_inverse=True)
    prns, columns = np.unique(samples["prn"], return_inverse=True)
    values = np.full((len(readings_s), len(prns), 4), np.nan)
    values[rows, columns] = samples["values"]
    model = re.search(r"PCV:([A-Za-z]{3}\d\d)", header)
    satellites = tuple(f"C{prn:02}" for prn in prns)
    gps_s = _as_gps_s(readings_s, header, path)
    return Precise(
        str(path), gps_s, satellites, values[..., :3], values[..., 3], model[1].upper() if model else None
    )


def _as_gps_s(readings_s: Floats, header: str, path: Path) -> Floats:
    named = re.search(r"^%c.{7}(\S{3})", header, re.MULTILINE)
    scale = named[1] if named else "GPS"
    if scale == "UTC":
        return np.array([from_utc(GPST.to_calendar(reading_s)) for reading_s in readings_s])
    if scale not in _BEHIND_GPS_S:
        raise InputError(f"{path} is in the time system {scale}; give a product in GPS time, BDT or UTC")
    return readings_s + _BEHIND_GPS_S[scale]

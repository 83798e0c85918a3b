"""Ranging codes, as amplitudes: logic 0 is +1 and logic 1 is -1."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from tracking.arrays import Array, Chips

PRIMARY_CHIPS = 10230
_B2A_STAGES = 13
_B2A_REGISTER_1_CHIPS = 8190


@cache
def b1c_data(prn: int) -> Chips:
    return _weil("bds_b1c", "data", prn, prime=10243, length=PRIMARY_CHIPS)


@cache
def b1c_pilot(prn: int) -> Chips:
    return _weil("bds_b1c", "pilot", prn, prime=10243, length=PRIMARY_CHIPS)


@cache
def b1c_pilot_secondary(prn: int) -> Chips:
    return _weil("bds_b1c", "secondary", prn, prime=3607, length=1800)


@cache
def b2a_data(prn: int) -> Chips:
    return _b2a_primary((1, 5, 11, 13), (3, 5, 9, 11, 12, 13), _table("bds_b2a")[prn]["data_reg2_init"])


@cache
def b2a_pilot(prn: int) -> Chips:
    return _b2a_primary((3, 6, 7, 13), (1, 5, 7, 8, 12, 13), _table("bds_b2a")[prn]["pilot_reg2_init"])


@cache
def b2a_pilot_secondary(prn: int) -> Chips:
    return _weil("bds_b2a", "secondary", prn, prime=1021, length=100)


def b2a_data_secondary(prn: int) -> Chips:
    return _amplitudes(np.array([0, 0, 0, 1, 0]))


def no_secondary(prn: int) -> Chips:
    return _amplitudes(np.array([0]))


@cache
def _table(name: str) -> dict[int, dict[str, str]]:
    lines = files("tracking").joinpath("data", f"{name}.csv").read_text(encoding="ascii").splitlines()
    return {int(row["prn"]): row for row in csv.DictReader(lines)}


def _amplitudes(bits: Array) -> Chips:
    chips = 1 - 2 * bits.astype(np.int8)
    chips.flags.writeable = False  # callers share the cached array
    return chips


def _weil(table: str, column: str, prn: int, prime: int, length: int) -> Chips:
    row = _table(table)[prn]
    phase_difference, truncation_point = int(row[f"{column}_w"]), int(row[f"{column}_p"])
    legendre = np.zeros(prime, dtype=bool)
    legendre[np.arange(1, prime, dtype=np.int64) ** 2 % prime] = True
    index = np.arange(length) + truncation_point - 1
    return _amplitudes(legendre[index % prime] ^ legendre[(index + phase_difference) % prime])


def _b2a_primary(taps_1: tuple[int, ...], taps_2: tuple[int, ...], start_2: str) -> Chips:
    first = _shift_register(taps_1, "1" * _B2A_STAGES, _B2A_REGISTER_1_CHIPS)
    second = _shift_register(taps_2, start_2, PRIMARY_CHIPS)
    return _amplitudes(np.resize(first, PRIMARY_CHIPS) ^ second)


@cache
def _shift_register(taps: tuple[int, ...], start: str, length: int) -> Array:
    """The output of the last stage. `start` lists stage 1 first."""
    stages = len(start)
    state = int(start, 2)
    mask = sum(1 << (stages - tap) for tap in taps)
    bits = bytearray(length)
    for chip in range(length):
        bits[chip] = state & 1
        state = state >> 1 | ((state & mask).bit_count() & 1) << (stages - 1)
    return np.frombuffer(bits, dtype=np.uint8)

"""Ranging codes, as amplitudes: logic 0 is +1 and logic 1 is -1."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from tracking.arrays import Array, Chips

PRIMARY_CHIPS = 10230
L1CA_CHIPS, E1_CHIPS = 1023, 4092

_SHORT_REGISTER_CHIPS = 8190  # where the first register of B2a and L5 begins again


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
    return _written("00010")


@cache
def l1ca(prn: int) -> Chips:
    first, second = (_shift_register(taps, "1" * 10, L1CA_CHIPS) for taps in ((3, 10), (2, 3, 6, 8, 9, 10)))
    return _amplitudes(first ^ np.roll(second, int(_table("gps_l1ca")[prn]["g2_delay"])))


def l1ca_bit(prn: int) -> Chips:
    """No secondary code, but a bit lasts twenty periods."""
    return _written("0" * 20)


@cache
def l5_data(prn: int) -> Chips:
    return _l5_primary(int(_table("gps_l5")[prn]["i_xb_advance"]))


@cache
def l5_pilot(prn: int) -> Chips:
    return _l5_primary(int(_table("gps_l5")[prn]["q_xb_advance"]))


def l5_data_secondary(prn: int) -> Chips:
    return _written("0000110101")


def l5_pilot_secondary(prn: int) -> Chips:
    return _written("00000100110101001110")


@cache
def e1_data(prn: int) -> Chips:
    return _hexadecimal(_table("gal_e1")[prn]["e1b_hex"])


@cache
def e1_pilot(prn: int) -> Chips:
    return _hexadecimal(_table("gal_e1")[prn]["e1c_hex"])


def e1_pilot_secondary(prn: int) -> Chips:
    return _written("0011100000001010110110010")


@cache
def e5a_data(prn: int) -> Chips:
    return _e5a_primary(_table("gal_e5a")[prn]["i_start_octal"])


@cache
def e5a_pilot(prn: int) -> Chips:
    return _e5a_primary(_table("gal_e5a")[prn]["q_start_octal"])


def e5a_data_secondary(prn: int) -> Chips:
    return _written("10000100001011101001")


@cache
def e5a_pilot_secondary(prn: int) -> Chips:
    return _hexadecimal(_table("gal_e5a")[prn]["q_secondary_hex"])


def no_secondary(prn: int) -> Chips:
    return _written("0")


@cache
def _table(name: str) -> dict[int, dict[str, str]]:
    lines = files("tracking").joinpath("data", f"{name}.csv").read_text(encoding="ascii").splitlines()
    return {int(row["prn"]): row for row in csv.DictReader(lines)}


def _amplitudes(bits: Array) -> Chips:
    chips = 1 - 2 * bits.astype(np.int8)
    chips.flags.writeable = False  # callers share the cached array
    return chips


def _written(bits: str) -> Chips:
    return _amplitudes(np.array(list(bits), dtype=np.uint8))


def _hexadecimal(digits: str) -> Chips:
    return _written(f"{int(digits, 16):0{4 * len(digits)}b}")


def _weil(table: str, column: str, prn: int, prime: int, length: int) -> Chips:
    row = _table(table)[prn]
    phase_difference, truncation_point = int(row[f"{column}_w"]), int(row[f"{column}_p"])
    legendre = np.zeros(prime, dtype=bool)
    legendre[np.arange(1, prime, dtype=np.int64) ** 2 % prime] = True
    index = np.arange(length) + truncation_point - 1
    return _amplitudes(legendre[index % prime] ^ legendre[(index + phase_difference) % prime])


def _b2a_primary(taps_1: tuple[int, ...], taps_2: tuple[int, ...], start_2: str) -> Chips:
    first = _shift_register(taps_1, "1" * 13, _SHORT_REGISTER_CHIPS)
    second = _shift_register(taps_2, start_2, PRIMARY_CHIPS)
    return _amplitudes(np.resize(first, PRIMARY_CHIPS) ^ second)


def _l5_primary(advance: int) -> Chips:
    """The second register wraps after its own 8191 chips, not at the end of the code."""
    first = _shift_register((9, 10, 12, 13), "1" * 13, _SHORT_REGISTER_CHIPS)
    second = _shift_register((1, 3, 4, 6, 7, 8, 12, 13), "1" * 13, 8191)
    return _amplitudes(np.resize(first, PRIMARY_CHIPS) ^ np.resize(np.roll(second, -advance), PRIMARY_CHIPS))


def _e5a_primary(start_octal: str) -> Chips:
    first = _shift_register((1, 6, 8, 14), "1" * 14, PRIMARY_CHIPS)
    second = _shift_register((4, 5, 7, 8, 12, 14), f"{int(start_octal, 8):014b}"[::-1], PRIMARY_CHIPS)
    return _amplitudes(first ^ second)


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

"""Fortran's numbers, read by the million."""

import numpy as np

from tracking.arrays import Array, Floats
from tracking.jit import kernel

_SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _LOWER_D, _LOWER_E = b" +-.09de"
_LOWER_CASE_BIT = 0x20
_POWERS = np.array([float(f"1e{power}") for power in range(200)])
_START, _WHOLE, _FRACTION, _EXPONENT_SIGN, _EXPONENT, _GARBLED = range(6)


def numbers_in(cells: Array) -> Floats:
    """The last axis holds each field's characters. NaN where a field is blank, infinity where it is garbled.

    Numbers stand at the right of their fields, so one that does not was cut short or has slipped.
    """
    values = np.empty(cells.shape[:-1])
    _parse(np.ascontiguousarray(cells).reshape(-1, cells.shape[-1]), values.reshape(-1))
    return values


@kernel
def _parse(fields: Array, values: Floats) -> None:
    for index in range(len(fields)):
        state, digits, mantissa, sign, decimals, exponent, exponent_sign = _START, 0, 0.0, 1, 0, 0, 1
        for column in range(fields.shape[1]):
            letter = fields[index, column]
            is_sign = (letter == _PLUS) | (letter == _MINUS)
            if _ZERO <= letter <= _NINE and state <= _FRACTION:
                mantissa, digits = 10 * mantissa + (letter - _ZERO), digits + 1
                decimals += state == _FRACTION
                state = _FRACTION if state == _FRACTION else _WHOLE
            elif _ZERO <= letter <= _NINE and state != _GARBLED and exponent < len(_POWERS):
                state, digits, exponent = _EXPONENT, 1, 10 * exponent + (letter - _ZERO)
            elif is_sign and state == _START:
                state, sign = _WHOLE, -1 if letter == _MINUS else 1
            elif is_sign and state == _EXPONENT_SIGN:
                state, exponent_sign = _EXPONENT, -1 if letter == _MINUS else 1
            elif letter == _POINT and state <= _WHOLE:
                state = _FRACTION
            elif _LOWER_D <= (letter | _LOWER_CASE_BIT) <= _LOWER_E and state <= _FRACTION and digits:
                state, digits = _EXPONENT_SIGN, 0
            elif letter != _SPACE or state != _START:
                state = _GARBLED
        power = exponent_sign * exponent - decimals
        if state == _START:
            values[index] = np.nan
        elif state == _GARBLED or not digits or abs(power) >= len(_POWERS):
            values[index] = np.inf
        else:
            values[index] = sign * (mantissa * _POWERS[power] if power >= 0 else mantissa / _POWERS[-power])

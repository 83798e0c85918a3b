"""Interleaved input to separate I and Q, without its DC."""

import numpy as np

from tracking.arrays import Array, Floats
from tracking.fixed_point import LARGEST_SAMPLE, SAMPLE_RMS, to_sample
from tracking.jit import kernel

Offsets = tuple[np.float32, np.float32]  # of I and Q


@kernel
def split_to_floats(flat: Array, dc: Offsets, q_sign: np.float32, i: Floats, q: Floats) -> None:
    if len(flat) == len(i):
        for at in range(len(i)):
            i[at], q[at] = np.float32(flat[at]) - dc[0], 0
    else:
        for at in range(len(i)):
            i[at] = np.float32(flat[2 * at]) - dc[0]
            q[at] = (np.float32(flat[2 * at + 1]) - dc[1]) * q_sign


@kernel
def split_to_samples(flat: Array, dc: Offsets, gain: float, q_sign: int, i: Array, q: Array) -> None:
    half_i, half_q = np.float32(gain / 2), np.float32(gain / 2 * q_sign)
    for at in range(len(i)):
        i[at] = to_sample((np.float32(flat[2 * at]) - dc[0]) * half_i)
        q[at] = to_sample((np.float32(flat[2 * at + 1]) - dc[1]) * half_q)


@kernel
def split_bytes_to_samples(flat: Array, dc: Offsets, gain: float, q_sign: int, i: Array, q: Array) -> None:
    """The same without floats, for an even gain and a small DC."""
    gain_i, gain_q = np.int16(gain), np.int16(gain * q_sign)
    offset_i, offset_q = to_sample(-dc[0] * gain_i / 2), to_sample(-dc[1] * gain_q / 2)
    pairs, limit = flat.view(np.int16), np.int16((LARGEST_SAMPLE - SAMPLE_RMS - 2) // gain)
    for at in range(len(i)):
        x, y = np.int16(np.int8(pairs[at])), np.int16(pairs[at] >> 8)
        i[at] = min(max(x, np.int16(-limit)), limit) * gain_i + offset_i
        q[at] = min(max(y, np.int16(-limit)), limit) * gain_q + offset_q

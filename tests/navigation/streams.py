"""Symbols as a channel would give them, and the real frames."""

import csv
from itertools import cycle

import numpy as np

from tracking.navigation import DECODERS, ENCODERS
from tracking.navigation.bits import to_bits, to_symbols
from tracking.timescale import WEEK_S

PRN = 23
WEEKS = {"B-CNAV1": 1058, "B-CNAV2": 1058, "LNAV": 2414}


def rows(shared, name):
    with (shared / "signals" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def hex_bits(text):
    return to_bits(int(text, 16), 4 * len(text))


def real_symbols(frames):
    return np.concatenate([to_symbols(hex_bits(frame["symbols_hex"])) for frame in frames]).astype(float)


def sent(name, frames, second=90_000, **options):
    """Whole frames, from this second of the test's week."""
    encoder = ENCODERS[name](PRN, **options)
    first = (WEEKS[name] * WEEK_S + second) * encoder.symbols_per_s
    return encoder.symbols(first, round(frames * encoder.frame_symbols)).astype(float)


def noisy(symbols, es_n0_db, seed=0):
    return symbols + np.random.default_rng(seed).normal(size=len(symbols)) / np.sqrt(
        2 * 10 ** (es_n0_db / 10)
    )


def decoded(name, soft, first=0, chunks=(100,), prn=PRN, decoder=None, **options):
    decoder, messages, done = decoder or DECODERS[name](prn), [], 0
    for size in cycle(chunks):
        if done >= len(soft):
            return messages
        messages += decoder.add(first + done, soft[done : done + size], **options)
        done += size
    raise AssertionError("no chunks")

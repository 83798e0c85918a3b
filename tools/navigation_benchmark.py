"""Frame error rates of the navigation decoders in white noise, and their cost."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from tracking.arrays import Chips, Floats
from tracking.navigation import DECODERS, ENCODERS
from tracking.navigation.bits import decide, sealed, to_symbols
from tracking.navigation.ldpc import ldpc_code, log_likelihood_ratios

BLOCK_BITS = {"bcnav1_sf2": 600, "bcnav1_sf3": 264, "bcnav2": 288}
PRN = 23
START_S = 1058 * 604_800
RATES = 0.5, 0.01

_STEP_DB = 0.25
_RANDOM = np.random.default_rng(0)


def noisy(symbols: Chips, es_n0_db: float) -> Floats:
    return symbols + _RANDOM.normal(size=len(symbols)) / np.sqrt(2 * 10 ** (es_n0_db / 10))


def block_error_rate(name: str, method: str, es_n0_db: float, frames: int) -> float:
    code, errors = ldpc_code(name), 0
    for _ in range(frames):
        block = sealed(_RANDOM.integers(0, 2, BLOCK_BITS[name], dtype=np.uint8))
        soft = noisy(to_symbols(code.encode(block)), es_n0_db)
        if method == "CRC alone":
            errors += not np.array_equal(decide(soft[: len(block)]), block)
        else:
            found = code.decode(log_likelihood_ratios(np.sign(soft) if method == "hard LDPC" else soft))
            errors += found is None or not np.array_equal(found, block)
    return errors / frames


def stream(name: str, es_n0_db: float, frames: int) -> tuple[float, float]:
    """Fed a second at a time: the share of frames whose time is not given, and the CPU seconds a frame."""
    encoder, decoder = ENCODERS[name](PRN), DECODERS[name](PRN)
    rate, length = encoder.symbols_per_s, encoder.frame_symbols
    soft = noisy(encoder.symbols(START_S * rate - rate, rate + frames * length), es_n0_db)
    began_s = time.process_time()
    messages = [m for n in range(0, len(soft), rate) for m in decoder.add(n - rate, soft[n : n + rate])]
    spent_s = time.process_time() - began_s
    sure = [message for message in messages if not message.provisional]
    if any(m.inverted or m.second_of_week * rate != m.first_symbol for m in sure):
        raise SystemExit(f"{name} gave a wrong time or polarity at {es_n0_db} dB")
    return 1 - len({message.first_symbol for message in sure}) / frames, spent_s / frames


def stream_error_rate(name: str, es_n0_db: float, frames: int) -> float:
    return stream(name, es_n0_db, frames)[0]


def crossings_db(error_rate: Callable[[float, int], float], frames: int) -> str:
    """Where the error rate falls to each of RATES, interpolated between steps."""
    level_db = -3.0
    while error_rate(level_db + 1, 10) == 1:
        level_db += 1
    levels_db, rates = [level_db], [1.0]
    while rates[-1] > min(RATES):
        levels_db.append(levels_db[-1] + _STEP_DB)
        rates.append(max(error_rate(levels_db[-1], frames), 0.5 / frames))
    found = np.interp(-np.log(RATES), -np.log(np.minimum.accumulate(rates)), levels_db)
    return "".join(f"{level:8.1f}" for level in found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=500, help="at each level; at least 100")
    frames = max(parser.parse_args().frames, 100)
    print(f"{'Es/N0 in dB at a frame error rate of':38}" + "".join(f"{rate:8.0%}" for rate in RATES))
    for name in BLOCK_BITS:
        for method in ("CRC alone", "hard LDPC", "soft LDPC"):
            print(f"{name:14}{method:24}{crossings_db(partial(block_error_rate, name, method), frames)}")
    for name in DECODERS:
        print(f"{name:14}{'stream':24}{crossings_db(partial(stream_error_rate, name), frames)}")
    levels_db = 11, 0, -3, -100
    print(f"\n{'CPU ms a frame at an Es/N0 in dB of':38}" + "".join(f"{level:8}" for level in levels_db))
    for name in DECODERS:
        print(f"{name:38}" + "".join(f"{1e3 * stream(name, level, 100)[1]:8.1f}" for level in levels_db))


if __name__ == "__main__":
    main()

"""Check on clean simulated signals that the reported sigma and C/N0 are true, and that no alarm is raised."""

import argparse
from dataclasses import dataclass
from itertools import product

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import FrontEnd, Simulation, sky
from sqm.filters import butterworth
from tracking.arrays import Floats
from tracking.signals import SIGNALS, Signal

RATES_HZ = 24e6, 25e6, 30.72e6, 61.44e6
BITS = 2, 8
CN0S_DBHZ = 35.0, 38.0, 41.0, 44.0, 47.0, 50.0

_MOST_PRNS = 24  # the satellites are the last of so many
_TWO_BIT_DISTORTION = 0.135  # over the power that a two-bit quantiser passes undistorted


@dataclass(frozen=True)
class Result:
    epochs: int
    ok_epochs: int
    scores: dict[str, Floats]  # by detector, [satellite, epoch, metric]: deviation from the mean over sigma
    cn0_errors_db: Floats  # [satellite]


def front_end_loss_db(signal: Signal, rate_hz: float, bits: int) -> float:
    """From the spectra alone, and so independent of the simulator's samples."""
    frequency_hz = np.linspace(-20, 20, 20_000) * max(signal.chip_rate_hz, 5e6)
    slot_s = 1 / signal.chip_rate_hz / signal.slots_per_chip
    slots = np.exp(-2j * np.pi * np.outer(frequency_hz * slot_s, np.arange(signal.slots_per_chip)))
    density = np.abs(slots @ signal.pilot.subcarrier * np.sinc(frequency_hz * slot_s)) ** 2
    density /= density.sum()
    gain = butterworth().gain(frequency_hz)
    delays_s = butterworth().delay_s + np.linspace(-10e-9, 10e-9, 41)
    peak = np.max((np.exp(2j * np.pi * np.outer(delays_s, frequency_hz)) @ (density * gain)).real)
    aliased = sum(np.abs(butterworth().gain(frequency_hz + k * rate_hz)) ** 2 for k in range(-10, 11))
    distortion = _TWO_BIT_DISTORTION * 24e6 / rate_hz if bits == 2 else 0  # spread over the whole rate
    return float(10 * np.log10((density @ np.asarray(aliased) + distortion) / peak**2))


def check(
    signal: Signal, rate_hz: float, bits: int, seconds: int, detectors: list[str], seed: int = 0
) -> Result:
    cn0_by_prn = dict(zip(signal.prns[:_MOST_PRNS][-len(CN0S_DBHZ) :], CN0S_DBHZ, strict=False))
    front_end = FrontEnd(signal.carrier_hz, rate_hz, bits=bits)
    source = Simulation(signal, sky([signal], cn0_by_prn, seed), front_end, seconds, seed)
    records = receiver.monitor(
        [receiver.Input(source, [signal], prns=list(cn0_by_prn))], receiver.Settings(detectors=detectors)
    )
    epochs = [record for record in records if record["type"] == "epoch"]
    by_satellite = [
        [one for one in epochs if one["satellite"] == signal.satellite(prn) and one["tests"]]
        for prn in cn0_by_prn
    ]

    def scores(detector: str) -> Floats:
        metrics, sigmas = (
            np.array([[one["tests"][detector][key] for one in own] for own in by_satellite])
            for key in ("metrics", "sigma")
        )
        # One mean for all satellites, so that a bias that depends on C/N0 counts too.
        return (metrics - np.average(metrics, axis=(0, 1), weights=sigmas**-2)) / sigmas

    truth_dbhz = np.array(list(cn0_by_prn.values())) - front_end_loss_db(signal, rate_hz, bits)
    cn0_dbhz = np.array([np.mean([one["cn0_dbhz"] for one in own]) for own in by_satellite])
    ok_epochs = sum(one["state"] == "ok" for one in epochs)
    return Result(len(epochs), ok_epochs, {name: scores(name) for name in detectors}, cn0_dbhz - truth_dbhz)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=100)
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=["B1C", "B2a"])
    parser.add_argument("--rates", nargs="+", type=float, default=RATES_HZ)
    parser.add_argument("--bits", nargs="+", type=int, default=BITS)
    parser.add_argument("--detector", default="cdsqm8r")
    options = parser.parse_args()
    print(
        "| Signal | Msps | Bits | Epochs ok | Std, by metric | Std, by C/N0 | C/N0 error, dB |\n"
        + "|---" * 7
        + "|"
    )
    for seed, (name, rate_hz, bits) in enumerate(product(options.signals, options.rates, options.bits)):
        result = check(SIGNALS[name], rate_hz, bits, options.seconds, [options.detector], seed)
        squares = result.scores[options.detector] ** 2
        columns = np.sqrt(squares.mean(axis=(0, 1))), np.sqrt(squares.mean(axis=(1, 2))), result.cn0_errors_db
        ranges = " | ".join(f"{column.min():.2f} to {column.max():.2f}" for column in columns)
        print(
            f"| {name} | {rate_hz / 1e6:g} | {bits} | {result.ok_epochs} of {result.epochs} | {ranges} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""Is `protection_m` tight? That of clean samples against a known reference, beside the design study's."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import median

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

from frontends.simulator import FrontEnd, Simulation, sky
from sqm.design.bench import Bench
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.site import IDEAL
from tracking.signals import SIGNALS, Signal

_CN0_BY_PRN = {5: 36.0, 7: 40.0, 9: 44.0}
_SECONDS, _SETTLED_S = 30, 22


def bounds_m(signal: Signal, cn0_by_prn: dict[int, float], settings: receiver.Settings) -> list[list[float]]:
    """[satellite, settled epoch]"""
    source = Simulation(signal, sky([signal], cn0_by_prn), FrontEnd(signal.carrier_hz), _SECONDS)
    records = receiver.monitor([receiver.Input(source, [signal], list(cn0_by_prn))], settings)
    epochs = [record for record in records if record["type"] == "epoch" and record["t"] > _SETTLED_S]
    return [
        [epoch["protection_m"] for epoch in epochs if epoch["satellite"] == signal.satellite(prn)]
        for prn in cn0_by_prn
    ]


def row(signal_name: str, detector: str) -> str:
    signal, bench = SIGNALS[signal_name], Bench()
    settings = receiver.Settings(detectors=[detector], model_bandwidth_hz=24e6, site=IDEAL.name)
    live_m = bounds_m(signal, _CN0_BY_PRN, settings)
    study_m = (
        bench.live_protection_m(papers()[signal], Station(), detector, level)
        for level in _CN0_BY_PRN.values()
    )
    cells = (
        f"{median(epochs):.2f} / {expected:.2f}" for epochs, expected in zip(live_m, study_m, strict=True)
    )
    return f"| {signal_name} | `{detector}` | {' | '.join(cells)} |"


def main() -> None:
    levels = " | ".join(f"{level:g} dB-Hz" for level in _CN0_BY_PRN.values())
    print(f"| Signal | Detector | {levels} |\n{'|---' * 5}|")
    with ProcessPoolExecutor() as pool:
        print(*pool.map(row, *zip(*product(SIGNALS, ("cdsqm8r", "shape")), strict=True)), sep="\n")
    eight = bounds_m(
        SIGNALS["B1C"],
        dict.fromkeys(range(19, 27), 45.0),
        receiver.Settings(detectors=["shape"], site=IDEAL.name),
    )
    print(f"\nEight B1C satellites of 45 dB-Hz, with shape: at most {max(map(max, eight)):.2f} m")


if __name__ == "__main__":
    main()

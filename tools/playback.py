"""Build the SoapySDR test device that the tests and the benchmarks use."""

import subprocess
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "tests/soapy/playback.cpp"
PERSONALITIES = SOURCE.with_name("personalities.cpp")


def build(directory: Path, source: Path = SOURCE) -> Path:
    """The value for SOAPY_SDR_PLUGIN_PATH."""
    module = directory / f"lib{source.stem}.so"
    options = ["-std=c++17", "-O1", "-ftree-vectorize", "-shared", "-fPIC"]
    subprocess.run(["g++", *options, source, "-lSoapySDR", "-o", module], check=True)
    return directory


def only_modules_in(directory: Path) -> dict[str, str]:
    """An environment that hides the system's modules, so that driver=uhd can never be a real radio."""
    return {"SOAPY_SDR_PLUGIN_PATH": str(directory), "SOAPY_SDR_ROOT": str(directory)}

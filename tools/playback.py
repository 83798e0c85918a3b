"""Build the SoapySDR playback driver that the tests and the live benchmark use."""

import subprocess
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "tests/soapy/playback.cpp"


def build(directory: Path) -> Path:
    """The value for SOAPY_SDR_PLUGIN_PATH."""
    module = directory / "libplayback.so"
    subprocess.run(["g++", "-O3", "-shared", "-fPIC", SOURCE, "-lSoapySDR", "-o", module], check=True)
    return directory

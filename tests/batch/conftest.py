import pytest

from receiver.cli import main
from tests.batch.helpers import RATE


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Six and a half seconds, in which C21 fails after four."""
    name = tmp_path_factory.mktemp("batch") / "sky"
    scene = "--signals B2a --prns 21,22 --doppler -200,300 --seconds 6.5 --fault prn=21,delta=0.5,start=4"
    assert main(["simulate", str(name), *scene.split(), "--rate", str(RATE)]) == 0
    return name.with_suffix(".sigmf-meta")

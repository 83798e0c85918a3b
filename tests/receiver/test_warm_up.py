import subprocess
import sys

# In a process of its own, since other tests have loaded kernels.
PROGRAM = """
import gc, types
from numba.core.dispatcher import Dispatcher
from frontends.simulator import Beacon, FrontEnd, Impairments, Simulation, Spur, sky
from receiver.warm_up import warm_up
from tests.helpers import BOTH_SIGNALS, captured, run, simulation, states

def loaded():
    kernels = [one for one in gc.get_objects() if type(one) in Dispatcher.__subclasses__()]
    return {(one.__name__, its) for one in kernels for its in one.signatures}

for signal in BOTH_SIGNALS:
    source = captured(simulation(signal, sky([signal], {19: 48.0, 20: 48.0}), 1))
    dirt = Impairments(beacons=(Beacon(2e6, 25, band=None),), spurs=(Spur(1e6, 50), Spur(-3e6, 75)))
    dirty = captured(Simulation(signal, sky([signal], {19: 48.0}), FrontEnd(signal.carrier_hz), 0.6, 0, dirt))
    warm_up(types.SimpleNamespace(stream=source.stream, dtype=source.samples.dtype), [signal])
    before = loaded()
    assert states(run(source, prns=[19, 20], model_bandwidth_hz=24e6)) == ["ok", "ok"]
    run(dirty, prns=[19], model_bandwidth_hz=24e6)
    assert before and loaded() == before, loaded() - before
"""


def test_nothing_is_left_to_compile_once_a_radio_has_started(pytestconfig):
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=pytestconfig.rootpath, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()

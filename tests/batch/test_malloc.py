import os
import subprocess
import sys

import cloudpickle

from receiver.batch.cluster import with_usual_malloc


def test_a_remote_worker_does_not_page_in_every_large_array_anew():
    def page_faults():
        import resource

        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(100):
            bytearray(2**20)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    def in_worker(work):
        program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
        environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
        words = [sys.executable, "-c", program]
        return int(subprocess.check_output(words, input=cloudpickle.dumps(work), env=environment))

    assert 20 * in_worker(with_usual_malloc(page_faults)) < in_worker(page_faults)

"""Slices go to the workers of a Dask cluster, and their results to the store as soon as they come."""

import ctypes
import logging
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any
from uuid import uuid4

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, wait

from frontends.source import InputError
from receiver.batch.slices import Slice, track_slice, tracking_digest
from receiver.batch.store import Store
from receiver.batch.stored import SliceResult, decode
from receiver.parsing import LOOPBACK
from receiver.sinks.background import Tell

_CONNECTING_S = 10
_LOOKING_S = 2.0  # for workers that have joined
_AHEAD = 2  # slices for each thread: none should idle, and results must not pile up in the workers
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,  # only a dashboard would show it
    # Dask would add a malloc setting under which every large array is paged in anew.
    "distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 1},
}
# For mallopt: M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, at the limits to which glibc would raise them by itself.
_MALLOC_BYTES = {-1: 64 << 20, -3: 32 << 20}


class Cluster:
    """It is started only if a slice is missing, and closed with `stack`."""

    def __init__(
        self, stack: ExitStack, scheduler: str | None, workers: int | None, store: Store, tell: Tell
    ) -> None:
        self._stack, self._scheduler, self._workers = stack, scheduler, workers
        self._store, self._tell = store, tell
        self._client: Any = None
        self._waiting: deque[Slice] = deque()
        self._running: dict[Any, Slice] = {}  # by future
        self._has_threads = True

    def queue(self, slices: Iterable[Slice]) -> None:
        self._waiting.extend({one.key: one for one in slices}.values())

    def result_of(self, one: Slice) -> SliceResult:
        try:
            return self._result_of(one)
        except (KilledWorker, MemoryError) as error:
            raise InputError(
                "workers died on one slice; give them more memory, or lower --slice, and run again"
            ) from error
        except (CancelledError, OSError) as error:
            raise InputError("the scheduler was lost; run the same command again to resume") from error

    def _result_of(self, one: Slice) -> SliceResult:
        if self._running or self._waiting:
            self._collect()
            self._submit()
        if not one.is_second_try and (stored := self._store.load(one)):
            return stored
        if all(other.key != one.key for other in self._running.values()):
            self._waiting = deque([one, *(other for other in self._waiting if other.key != one.key)])
            self._submit(at_once=True)
        while (data := self._collect(one.key)) is None:
            self._submit()
            with suppress(TimeoutError):
                wait(list(self._running), _LOOKING_S, "FIRST_COMPLETED")  # type: ignore[no-untyped-call]
        self._submit()
        result = decode(data)
        assert result, "a worker of this release wrote it"
        return result

    def _submit(self, at_once: bool = False) -> None:
        self._client = client = self._client or self._connect()
        if client.status != "running":
            raise ConnectionError
        threads = sum(client.nthreads().values())
        if self._has_threads and not threads:
            self._tell("the cluster has no workers; waiting for one")
        self._has_threads = bool(threads)
        for _ in range(min(len(self._waiting), max(at_once, _AHEAD * threads - len(self._running)))):
            one = self._waiting.popleft()
            work = partial(track_slice, one, tracking_digest())  # Dask would take arguments apart
            future = client.submit(with_usual_malloc(work), key=f"slice-{uuid4().hex}", priority=int(at_once))
            self._running[future] = one

    def _collect(self, wanted_key: str | None = None) -> bytes | None:
        """Store all that are finished. Only the one that is wanted stays in memory."""
        wanted = None
        # Failures come last, so that they cost none of the others.
        for future in sorted(
            (one for one in self._running if one.done()), key=lambda one: one.status != "finished"
        ):
            one = self._running.pop(future)
            try:
                data = future.result()
            except ImportError as error:
                raise InputError(f"a worker cannot run it ({error}); install gnss-sqm on all") from error
            self._store.save(one, data)
            wanted = data if one.key == wanted_key else wanted
        return wanted

    def _connect(self) -> Any:
        for name in ("distributed", "distributed.client"):  # what matters is said here, in one line
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            with _deaf_to_ctrl_c():
                address = self._scheduler or self._stack.enter_context(self._local_cluster())
            client = Client(address, timeout=_CONNECTING_S)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, RuntimeError) as error:
            if not self._scheduler:
                raise InputError(f"cannot start a local cluster: {error}; try --scheduler") from error
            raise InputError(
                f"cannot reach a scheduler at {self._scheduler}; start one with dask scheduler, "
                f"and write its address like tcp://{LOOPBACK}:8786"
            ) from error
        return self._stack.enter_context(client)

    def _local_cluster(self) -> Any:
        self._stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        return LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=min(self._workers or CPU_COUNT, len(self._waiting)),
            threads_per_worker=1,
            memory_limit=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",  # its health routes are served even without a dashboard
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )


def with_usual_malloc(work: Callable[[], bytes]) -> Callable[[], bytes]:
    """A worker that Dask's own command started has the malloc setting that local ones are spared."""

    def run() -> bytes:  # nested, so that it travels whole, to a worker of any release
        if "MALLOC_TRIM_THRESHOLD_" in os.environ and hasattr(libc := ctypes.CDLL(None), "mallopt"):
            for parameter, size_bytes in _MALLOC_BYTES.items():
                libc.mallopt(parameter, size_bytes)
        return work()

    return run


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and workers started meanwhile stay so. They are closed in order, and print no traceback."""
    resource_tracker.ensure_running()  # its start would undo this
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

"""Track each recording in a process of its own.

Threads wait for the GIL hundreds of times a second. Each wait puts a core to sleep, and in a virtual
machine on a busy host it wakes so late that a second core gains nothing.
"""

import multiprocessing
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from frontends.source import InputError
from receiver.feed import Feed
from receiver.parallel import Lane
from receiver.workers import Result, Worker
from tracking.jit import load_compiler


def fork(stack: ExitStack, feeds: Sequence[Feed]) -> list[Worker]:
    """A process for each feed, until `stack` is closed; or none, where that is unsafe or of no use."""
    # Another thread's lock would stay shut for ever in the copy.
    is_safe = sys.platform == "linux" and threading.active_count() == 1
    if not (is_safe and len(feeds) > 1 and all(feed.may_run_ahead for feed in feeds)):
        return []
    load_compiler()  # once, for all copies to share
    # They keep this mask, so a signal to the whole group stops them only through their parent.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
    try:
        return [stack.enter_context(closing(Forked(feed))) for feed in feeds]
    except OSError:  # out of processes or memory
        return []
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Forked:
    """A worker with a copy of the feed. The original stays before its first window, and only describes it."""

    def __init__(self, feed: Feed) -> None:
        context = multiprocessing.get_context("fork")
        self._feed, (self._pipe, far_end) = feed, context.Pipe()
        self._process = context.Process(target=self._serve, args=(far_end,))
        with far_end:
            self._process.start()

    def ask(self, method: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        with suppress(OSError):  # if it has died, its last answers come before that news
            self._pipe.send((method, arguments))
        return self._answer

    def close(self) -> None:
        """It has nothing to save, and may be deep in a search."""
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _answer(self) -> Any:
        try:
            result, self._feed.forked_cpu_s = self._pipe.recv()
        except (EOFError, OSError):
            raise InputError(f"the process that tracked {self._feed.stream.name} {self._fate()}") from None
        if isinstance(result, Exception):
            raise result
        return result

    def _fate(self) -> str:
        self._process.join()
        code = self._process.exitcode or 0
        if code == -signal.SIGKILL:
            return "was killed; the computer may be out of memory"
        return f"has died: {signal.strsignal(-code)}" if code < 0 else f"has failed with status {code}"

    def _serve(self, pipe: Connection) -> None:
        self._pipe.close()  # or it would not notice the death of its parent
        sender = Lane()  # an epoch does not fit into the pipe, and the work must not wait
        with suppress(EOFError, OSError):
            while True:
                method, arguments = pipe.recv()
                try:
                    result = method(self._feed, *arguments)
                except Exception as error:
                    error.add_note(traceback.format_exc())  # a traceback is not pickled
                    result = error
                sender.submit(partial(pipe.send_bytes, pickle.dumps((result, time.process_time()))))

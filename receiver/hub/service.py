"""The hub's sockets and its clock."""

import math
import resource
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from queue import SimpleQueue

import zmq

from frontends.source import InputError
from receiver.hub.link import Link
from receiver.hub.network import Network
from receiver.hub.roster import Now, Station
from receiver.records import Record
from receiver.transport.control import ClearRequest, answer_all
from tracking.band import EPOCH_S

_GATHER_S = 0.01  # a poll costs as much for one message as for a hundred
_FILES_EACH, _OTHER_FILES = 4, 100


@contextmanager
def linked(stations: Sequence[Station], key: Path | None) -> Iterator[list[Link]]:
    files, (allowed, most) = (
        _FILES_EACH * len(stations) + _OTHER_FILES,
        resource.getrlimit(resource.RLIMIT_NOFILE),
    )
    if files > most:
        raise InputError(f"{len(stations)} stations need {files} open files; raise the limit of {most}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(files, allowed), most))
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, files)
    try:
        yield [Link(context, station, key) for station in stations]
    finally:
        context.destroy(linger=0)


def serve(
    network: Network,
    links: Sequence[Link],
    held_alarms: Sequence[Record],
    notices: SimpleQueue[str],
    seconds: float = math.inf,
    clear_requests: SimpleQueue[ClearRequest] | None = None,
) -> Iterator[Record]:
    began_s, due_s, poller = time.monotonic(), EPOCH_S, zmq.Poller()
    for link in links:
        poller.register(link.monitor, zmq.POLLIN)
        poller.register(link.socket, zmq.POLLIN)

    def clock() -> Now:
        return Now(time.monotonic() - began_s, time.time())

    yield from network.restore(held_alarms, now := clock())
    while now.s < seconds:
        ready = dict(poller.poll(math.ceil(1000 * max(0, min(due_s, seconds) - clock().s))))
        now = clock()
        for link in links:
            # A restarted station's first record must not overtake the news of its connection.
            has_news = link.monitor in ready or link.socket in ready
            for dropped in link.refusals(now.s) if has_news else link.revive(now.s):
                network.drop(link.station, dropped, now)
            for frames in link.messages() if link.socket in ready else ():
                network.take(link.station, frames, now)
        yield from network.changes(now)
        yield from answer_all(clear_requests, partial(network.clear, now=now))
        while not notices.empty():
            yield network.notice(notices.get(), now)
        if now.s >= due_s:
            due_s = (now.s // EPOCH_S + 1) * EPOCH_S
            yield from network.epoch(now)
        time.sleep(max(0, now.s + _GATHER_S - clock().s))

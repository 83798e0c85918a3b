"""Show the live table of a station that runs elsewhere."""

import argparse
import math
import time
from contextlib import closing, suppress
from copy import copy
from pathlib import Path

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from frontends.source import InputError
from receiver.commands.options import Parser, add_json_option, seconds
from receiver.records import Record
from receiver.sinks.tables import event_line, live_table, printable
from receiver.sinks.terminal import print_json, tell
from receiver.subscriber import subscribe
from receiver.view import StationView

_STALE_S = 3.0


def add_options(parser: Parser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help="the station's --zmq, like tcp://127.0.0.1:5556")
    parser.option("--server-key", Path, "FILE", "the station's public key, if it encrypts")
    parser.option("--key", Path, "FILE", "your secret key, if the station serves only keys that it knows")
    parser.option("--seconds", seconds, "S", "stop after this long", default=math.inf)
    add_json_option(parser)


def run(options: argparse.Namespace) -> None:
    if options.key and not options.server_key:
        raise InputError("--key has no effect without --server-key")
    console, began_s = Console(highlight=False, quiet=options.json), time.monotonic()
    live = Live(console=console, auto_refresh=False, transient=not console.is_terminal)
    screen = _Screen(options.endpoint, live)
    with (
        live,
        suppress(KeyboardInterrupt),
        closing(subscribe(options.endpoint, options.server_key, options.key)) as records,
    ):
        for record in records:
            if record is not None and screen.take(record) and options.json:
                print_json(record)
            screen.check_age()
            if time.monotonic() - began_s > options.seconds:
                return


class _Screen:
    def __init__(self, endpoint: str, live: Live) -> None:
        self._endpoint, self._live, self._view = endpoint, live, StationView()
        self._heard_s, self._stale, self._warned = time.monotonic(), False, False

    def take(self, record: Record) -> bool:
        """Whether it was a record. Whatever cannot be drawn is none."""
        view = copy(self._view)
        view.epochs, view.alarms = dict(view.epochs), dict(view.alarms)
        try:
            view.update(record)
            line, table = event_line(record), live_table(view)
            heading = f"{record['station']}, {record['t']:.0f} s"
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            if not self._warned:
                tell(f"{self._endpoint} sends messages that are no records; they are skipped")
            self._warned = True
            return False
        self._view = view
        if line:
            self._live.console.print(line, soft_wrap=True)
        if record["type"] == "status":
            self._heard_s, self._stale = time.monotonic(), False
            self._show(Group(Text(printable(heading), "bold"), table))
        return True

    def check_age(self) -> None:
        if not self._stale and time.monotonic() - self._heard_s > _STALE_S:
            self._stale, self._view.epochs = True, {}  # what was ok may be so no longer; alarms hold
            warning = f"STALE: no status from {self._endpoint}; check the station, the address and the keys"
            tell(warning)
            self._show(Group(Text(printable(warning), "bold red"), live_table(self._view)))

    def _show(self, screen: RenderableType) -> None:
        if self._live.console.is_terminal:
            self._live.update(screen, refresh=True)
        else:
            self._live.console.print(screen)

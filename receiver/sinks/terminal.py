"""Standard output: a live table for people, or JSON Lines for programs. Notices go to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console, Group
from rich.live import Live
from rich.progress import Progress, SpinnerColumn

from receiver.records import Record, to_json
from receiver.sinks import Sink
from receiver.sinks.tables import Summary, event_line, live_table, printable
from receiver.view import StationView


def tell(text: str) -> None:
    """One line on standard error, whatever is in a file's name."""
    print(f"gnss-sqm: {printable(text)}", file=sys.stderr, flush=True)


def print_json(record: Record) -> None:
    print(to_json(record), flush=True)


def progress_bar(console: Console) -> Progress:
    columns = SpinnerColumn(), *Progress.get_default_columns()
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def json_lines(first_s: float) -> Iterator[Sink]:
    view, summary = StationView(), Summary(first_s)

    def write(record: Record) -> None:
        view.update(record)
        summary.update(record)
        print_json(record)

    with _unless_failed(lambda: tell(summary.headline(view).plain)):
        yield write


@contextmanager
def live_display(total_s: float | None, first_s: float) -> Iterator[Sink]:
    """Without a terminal there are only the lines of news and the closing summary."""
    console, view, summary = Console(highlight=False), StationView(), Summary(first_s)
    progress = progress_bar(console)
    task = progress.add_task("searching", total=total_s)
    live = Live(progress, console=console, transient=True, refresh_per_second=4)

    def show(record: Record) -> None:
        view.update(record)
        summary.update(record)
        if line := event_line(record):
            console.print(line, soft_wrap=True)
        if record["type"] == "status" and console.is_terminal:
            progress.update(
                task,
                completed=record["t"] - first_s,
                description=f"{record['t']:.0f} s, load {record['load']:.2f}",
            )
            live.update(Group(progress, live_table(view)))

    with (
        _unless_failed(lambda: console.print(summary.render(view))),
        live if console.is_terminal else nullcontext(),
    ):
        yield show


@contextmanager
def _unless_failed(closing_words: Callable[[], None]) -> Iterator[None]:
    """A run that a signal has stopped gets its summary too."""
    try:
        yield
    except KeyboardInterrupt:
        closing_words()
        raise
    closing_words()

"""Where records go. A sink is a context manager that gives a function to call with each record."""

from collections.abc import Callable

from receiver.records import Record

Sink = Callable[[Record], None]

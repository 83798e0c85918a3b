"""Observations in, verdicts out: who may be tested, what a pass promises, and when an alarm may end."""

from sqm.monitor.judge import Monitor

__all__ = ["Monitor"]

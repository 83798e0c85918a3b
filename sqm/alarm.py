"""An alarm's life. A station, its stored alarms, its page and a hub all go by these phases."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

CLEAR_AFTER_S = 10.0
SEEN_SHARE = 0.85  # of a threshold: a fault this large counts as within a test's reach, since sigma varies


class Phase(StrEnum):
    CLEAR = "clear"
    FAILING = "failing"  # the last test failed
    HELD = "held"  # nothing that could see the fault is testing for it
    CLEARING = "clearing"  # tests that would see it pass, but not yet for long enough


class Event(Enum):
    FAILED = auto()
    PASSED = auto()  # a test that would have seen the fault
    BLIND = auto()  # no test, or one too blunt
    DISPROVED = auto()  # the passed tests together rule the fault out
    RESTORED = auto()  # from before a restart
    DISMISSED = auto()  # by an operator


_NEXT = {
    Event.FAILED: Phase.FAILING,
    Event.PASSED: Phase.CLEARING,
    Event.BLIND: Phase.HELD,
    Event.DISPROVED: Phase.CLEAR,
    Event.RESTORED: Phase.HELD,
    Event.DISMISSED: Phase.CLEAR,
}


def next_phase(phase: Phase, event: Event) -> Phase:
    raises = event in (Event.FAILED, Event.RESTORED)
    return _NEXT[event] if raises or phase is not Phase.CLEAR else Phase.CLEAR


@dataclass
class AlarmLife:
    phase: Phase = Phase.CLEAR
    failed_t: float | None = None  # of the last failed test; None if there has been none since the start

    @property
    def active(self) -> bool:
        return self.phase is not Phase.CLEAR

    def advance(self, event: Event, t: float | None = None) -> bool:
        """Whether this raises or clears it. A failure comes with its time."""
        was_active, self.phase = self.active, next_phase(self.phase, event)
        if event is Event.FAILED:
            self.failed_t = t
        return self.active != was_active

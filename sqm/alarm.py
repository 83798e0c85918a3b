"""An alarm is raised by one failed test, and cleared only by a run of passed ones."""

from dataclasses import dataclass

from sqm.verdict import AlarmChange, Comparison

CLEAR_AFTER_S = 10.0

_ROUNDING_S = 0.1  # an epoch holds whole code periods, so it can be a little under a second


@dataclass
class Alarm:
    detector: str
    active: bool = False
    clean_s: float = 0.0

    def update(self, comparison: Comparison | None, duration_s: float) -> AlarmChange | None:
        """Without a test an alarm holds, and the run of passed tests begins again."""
        passed = comparison is not None and comparison.ratio <= 1
        self.clean_s = self.clean_s + duration_s if passed else 0.0
        if comparison is None:
            return None
        active = not passed or (self.active and self.clean_s < CLEAR_AFTER_S - _ROUNDING_S)
        changed, self.active = active != self.active, active
        return AlarmChange(self.detector, active, comparison.metric, comparison.ratio) if changed else None

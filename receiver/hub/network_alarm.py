"""The network's alarm on one signal."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from receiver.hub.roster import Now
from receiver.hub.sighting import Sighting, sighting_fields
from receiver.hub.voting import Tally, Vote
from receiver.records import Record
from receiver.records.values import utc_text
from sqm.alarm import AlarmLife


@dataclass
class NetworkAlarm:
    raised: Record  # the fields that it began with
    t: float
    sighting: Sighting | None = None  # the clearest while it was confirmed
    life: AlarmLife = field(default_factory=AlarmLife)

    def follow(self, vote: Vote, tally: Tally, diagnosis: Record | None, now: Now) -> bool:
        """Whether this raises or clears it."""
        if vote is Vote.CONFIRMED and tally.sighting:
            known, seen = self.sighting, tally.sighting
            if not known or known.sharpness.cn0_dbhz is None or seen.ratio > known.ratio:
                self.sighting = seen
            failed_time = utc_text(datetime.fromtimestamp(now.timestamp, UTC))
            self.raised = self.raised | {
                "failed_time": failed_time,
                "diagnosis": diagnosis or self.raised.get("diagnosis"),
            }
        return self.life.advance(vote.event, round(now.s, 3))

    @property
    def fields(self) -> Record:
        state = {"active": self.life.active, "phase": self.life.phase.value, "failed_t": self.life.failed_t}
        return self.raised | state | {"sighting": self.sighting and sighting_fields(self.sighting)}

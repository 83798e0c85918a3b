"""What each satellite has lately said of its own health, on either of its signals."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from tracking.navigation import Flags
from tracking.observation import Observation

_VALID_S = 75.0  # every flag is sent at least twice in this time


class FlagBook:
    def __init__(self) -> None:
        self._heard: defaultdict[str, deque[tuple[float, Flags]]] = defaultdict(deque)

    def flag(self, observations: Sequence[Observation]) -> list[Observation]:
        """With the latest flags. A signal whose own message is not decoded gets none."""
        for one in observations:
            heard = self._heard[one.signal.satellite(one.prn)]
            heard.extend(
                (one.t, message.flags) for message in one.reading.broadcast.messages if message.flags
            )
            while heard and heard[0][0] < one.t - _VALID_S:
                heard.popleft()
        return [replace(one, flags=self._latest(one)) if one.signal.message else one for one in observations]

    def _latest(self, observation: Observation) -> Flags | None:
        newest_first = [
            flags for _, flags in reversed(self._heard[observation.signal.satellite(observation.prn)])
        ]
        if not newest_first:
            return None
        health, sismai, alert = (
            next((value for flags in newest_first if (value := getattr(flags, name)) is not None), None)
            for name in ("health", "sismai", "alert")
        )
        integrity = {name: one for flags in reversed(newest_first) for name, one in flags.integrity.items()}
        return Flags(health, integrity, sismai, None if alert is None else bool(alert))

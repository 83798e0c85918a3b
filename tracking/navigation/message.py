"""What a frame of a navigation message says."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tracking.ephemeris import Ephemeris

UNKNOWN_HEALTH = -1  # of an ephemeris that came before any word of the satellite's health


@dataclass(frozen=True)
class Integrity:
    """BeiDou's flags for one signal. A flag that is set is a warning."""

    dif: bool = False  # the message's errors exceed their predicted accuracy
    sif: bool = False  # the signal is abnormal
    aif: bool = False  # SISMAI is not usable


@dataclass(frozen=True)
class Flags:
    """None is a flag that the frame does not have."""

    health: int | None = None  # BeiDou's HS or the six bits of GPS; only 0 is healthy
    integrity: Mapping[str, Integrity] = field(default_factory=dict, hash=False)  # by the signal's name
    sismai: int | None = None
    alert: bool | None = None  # GPS: the accuracy may be worse than broadcast

    def is_healthy(self, signal_name: str) -> bool | None:
        """Whether a user may trust this signal. None if nothing warns, but the health is not known."""
        integrity = self.integrity.get(signal_name, Integrity())
        if self.health or self.alert or integrity.sif or integrity.dif:
            return False
        return None if self.health is None else True


@dataclass(frozen=True)
class Message:
    first_symbol: int  # of the frame, in the caller's count
    second_of_week: int  # at that symbol's leading edge, by the satellite's clock, on its system's scale
    week: int | None  # in its system's own numbering
    inverted: bool  # the symbols came with their signs reversed
    flags: Flags | None = None
    ephemeris: Ephemeris | None = None
    provisional: bool = False  # an LNAV header that other words have yet to confirm

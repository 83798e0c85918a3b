"""Tell a station's next record from a repeated one, and from the first after a restart."""

import math
from collections import OrderedDict

from receiver.hub.message import Drop, Dropped, Message

_REMEMBERED = 1024


class RecordSequence:
    def __init__(self) -> None:
        self.missed = 0
        self.is_new_connection = False
        self._seq: int | None = None
        self._timestamp = -math.inf
        self._digests: OrderedDict[int, None] = OrderedDict()

    def has_seen(self, message: Message) -> bool:
        return message.digest in self._digests

    def begins_anew(self, message: Message, is_silent: bool, now_timestamp: float) -> bool:
        """Take the message, and say whether it is the first of a run. Raises if it is a repeat."""
        is_first = self._seq is None or message.seq <= self._seq
        if self._seq is not None and not is_first:
            self.missed += message.seq - self._seq - 1
        elif self._seq is not None and not self._has_restarted(message, is_silent):
            raise Dropped(Drop.REPEATED, f"seq {message.seq} after {self._seq}")
        if is_first:
            self._digests.clear()
        self._seq, self.is_new_connection = message.seq, False
        if message.timestamp is not None:  # one wild time must not shut out all that follow
            self._timestamp = min(message.timestamp, now_timestamp)
        self._digests[message.digest] = None
        if len(self._digests) > _REMEMBERED:
            self._digests.popitem(last=False)
        return is_first

    def _has_restarted(self, message: Message, is_silent: bool) -> bool:
        """A replay that starts again sends the very same bytes. Behind a proxy, the connection stays."""
        if self.is_new_connection:
            return True
        if self.has_seen(message):
            return False
        if message.timestamp is None:
            return is_silent
        return message.timestamp > self._timestamp and (is_silent or message.seq < (self._seq or 0) / 2)

"""Finds how old the oldest reading of an epoch is, by a maximum consensus beside the averaging.

Nodes send durations, so their clocks need not agree. A node sends the age ahead of its next state, and only
when it exceeds what its listeners know by half a second. An epoch that is quicker than that costs no message.
"""

import math

from topoveil.protocol.messages import Age

_RESOLUTION = 0.5  # seconds
_MAX_AGE = 1e10


class ReadingAges:
    """For each open epoch, when the oldest reading that this node knows of was taken."""

    def __init__(self) -> None:
        self.oldest: dict[int, float] = {}
        self._told = (-1, math.inf)  # the epoch and the moment that the listeners were last told

    def add(self, epoch: int, taken: float) -> None:
        """Note a reading, or a neighbour's word of one."""
        self.oldest[epoch] = min(taken, self.oldest.get(epoch, math.inf))

    def message(self, epoch: int, now: float) -> Age | None:
        """Return the age as a message, or None if it is too small to matter."""
        seconds = now - self.oldest.get(epoch, now)
        return Age(epoch, min(seconds, _MAX_AGE)) if seconds > _RESOLUTION else None

    def news(self, epoch: int, now: float) -> Age | None:
        """Like `message`, but None if the listeners have been told."""
        message = self.message(epoch, now)
        if message is None or (epoch == self._told[0] and self.oldest[epoch] > self._told[1] - _RESOLUTION):
            return None
        self._told = (epoch, self.oldest[epoch])
        return message

    def close(self, epoch: int, now: float) -> float:
        """Return the age at the end of `epoch`, and forget that epoch."""
        return max(now - self.oldest.pop(epoch, now), 0.0)

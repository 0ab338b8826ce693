"""When a relay node repeats a frame that has had no answer.

Silence may mean a loss, and then a quick repeat helps. Or it may mean a full queue, and then repeats on every
edge can fill it faster than it drains. So a node never repeats within two measured round trips, doubles its
pause each time, and is quick only where it has seen a loss. Just before it would give a neighbour up, it
tries many times regardless, so that a few lost frames do not pass for a death.
"""

import math

_FIRST_PAUSE = 0.1  # seconds
_PAUSE_PER_NODE = 0.004  # all nodes share one broker
_FIRST_TRIP = 0.25  # seconds, assumed until a round trip has been measured
_LAST_TRIES = 16  # in the last quarter of the timeout


class Timing:
    """One node's timers, in seconds. All its sessions share them, since they share the broker.

    Attributes:
        first_retry: The pause before the first repeat, beyond `slack`.
        ack_delay: How long an acknowledgement waits for an item to ride with.
        heartbeat: How long a watched neighbour may be silent before it is probed.
        trip: The smoothed round trip.
        lossy_until: Until when losses are expected, since one was seen.
    """

    def __init__(self, timeout: float, nodes: int) -> None:
        self.timeout = timeout
        self.first_retry = min(max(_FIRST_PAUSE, _PAUSE_PER_NODE * nodes), timeout / 8)
        self.ack_delay = self.first_retry / 4
        self.heartbeat = timeout / 4
        self.trip = min(_FIRST_TRIP, timeout / 16)
        self.lossy_until = -math.inf

    @property
    def slack(self) -> float:
        """What is added to every pause, and to the timeout, to allow for messages in queues."""
        return 2 * self.trip

    @property
    def congested(self) -> bool:
        """Whether answers are so slow that a heartbeat's silence means nothing."""
        return self.slack > self.heartbeat

    def measured(self, trip: float) -> None:
        """Take note of a round trip."""
        self.trip = (self.trip + min(trip, self.timeout)) / 2

    def next_pause(self, pause: float, lossy: bool) -> float:
        """Return the pause that follows `pause`, which is 0 before the first repeat."""
        if lossy:
            return min(max(2 * pause, self.first_retry / 10), max(self.first_retry, self.timeout / 32))
        return min(max(2 * pause, self.first_retry), self.heartbeat)

    def retry_time(self, tried: float, pause: float, asked: float) -> float:
        """Return when to repeat a frame last sent at `tried`, to a peer that is silent since `asked`."""
        time, verdict, quarter = (
            tried + pause + self.slack,
            asked + self.timeout + self.slack,
            self.timeout / 4,
        )
        return min(time, max(verdict - quarter, tried + quarter / _LAST_TRIES)) if tried < verdict else time

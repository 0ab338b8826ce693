"""Decides when a waiting party sends its next Nack.

Without losses, waiting is normal and a Nack is wasted, so the first one comes late. Once a retransmission has
brought something new, messages are being lost, and Nacks follow the measured round trip instead. They carry
that time too, so that neighbours learn of the losses before they meet one themselves.
"""

_CALM = 0.1  # seconds: the least wait on a sound network
_CALM_PER_NODE = 0.004  # all nodes share one broker, and Nacks sent because it is busy make it busier
_QUICKEST = 0.001
MEMORY = 256  # steps without a loss, after which the network counts as sound again


class RetransmitTimer:
    """The timer of a party with this `timeout` in seconds, in a network of up to `nodes` nodes."""

    __slots__ = ("_calm", "_longest", "_own", "_trip", "_usual", "lossy", "since")

    def __init__(self, timeout: float, nodes: int = 0) -> None:
        self.since = 0.0  # when the party last got further
        self.lossy = 0  # for how many more steps losses are expected
        self._calm = max(_CALM, min(_CALM_PER_NODE * nodes, timeout / 8))
        self._longest = max(timeout / 16, min(self._calm, timeout / 8))
        self._usual = 0.0  # a slowly fading maximum of the time between steps
        self._trip = _CALM  # a smoothed round trip
        self._own = False  # whether this party met the losses itself

    @property
    def warning(self) -> float:
        """The round trip to put in a Nack, or 0. A neighbour's is not passed on, or it would never expire."""
        return self._trip if self.lossy and self._own else 0.0

    def progress(self, now: float) -> None:
        """The party has got a step further."""
        self._usual = max(now - self.since, 0.9 * self._usual)
        self.since = now
        if self.lossy:
            self.lossy -= 1

    def repaired(self, trip: float) -> None:
        """A Nack, answered after `trip` seconds, brought something that had been lost."""
        self._trip = 0.8 * self._trip + 0.2 * trip if self.warning else trip
        self.lossy, self._own = MEMORY, True

    def warned(self, trip: float) -> None:
        """A neighbour is meeting losses."""
        if not self.warning:
            self._trip, self.lossy, self._own = trip, MEMORY, False

    def patience(self, now: float) -> float:
        """Return the seconds until the next Nack. It grows with the time already waited."""
        waited = now - self.since
        if self.lossy:
            return min(max(1.5 * self._trip, waited / 4, _QUICKEST), self._longest)
        return min(max(2 * self._usual, waited / 2, self._calm), self._longest)

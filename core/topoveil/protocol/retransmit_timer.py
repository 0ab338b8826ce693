"""When a waiting party asks again.

On a sound network waiting is normal and asking is waste, so the first ask comes late. Once a repair has
brought something new, messages are being lost, and asks follow the measured round trip instead. They carry
it too, so that a neighbour need not wait out a loss of its own to learn of it.
"""

_CALM = 0.1  # seconds: the least wait on a sound network
_CALM_PER_NODE = 0.004  # all nodes share one broker, and asks made because it is busy make it busier
_QUICKEST = 0.001
MEMORY = 256  # steps without a loss, after which the network counts as sound again


class RetransmitTimer:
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
        """The round trip to tell others of, or 0. Hearsay is not passed on, or it would never die out."""
        return self._trip if self.lossy and self._own else 0.0

    def progress(self, now: float) -> None:
        self._usual = max(now - self.since, 0.9 * self._usual)
        self.since = now
        if self.lossy:
            self.lossy -= 1

    def repaired(self, trip: float) -> None:
        """An ask, answered after `trip` seconds, brought something that had been lost."""
        self._trip = 0.8 * self._trip + 0.2 * trip if self.warning else trip
        self.lossy, self._own = MEMORY, True

    def warned(self, trip: float) -> None:
        """A neighbour is meeting losses."""
        if not self.warning:
            self._trip, self.lossy, self._own = trip, MEMORY, False

    def patience(self, now: float) -> float:
        """Seconds until the next ask. It grows with the time already waited."""
        waited = now - self.since
        if self.lossy:
            return min(max(1.5 * self._trip, waited / 4, _QUICKEST), self._longest)
        return min(max(2 * self._usual, waited / 2, self._calm), self._longest)

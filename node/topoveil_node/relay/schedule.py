"""What a node shows in an epoch, and when. Nothing here is given the network's edges or the tree."""

import math

_TOLERANCE = 2e-10  # of the distance from a reading to the agreed value
_MIN_PERIOD = 0.005  # seconds
_PERIOD_PER_NODE = 0.0001  # every state of a round passes through the one broker


def rounds_for(pace: float) -> int:
    """Return how many rounds bring the visible states within 2e-10 of their first spread.

    Args:
        pace: The share of its distance to the agreed value that a state covers in a round, in (0, 1].
    """
    return 1 if pace >= 1 else math.ceil(math.log(_TOLERANCE) / math.log1p(-pace))


def round_seconds(members: int) -> float:
    """Return the time from one round to the next, when this many nodes take part."""
    return max(_MIN_PERIOD, _PERIOD_PER_NODE * members)


def notice_seconds(lag: float) -> float:
    """Return how far ahead the root sets the release, if a message takes `lag` seconds to reach all."""
    return 0.05 + 3 * lag


def epoch_seconds(rounds: int, members: int) -> float:
    """Return the least time that an epoch takes."""
    return notice_seconds(0) + (rounds + 1) * round_seconds(members)


def visible_state(reading: float, agreed: float, pace: float, t: int) -> float:
    """Return ``agreed + (1 - pace)**t * (reading - agreed)``, with the same bits on every machine."""
    if t == 0:
        return reading
    power, square = 1.0, 1 - pace
    while t:  # by squaring, since `pow` differs between C libraries
        if t & 1:
            power *= square
        square *= square
        t >>= 1
    return agreed + power * (reading - agreed)

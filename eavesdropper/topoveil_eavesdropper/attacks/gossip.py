"""The attack on gossip, in which only a few nodes move between two rows.

Two nodes that average move towards each other by equal amounts. A node that moves alone goes a fixed share
of the way to its sender. The estimate is the mean of the matrices of all rows.
"""

import math
from collections import Counter

import numpy as np

from topoveil.model.network import Array
from topoveil.wording import counted
from topoveil_eavesdropper.estimation.estimate import Estimate, Mask, cost_of, off_diagonal
from topoveil_eavesdropper.estimation.regression import significance
from topoveil_eavesdropper.log import Log

MIN_STILL = 0.3  # the share of values that must stay put, for a log to look like gossip
_CLEAR = 3  # times the tolerance: smaller moves are not matched, since they match by chance

Exchange = tuple[int, int, float]  # the listener, the sender, and the share of the way that it moved


def gossip(log: Log, required: bool = False) -> Estimate | None:
    """Find who moved towards whom in each row.

    Args:
        log: The states.
        required: Whether to try even if the log does not look like gossip.

    Returns:
        None if no exchange was found, or if most nodes move in most rows and gossip is not `required`.
    """
    rows = np.flatnonzero((np.diff(log.epoch) == 0) & (log.spread[:-1] > 0))
    before, moves = log.states[rows], log.states[rows + 1] - log.states[rows]
    if np.isnan(moves).all():
        return None
    noise = max(float(np.nanquantile(np.abs(moves), MIN_STILL)) / 0.385, log.floor)  # if those stood still
    tolerance = 1.5 * significance(log.n) * noise
    clear = np.abs(moves) > _CLEAR * tolerance
    active = clear.any(axis=1)
    before, moves, clear = before[active], moves[active], clear[active]
    if not active.any():
        return None
    found = [_pairs(*row, tolerance) for row in zip(before, moves, clear, strict=True)]
    if sum(map(len, found)) < clear.sum() / 4:
        found = _one_way(before, moves, clear, tolerance)
    exchanges = [exchange for row in found for exchange in row]
    explained = len(exchanges) / clear.sum()
    # The fading tail of an ordinary run stands still too, but then all nodes move in the rows before it.
    still = np.count_nonzero(np.abs(moves) <= tolerance) / np.count_nonzero(~np.isnan(moves))
    if not exchanges or not (required or (still >= MIN_STILL and explained > 0.4 and len(exchanges) >= 8)):
        return None
    return _estimate(log, exchanges, len(moves), explained, noise)


def _pairs(before: Array, moves: Array, clear: Mask, tolerance: float) -> list[Exchange]:
    """The nodes that moved towards each other by equal amounts, where no other partner fits."""
    up, down = np.flatnonzero(clear & (moves > 0)), np.flatnonzero(clear & (moves < 0))
    distance = before[down] - before[up, None]
    fits = (np.abs(moves[up, None] + moves[down]) <= tolerance) & (distance + tolerance >= moves[up, None])
    if np.isnan(moves).any() or len(up) + len(down) > 2:  # a chance match seldom ends in one value
        meet = fits & (np.abs(distance - 2 * moves[up, None]) <= 2 * tolerance)
        fits = meet if meet.any() else fits
    fits &= (fits.sum(axis=0) == 1) & (fits.sum(axis=1, keepdims=True) == 1)
    shares = [(int(up[a]), int(down[b]), min(moves[up[a]] / distance[a, b], 1)) for a, b in np.argwhere(fits)]
    return [exchange for i, j, share in shares for exchange in ((i, j, share), (j, i, share))]


def _one_way(before: Array, moves: Array, clear: Mask, tolerance: float) -> list[list[Exchange]]:
    """The senders that explain each move, for the one share of the way that explains the most moves."""
    rows, nodes = (places[: 2_000_000 // moves.shape[1]] for places in np.nonzero(clear))
    distances, steps = before[rows] - before[rows, nodes, None], moves[rows, nodes, None]
    with np.errstate(all="ignore"):
        shares = (steps / distances)[np.argsort(-np.abs(steps[:, 0]))[:30]].ravel()
    shares = shares[(shares > 0) & (shares < 1.001)][:300]
    if not len(shares):
        return []
    sample = slice(None, None, len(rows) // 200 + 1)
    share = max(
        shares, key=lambda s: (np.abs(steps[sample] - s * distances[sample]) <= tolerance).any(1).sum()
    )
    fits = np.abs(steps - share * distances) <= tolerance
    unique = fits.sum(axis=1) == 1
    return [
        [(int(i), int(j), float(share))] for i, j in zip(nodes[unique], fits[unique].argmax(1), strict=True)
    ]


def _estimate(log: Log, exchanges: list[Exchange], rows: int, explained: float, noise: float) -> Estimate:
    W, counts = np.zeros((log.n, log.n)), np.zeros((log.n, log.n))
    for listener, sender, share in exchanges:
        W[listener, sender] += share / rows
        counts[listener, sender] += 1
    W += np.diag(1 - W.sum(axis=1))
    times_seen = Counter(counts[counts > 0].tolist())
    edges = times_seen.total()
    # Chao's estimate of the edges that were never used, or what equally busy edges would give if more.
    unseen = max(times_seen[1] ** 2 / (2 * times_seen[2] + 2), edges * math.exp(-len(exchanges) / edges))
    uncertainty = max(min(unseen / 5, max(unseen / edges, 0.02)), (1 - explained) / 5, 1e-3)
    note = (
        f"the log shows gossip: {explained:.0%} of its moves are exchanges between two nodes. W is the mean "
        "of the rows' matrices"
    )
    if unseen >= 0.5:
        note += f", and about {counted(round(unseen + 0.01), 'more edge')} may not have been used yet"
    values = len(log.states) * log.n
    return Estimate(
        "gossip",
        W,
        off_diagonal(counts > 0),
        cost_of(noise, values, edges),
        noise,
        uncertainty=np.where(counts.any(axis=1) | counts.any(axis=0), min(uncertainty, 1), 1.0),
        note=note,
    )

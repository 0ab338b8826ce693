"""Finds edges from arrival times alone, with no value read and no node disturbed.

A node publishes round t + 1 only once all of its senders have published round t. So its time is about the
latest of their times, plus a delay. Three kinds of evidence follow, for each ordered pair:

- Violations: how often the listener's round t + 1 came before the sender's round t. For an edge, never,
  unless the eavesdropper itself got messages out of order.
- Regression: whether the listener is late after the sender was late.
- Likelihood: how much better the latest time among the listener's senders predicts its own, with this sender
  than without. The distribution of the delay is learned from the log, so it covers jitter and late delivery.
"""

from dataclasses import dataclass

import numpy as np

from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil_eavesdropper.estimation.estimate import Estimate, Mask, off_diagonal
from topoveil_eavesdropper.estimation.regression import significance

MAX_NODES = 1500  # there is a score for every pair
MIN_UPDATES = 5
_MAX_TIMES = 400_000  # read from the start of the log
_CANDIDATES = 40  # senders for each node whose likelihood is computed
_PENALTY = 2.0  # the log-likelihood that a sender must add
_PASSES = 3
_BINS, _BINS_PER_UNIT = 80, 4  # of the histogram of delays, on an arcsinh scale


def timing(arrivals: Trace, max_updates: int = 5000) -> Estimate | None:
    """Score every ordered pair by the times at which states arrived.

    Args:
        arrivals: A time for each round and node, in any unit, on one clock. NaN where a state was missed.
        max_updates: How many updates to read at most, from the start.

    Returns:
        An estimate whose `W[listener, sender]` is a score from 0 to 1, above 0.5 just for the claimed edges.
        None for fewer than `MIN_UPDATES` updates, fewer than 2 nodes or more than `MAX_NODES`.
    """
    n = len(arrivals.names)
    if not 2 <= n <= MAX_NODES:
        return None
    before, after, reordered = _updates(arrivals, min(_MAX_TIMES // n, max_updates))
    if len(before) < MIN_UPDATES:
        return None
    violations = np.array([np.count_nonzero(times[:, None] < before, axis=0) for times in after.T])
    never = off_diagonal(violations == 0)
    in_order = not reordered and never.any(axis=1).mean() >= 0.4  # a node's senders may be unobserved
    order = -2 * np.sqrt(violations + 0.375)  # counts on this scale have a standard deviation of 1
    order -= np.where(np.eye(n, dtype=bool), -np.inf, order).max(axis=1, keepdims=True)
    lateness = _regression(before, after)
    prior = lateness + order * (2 if in_order else 0.5)
    candidates = _best_of_each_row(prior)
    gain = _likelihood_gains(before, after, candidates, never if in_order else lateness > 2.5)
    score = np.sign(gain) * np.sqrt(2 * np.abs(gain)) + (prior if in_order else lateness / 2)
    score = np.where(candidates, score, prior - prior.max() + score.min())
    edges = never & (gain > 0) if in_order else gain > _PENALTY
    # Nodes that follow a common clock predict each other too, so claims need a sign that they wait.
    slopes = lateness[~np.eye(n, dtype=bool)]
    passed_on = lateness[edges].sum() > 3 * np.sqrt(edges.sum()) * slopes.std() and slopes.mean() > 0
    selective = never.sum() < 0.95 * len(slopes) and (in_order or gain.max() > 5 * _PENALTY)
    return scored("timing", score, edges & (passed_on or selective or slopes.max() > significance(n)))


def scored(attack: str, score: Array, edges: Mask) -> Estimate:
    """Return an estimate with these scores, in standard errors, mapped to 0..1 with the claims above 0.5."""
    W = (1 + score / (np.abs(score) + 5)) / 4 + edges / 2
    np.fill_diagonal(W, 0)
    return Estimate(attack, W, edges)


def _updates(arrivals: Trace, room: int) -> tuple[Array, Array, bool]:
    """The times of rounds t and t + 1, and whether some node's own states came out of order."""
    n = len(arrivals.names)
    before, after, reordered = [np.empty((0, n))], [np.empty((0, n))], False
    for epoch in arrivals.epochs:
        if room <= 0:
            break
        times = np.where(np.isfinite(epoch[: room + 1]), epoch[: room + 1], np.nan)
        overtaken = times > np.fmin.accumulate(times[::-1])[::-1]
        times[overtaken] = np.nan  # it was delivered late, so its time says little
        heard = np.count_nonzero(~np.isnan(times), axis=1) > 0
        rows = np.flatnonzero(heard[:-1] & heard[1:])
        before.append(times[rows])
        after.append(times[rows + 1])
        reordered |= bool(overtaken.any())
        room -= len(rows)
    return np.concatenate(before), np.concatenate(after), reordered


def _regression(before: Array, after: Array) -> Array:
    """The t-statistics of a ridge regression of each node's lateness on all nodes' in the round before."""
    both = np.stack([before, after])
    heard = ~np.isnan(both)
    _, place, counts = np.unique(both[heard], return_inverse=True, return_counts=True)
    both[heard] = (np.cumsum(counts) - counts / 2)[place]  # ranks, which no long stall can dominate
    both = np.nan_to_num(both - np.nanmedian(both, axis=2, keepdims=True))
    usual = both.sum(axis=1, keepdims=True) / np.maximum(heard.sum(axis=1, keepdims=True), 1)
    X, Y = (both - usual) * heard
    gram = X.T @ X
    inverse = np.linalg.inv(gram + (0.05 * np.trace(gram) / len(gram) + 1e-6) * np.eye(len(gram)))
    slopes = Y.T @ X @ inverse
    return np.asarray(slopes / np.outer(np.maximum(Y.std(axis=0), 0.1), np.sqrt(inverse.diagonal())))


def _best_of_each_row(prior: Array) -> Mask:
    if len(prior) <= _CANDIDATES + 1:
        return off_diagonal(np.ones(prior.shape, dtype=bool))
    others = np.where(np.eye(len(prior), dtype=bool), -np.inf, prior)
    return np.asarray(others > np.partition(others, -_CANDIDATES - 1, axis=1)[:, [-_CANDIDATES - 1]])


@dataclass(frozen=True, eq=False)
class _Delays:
    """The distribution of the time from the last of a node's inputs to its own next state."""

    unit: float
    log_density: Array

    @classmethod
    def of(cls, delays: Array) -> "_Delays":
        unit = float(np.quantile(np.abs(delays[delays != 0]), 0.25)) if delays.any() else 1.0
        counts = np.bincount(cls._bins(delays, unit), minlength=_BINS) + 0.2
        widths = np.diff(np.sinh((np.arange(_BINS + 1) - _BINS // 2) / _BINS_PER_UNIT))
        density = np.log(counts / widths)
        density[: _BINS // 2] = np.maximum.accumulate(density[: _BINS // 2])  # earlier is never likelier
        return cls(unit, density)

    @staticmethod
    def _bins(delays: Array, unit: float) -> np.ndarray:
        places = np.arcsinh((delays / unit).astype(np.float32)) * _BINS_PER_UNIT + _BINS // 2
        return np.asarray(np.clip(places, 0, _BINS - 1).astype(np.intp))

    def log_likelihood(self, delays: Array) -> Array:
        return np.asarray(self.log_density[self._bins(delays, self.unit)].sum(axis=-1))


def _likelihood_gains(before: Array, after: Array, candidates: Mask, start: Mask) -> Array:
    """What each candidate adds to the log-likelihood, at a local optimum of the senders; 0 for the rest."""
    latest = np.fmax.accumulate(before).T  # a missed state came no sooner than the one before it
    latest[np.isnan(latest)] = -np.inf
    senders, gains = start & candidates, np.zeros(candidates.shape)

    def delays_of(node: int) -> tuple[Array, Array]:
        """To the node's states: from its own previous ones, and from each candidate's."""
        known = ~np.isnan(after[:, node]) & np.isfinite(latest[node])
        times = after[known, node]
        return times - latest[node, known], times - latest[candidates[node]][:, known]

    for _ in range(_PASSES):
        shortest = [
            np.vstack([own, others[senders[node, candidates[node]]]]).min(axis=0)
            for node, (own, others) in enumerate(map(delays_of, range(len(senders))))
        ]
        model = _Delays.of(np.concatenate(shortest))
        for node, row in enumerate(candidates):
            if row.any():
                senders[node, row], gains[node, row] = _fit_senders(
                    *delays_of(node), senders[node, row], model
                )
    return gains


def _fit_senders(own: Array, others: Array, chosen: Mask, model: _Delays) -> tuple[Mask, Array]:
    """Add or drop one sender at a time, while that pays. Return the senders, and each candidate's gain."""
    while True:
        first, second = np.partition(np.vstack([own, own, others[chosen]]), 1, axis=0)[:2]
        toggled = np.minimum(first, others)
        toggled[chosen] = np.where(others[chosen] == first, second, first)
        change = model.log_likelihood(toggled) - model.log_likelihood(first)
        profit = change + np.where(chosen, _PENALTY, -_PENALTY)
        if profit.max() <= 1e-6:
            return chosen, np.where(chosen, -change, change)
        chosen[profit.argmax()] ^= True

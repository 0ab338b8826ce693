"""Measures of how states draw together. That is what tells nodes, and the direction of time, by content."""

import numpy as np

from topoveil.files.logs.columns import Integers
from topoveil.model.network import Array


def spread(states: Array) -> Array:
    """For each column, the distance between its largest and its smallest number; NaN if it has none."""
    return np.asarray(np.fmax.reduce(states, axis=0) - np.fmin.reduce(states, axis=0))


def contraction(first: Array, last: Array) -> Array:
    """For each column, the spread of `last` as a share of that of `first`; NaN where that has none."""
    before = spread(first)
    return np.asarray(spread(last) / np.where(before > 0, before, np.nan))


def ends(numbers: Array, groups: Integers) -> Array:
    """The first and the last number of each group, as two rows."""
    found = np.full((2, int(groups.max()) + 1), np.nan)
    rows = np.flatnonzero(~np.isnan(numbers))
    found[0, groups[rows[::-1]]] = numbers[rows[::-1]]  # of several assignments, the last one holds
    found[1, groups[rows]] = numbers[rows]
    return found

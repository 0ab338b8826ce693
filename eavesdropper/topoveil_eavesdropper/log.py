"""A trace, prepared for the attacks.

Values are scaled by a power of two, which changes no weight and rounds nothing. What is not finite is a gap.
A trace too long to fit in memory keeps the start of each epoch, where the states still differ.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil_eavesdropper.estimation.precision import ARITHMETIC, EPSILON, rounding_step
from topoveil_eavesdropper.estimation.regression import Regression

Indices = NDArray[np.intp]
MAX_ROWS = 50_000
MAX_VALUES = 4_000_000
_MIN_ROUNDS = 3


def affordable(trace: Trace) -> Trace:
    """The part of a trace that the attacks read: all of it, unless it is very long."""
    trace = trace.pooled()
    room = min(MAX_ROWS, MAX_VALUES // max(len(trace.names), 1))
    longest = max(room * 3 // 8, _MIN_ROUNDS) if room < MAX_ROWS else room
    epochs = tuple(states[:longest] for states in trace.epochs[: room // _MIN_ROUNDS])
    if sum(map(len, epochs)) > room:
        epochs = tuple(states[: room // len(epochs)] for states in epochs)
    return Trace(trace.names, epochs)


@dataclass(frozen=True, eq=False)
class Log:
    """The states of all epochs in one scaled table, with the indexes that the attacks share."""

    states: Array  # all epochs, one after another
    epoch: Indices  # of each row
    round: Indices
    scale: float  # the trace's values are `states * scale`
    step: float  # of the rounding; 0 for full floats
    floor: float  # the least error that a value can have, as a standard deviation

    @classmethod
    def of(cls, trace: Trace) -> "Log":
        """Prepare a trace. In one with a single epoch, restarts from fresh values are looked for."""
        epochs = trace.pooled().epochs or (np.empty((0, len(trace.names))),)
        states = np.concatenate(epochs, dtype=np.float64)
        states[~np.isfinite(states)] = np.nan
        heard = states[~np.isnan(states)]
        scale = math.ldexp(1.0, math.frexp(np.abs(heard).max(initial=0.0))[1] - 1)
        step = rounding_step(heard) / scale
        lengths = np.array([len(epoch) for epoch in epochs])
        epoch = np.repeat(np.arange(len(epochs)), lengths)
        rounds = np.arange(len(states)) - (np.cumsum(lengths) - lengths)[epoch]
        log = cls(states / scale, epoch, rounds, scale, step, max(step / math.sqrt(12), EPSILON))
        return log._split_at_restarts() if len(epochs) == 1 and log.n > 2 and len(states) > 3 else log

    def _split_at_restarts(self) -> "Log":
        """Start an epoch wherever the spread leaps back to its first size, which averaging never does."""
        spread = np.nan_to_num(self.spread)
        recent = np.maximum.reduce([spread[2:-1], spread[1:-2], spread[:-3]])
        leaps = (spread[3:] > np.maximum(8 * recent, spread.max() / 4)) & self.complete[2:-1]
        starts = np.concatenate([[0], np.flatnonzero(leaps) + 3])
        epoch = np.searchsorted(starts, self.round, "right") - 1
        return replace(self, epoch=epoch, round=self.round - starts[epoch])

    @property
    def n(self) -> int:
        return int(self.states.shape[1])

    def explained(self, noise: Array | float) -> NDArray[np.bool_]:
        """Whether residuals of this size are no more than the rounding on both sides of an update."""
        return np.asarray(noise <= 1.5 * max(self.floor, ARITHMETIC))

    def only(self, rows: Indices | NDArray[np.bool_]) -> "Log":
        """Return the log of just these rows."""
        return replace(self, states=self.states[rows], epoch=self.epoch[rows], round=self.round[rows])

    @cached_property
    def epochs(self) -> list[Array]:
        return np.split(self.states, np.flatnonzero(np.diff(self.epoch)) + 1)

    @cached_property
    def complete(self) -> NDArray[np.bool_]:
        """For each row, whether no value is missing."""
        return np.asarray(~np.isnan(self.states).any(axis=1))

    @cached_property
    def spread(self) -> Array:
        """Each row's largest value less its smallest; NaN where nothing was heard."""
        return np.asarray(np.fmax.reduce(self.states, axis=1) - np.fmin.reduce(self.states, axis=1))

    def windows(self, length: int) -> Indices:
        """The first rows of all runs of `length` complete rows within an epoch."""
        first = np.arange(max(len(self.states) - length + 1, 0))
        gaps = np.concatenate([[0], np.cumsum(~self.complete)])
        whole = gaps[first + length] == gaps[first]
        return np.asarray(first[whole & (self.epoch[first] == self.epoch[first + length - 1])])

    @cached_property
    def updates(self) -> Indices:
        """The rows that are complete, have a complete successor, and have not yet agreed."""
        rows = self.windows(2)
        return np.asarray(rows[self.spread[rows] > 8 * self.floor])

    def regression(self, rows: Indices) -> Regression:
        """The updates that start at these rows, for weights that sum to 1."""
        return Regression.stochastic(self.states[rows], self.states[rows + 1], self.floor)

    @cached_property
    def whole(self) -> Regression:
        """The regression over all `updates`."""
        return self.regression(self.updates)

"""What the protection cost: in accuracy, in speed and in set-up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from topoveil.model.network import Array, Network
from topoveil.model.spectra import convergence_rate, rounds_to_converge, slowdown, stationary
from topoveil_lab.audit.record import Record

EXACT = 1e-8  # an error up to this share of the initial values' spread counts as none


@dataclass(frozen=True)
class Costs:
    """The price of a design, in one run.

    Attributes:
        consensus_error: The largest distance of a final state from ``pi' x0``, over all epochs.
        relative_consensus_error: The same, against its epoch's spread of initial values.
        slowdown: The rounds that W + K needs, against W's. None if either never converges.
        pi_shift: How far pi moved, in the 1-norm, so at most 2. None if W + K has no single pi.
        setup_rounds: The rounds of private messages that the design took.
        strongly_connected: Whether W + K is.
        complete: Whether every node's last state was recorded, in every epoch.
        survivors: How many nodes were left, if the run went on without some. The errors are then theirs.
        value_shift: How far the moved pi takes the consensus value of this run's initial values, at most.
    """

    consensus_error: float | None
    relative_consensus_error: float | None
    slowdown: float | None
    pi_shift: float | None
    setup_rounds: int
    strongly_connected: bool
    complete: bool
    survivors: int | None = None
    value_shift: float | None = None

    def describe(self) -> str:
        """Return the outcome and the speed, as a sentence."""
        error = self.consensus_error
        if self.survivors and error is not None:
            return f"The {self.survivors} survivors end up to {error:.3g} from the right value."
        if self.relative_consensus_error is None or not self.complete:
            outcome = "The run did not finish; the nodes would agree"
        elif self.relative_consensus_error <= EXACT:
            outcome = "The nodes agree on the right value"
        else:
            outcome = f"The nodes end up to {error:.3g} from the right value"
        if self.slowdown is None:
            return f"{outcome.partition(';')[0]}."
        if abs(self.slowdown - 1) < 0.005:
            return f"{outcome}, at no cost in speed."
        return f"{outcome}, with {self.slowdown:.3g} times as many rounds as under W."


def costs_of(record: Record) -> Costs:
    """Return the costs of a run. Each component of a vector counts as an epoch."""
    epochs = record.states.pooled().epochs
    errors = [_error(record, states) for states in epochs if len(states) and _is_scored(record, states[0])]
    parts, closed = _classes(record.effective) if record.pace is None else (1, 1)
    shift = None
    if closed == 1:
        kept = record.unchanged or record.pace is not None
        shift = np.zeros(record.network.n) if kept else stationary(record.effective.W) - record.pi
    starts = [states[0] for states in epochs if len(states) and np.isfinite(states[0]).all()]
    return Costs(
        consensus_error=max((error for error, _ in errors), default=None),
        relative_consensus_error=max((share for _, share in errors), default=None),
        slowdown=_slowdown(record) if closed == 1 else None,
        pi_shift=None if shift is None else float(np.abs(shift).sum()),
        setup_rounds=record.setup_rounds,
        strongly_connected=parts == 1,
        complete=bool(errors) and all(len(states) and _is_finished(record, states) for states in epochs),
        value_shift=None if shift is None or not starts else float(np.abs(np.array(starts) @ shift).max()),
    )


def among_survivors(costs: Costs, record: Record, survivors: Sequence[int]) -> Costs:
    """Return the costs with the errors of these nodes alone."""
    begun = (states for states in record.states.pooled().epochs if np.isfinite(states[:1, survivors]).any())
    errors = [_error(record, states, survivors) for states in begun]
    return replace(
        costs,
        consensus_error=max((error for error, _ in errors), default=None),
        relative_consensus_error=max((share for _, share in errors), default=None),
        survivors=len(survivors),
    )


def _is_scored(record: Record, first: Array) -> bool:
    """Under a relayed design, those present agree without the others."""
    return bool(np.isfinite(first).all() if record.pace is None else np.isfinite(first).any())


def _is_finished(record: Record, states: Array) -> bool:
    away = np.isnan(states).all(axis=0) & (record.pace is not None)
    return bool((np.isfinite(states[-1]) | away).all())


def _error(record: Record, states: Array, nodes: Sequence[int] | None = None) -> tuple[float, float]:
    """One epoch's error, and its share of the spread. The right value is that of the nodes that began it."""
    began = np.isfinite(states[0])
    right = np.average(states[0, began], weights=record.pi[began]) if record.pi[began].any() else math.nan
    last = len(states) - 1 - np.isfinite(states)[::-1].argmax(axis=0)  # a lost node's is the last one heard
    finals = states[last, np.arange(len(last))][slice(None) if nodes is None else list(nodes)]
    error, spread = float(np.fmax.reduce(np.abs(finals - right))), float(np.ptp(states[0, began]))
    return error, error / spread if spread else 0.0


def _slowdown(record: Record) -> float | None:
    if record.pace is None and not record.unchanged:
        return slowdown(record.network.W, record.effective.W)
    plain = rounds_to_converge(convergence_rate(record.network.W))
    if math.isinf(plain):
        return None
    return 1.0 if record.pace is None else rounds_to_converge(1 - record.pace) / plain


def _classes(network: Network) -> tuple[int, int]:
    """How many strongly connected parts there are, and how many of them listen to no other."""
    count, labels = connected_components(network.W, connection="strong")
    rows, columns = network.W.nonzero()
    return int(count), int(count) - len(np.unique(labels[rows[labels[rows] != labels[columns]]]))

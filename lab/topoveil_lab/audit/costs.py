"""What the protection cost, and what it removed from the matrix that runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from topoveil.model.network import Network
from topoveil.model.spectra import slowdown, stationary
from topoveil_lab.audit.record import Record


@dataclass(frozen=True)
class Costs:
    consensus_error: float | None  # the largest distance of a final state from pi' x0, over all epochs
    relative_consensus_error: float | None  # the same, against its epoch's spread of initial values
    slowdown: float | None  # None if W or W + K never converges
    pi_shift: float | None  # in the 1-norm, at most 2; None if W + K has no single pi
    setup_rounds: int
    strongly_connected: bool  # W + K
    complete: bool  # whether every node's last state was recorded, in every epoch
    survivors: int | None = None  # if the run went on without some nodes; the errors are then theirs


def costs_of(record: Record) -> Costs:
    W, effective = record.network.W, record.effective.W
    pi = stationary(record.network.W)
    errors, shares = [], []
    for states in record.states.epochs:
        if len(states) and np.isfinite(states[0]).all():
            # A lost node's last state is the last that was heard of it.
            last = len(states) - 1 - np.isfinite(states)[::-1].argmax(axis=0)
            error = float(np.abs(states[last, np.arange(len(last))] - pi @ states[0]).max())
            errors.append(error)
            shares.append(error / spread if (spread := float(np.ptp(states[0]))) else 0.0)
    parts, closed = _classes(record.effective)
    same = (effective != W).nnz == 0
    return Costs(
        consensus_error=max(errors, default=None),
        relative_consensus_error=max(shares, default=None),
        slowdown=slowdown(W, effective) if closed == 1 else None,
        pi_shift=0.0 if same else float(np.abs(stationary(effective) - pi).sum()) if closed == 1 else None,
        setup_rounds=record.setup_rounds,
        strongly_connected=parts == 1,
        complete=bool(errors) and all(len(x) and np.isfinite(x[-1]).all() for x in record.states.epochs),
    )


def among_survivors(costs: Costs, record: Record, survivors: Sequence[int]) -> Costs:
    """In an epoch that a lost node never began, the right value is that of the nodes that did."""
    pi = stationary(record.network.W)
    errors, shares = [], []
    for states in record.states.epochs:
        began = np.isfinite(states[0])
        right = np.average(states[0, began], weights=pi[began])
        errors.append(float(np.abs(states[-1, survivors] - right).max()))
        shares.append(errors[-1] / spread if (spread := float(np.ptp(states[0, began]))) else 0.0)
    return replace(
        costs, consensus_error=max(errors), relative_consensus_error=max(shares), survivors=len(survivors)
    )


def _classes(network: Network) -> tuple[int, int]:
    """How many strongly connected parts there are, and how many of them listen to no other."""
    count, labels = connected_components(network.W, connection="strong")
    rows, columns = network.W.nonzero()
    return int(count), int(count) - len(np.unique(labels[rows[labels[rows] != labels[columns]]]))

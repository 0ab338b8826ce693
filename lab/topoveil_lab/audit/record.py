"""What a run leaves behind, and all that scoring may use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoveil import designs
from topoveil.model.network import Array, Network
from topoveil.model.spectra import stationary
from topoveil.model.trace import Trace


@dataclass(frozen=True, eq=False)
class Record:
    """The truth about a run, and what its eavesdropper saw.

    Attributes:
        network: The secret, W.
        effective: The rows that the nodes reported, ``W + K``. Under a relayed design no edge carries a
            state, so this is the identity; `dynamics` gives the matrix that ran.
        design: The design's name.
        seed: The run's seed.
        plain_rounds: The first updates of epoch 0 that ran under W, during an election.
        setup_rounds: The rounds of private messages that the design took.
        states: Every node's states, with NaN where a node was lost.
        observed: What the eavesdropper heard, of the nodes that it observes.
        arrivals: When it heard each state, in seconds.
        budget: The design's budget.
        pace: Under a relayed design, the share of the way to the consensus value that a round covers.
        tree: Under a relayed design, each node's parent in the first tree, or -1.
        live_claims: The (listener, sender, weight) of each edge that the eavesdropper's own process claimed.
        stall_claims: The (listener, sender) of each edge that the stall attack claimed, by node number.
    """

    network: Network
    effective: Network
    design: str
    seed: int
    plain_rounds: int
    setup_rounds: int
    states: Trace
    observed: Trace
    arrivals: Trace | None = None
    budget: float = 1.0
    pace: float | None = None
    tree: tuple[int, ...] | None = None
    live_claims: Sequence[tuple[str, str, float]] | None = None
    stall_claims: Sequence[tuple[int, int]] = ()

    @property
    def spec(self) -> designs.DesignSpec | None:
        """The design's description, or None if it is a plug-in that is not loaded."""
        return designs.get(self.design) if self.design in designs.names() else None

    @cached_property
    def pi(self) -> Array:
        """W's stationary vector: each node's share in the consensus value."""
        return stationary(self.network.W)

    @cached_property
    def unchanged(self) -> bool:
        """Whether the matrix that ran is W itself."""
        return self.pace is None and not (self.network.W != self.effective.W).nnz

    def dynamics(self) -> Array:
        """Return ``W + K`` as a dense matrix, under any design."""
        return self.update(np.eye(self.network.n))

    def update(self, x: Array) -> Array:
        """Return ``(W + K) x``, without noise, for a vector of states or a column for each of many."""
        moved = np.asarray(self.effective.W @ x)
        return moved if self.pace is None else (1 - self.pace) * moved + self.pace * (self.pi @ x)

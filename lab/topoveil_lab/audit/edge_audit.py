"""What the attacks on states recover of W's edges, weights and eigenvalues, with no outside knowledge."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.analysis import AttackResults
from topoveil_lab.audit.costs import Costs
from topoveil_lab.audit.links import Edges
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.results import CONFIGURED, WORST_CASE, ScoredAttack, Truth, strongest
from topoveil_lab.audit.scores import Scores, Spectrum, spectrum
from topoveil_lab.audit.worst_case import worst_case_epochs

TRUSTED = 0.5  # the precision below which an attack only guesses, whatever it hits


@dataclass(frozen=True, eq=False, repr=False)
class EdgeAudit:
    """The part of an `Audit` that counts ordered pairs. `Audit` describes the fields."""

    record: Record
    costs: Costs
    findings: AttackResults
    control_findings: AttackResults
    results: tuple[ScoredAttack, ...]
    truth: Truth

    @property
    def guess(self) -> Scores:
        """The scores of an estimate made with no data, in which every weight is 1/n."""
        return self.truth.guess

    def strongest(self, watcher: str = WORST_CASE) -> ScoredAttack | None:
        """Return the `WORST_CASE` or `CONFIGURED` eavesdropper's attack that gets the edges best."""
        return strongest([result for result in self.results if result.watcher == watcher])

    @property
    def estimate(self) -> Array | None:
        """The worst-case eavesdropper's strongest estimate; None if the network is too large."""
        result = self.strongest()
        return result.estimate.W if result and result.estimate else None

    @cached_property
    def hidden(self) -> Edges:
        """The edges of W that have no weight in W + K."""
        return self.record.network.edges - self.record.effective.edges

    @cached_property
    def claimed(self) -> Edges:
        """The pairs that the worst-case eavesdropper takes for edges, rightly or not."""
        result, density = self.strongest(), self.guess.precision or 0
        precision = (result and result.scores.precision) or 0
        if not result or not result.estimate or precision < max(TRUSTED, min(density + 1e-9, 1)):
            return self.record.effective.edges
        return self.record.effective.edges | {(i, j) for i, j in np.argwhere(result.estimate.edges).tolist()}

    @cached_property
    def recovered(self) -> Edges:
        """The edges of W that the worst-case eavesdropper learns."""
        return self.claimed & self.record.network.edges

    @cached_property
    def links(self) -> tuple[int, int] | None:
        """Where every edge has its reverse: the two-way links, and those recovered in neither direction."""
        edges = self.record.network.edges
        if any((j, i) not in edges for i, j in edges):
            return None
        return len(edges) // 2, len(edges) // 2 - len({frozenset(edge) for edge in self.recovered})

    @property
    def floor(self) -> int:
        """The edges that must stay for all nodes to keep their say in the result."""
        return self.record.network.n if self.record.network.n > 1 else 0

    @cached_property
    def eigenvalues_exposed(self) -> int | None:
        """How many eigenvalues of W the worst-case eavesdropper gets. The eigenvalue 1 is always one."""
        if self.truth.spectrum is None:
            return None
        if self.record.unchanged:
            return self.record.network.n
        kept = self.truth.of_spectrum(self._designed_spectrum())
        attacks = [result.scores for result in self.results if result.watcher == WORST_CASE]
        return max(scores.eigenvalues_recovered or 0 for scores in (kept, *attacks))

    def _designed_spectrum(self) -> Spectrum:
        if self.record.pace is None:
            return spectrum(self.record.dynamics())
        return np.array([1] + [1 - self.record.pace] * (self.record.network.n - 1), dtype=np.complex128)

    def _edge_summary(self) -> dict[str, Any]:
        edges, worst, configured = (
            len(self.record.network.edges),
            self.strongest(),
            self.strongest(CONFIGURED),
        )
        return {
            "edges": edges,
            "hidden_edges": len(self.hidden),
            "edges_without_weight": len(self.hidden),
            "edges_not_recovered": edges - len(self.recovered),
            "recovered_edges": len(self.recovered),
            "edge_floor": self.floor,
            "hideable_edges": max(edges - self.floor, 0),
            "links": self.links and self.links[0],
            "hidden_links": self.links and self.links[1],
            "eigenvalues_exposed": self.eigenvalues_exposed,
            "eigenvalues_exposed_worst_case": self.eigenvalues_exposed,
            "eigenvalues_exposed_to_eavesdropper": self.results[0].scores.eigenvalues_recovered,
            "worst_case_epochs": worst_case_epochs(self.record),
            "strongest_attack": worst and worst.summary(self.guess),
            "strongest_configured_attack": configured and configured.summary(self.guess),
            "eavesdropper": {**self.findings.summary(), "control_rank": self.control_findings.subspace.rank},
            "attacks": [result.summary(self.guess) for result in self.results],
        }

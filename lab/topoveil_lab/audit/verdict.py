"""The audit of one run. It is a function of the record alone.

Protection is credited only against the strongest attack, and only if that attack broke the control.
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.analysis import MAX_NODES, AttackResults, analyse, finite
from topoveil_eavesdropper.log import affordable
from topoveil_lab.audit.costs import Costs, costs_of
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.results import (
    ALL_SPECTRA_NODES,
    CONFIGURED,
    WORST_CASE,
    ScoredAttack,
    Truth,
    strongest,
)
from topoveil_lab.audit.scores import Scores, spectrum
from topoveil_lab.audit.simulation import control_trace
from topoveil_lab.audit.text import headline
from topoveil_lab.audit.worst_case import worst_case, worst_case_epochs

Edges = frozenset[tuple[int, int]]  # pairs (listener, sender)
BROKEN = 0.95  # the precision and recall from which a control counts as broken
_TRUSTED = 0.5  # an attack that is wrong more often than this only guesses, whatever it hits


@dataclass(frozen=True, eq=False)
class Audit:
    record: Record
    costs: Costs
    findings: AttackResults  # of the eavesdropper as configured
    control_findings: AttackResults  # of the same eavesdropper on plain W
    results: tuple[ScoredAttack, ...]
    truth: Truth

    @property
    def guess(self) -> Scores:
        return self.truth.guess

    def strongest(self, watcher: str = WORST_CASE) -> ScoredAttack | None:
        return strongest([result for result in self.results if result.watcher == watcher])

    @property
    def estimate(self) -> Array | None:
        """The worst-case watcher's strongest estimate; None where the network is too large to attack."""
        result = self.strongest()
        return result.estimate.W if result and result.estimate else None

    @cached_property
    def hidden(self) -> Edges:
        """The edges of W that W + K does without."""
        return self.record.network.edges - self.record.effective.edges

    @cached_property
    def claimed(self) -> Edges:
        """The pairs that the worst-case watcher takes for edges, rightly or not."""
        result = self.strongest()
        if not result or not result.estimate or (result.scores.precision or 0) < _TRUSTED:
            return self.record.effective.edges
        return self.record.effective.edges | {(i, j) for i, j in np.argwhere(result.estimate.edges).tolist()}

    @cached_property
    def recovered(self) -> Edges:
        """The edges of W that the worst-case watcher learns."""
        return self.claimed & self.record.network.edges

    @cached_property
    def links(self) -> tuple[int, int] | None:
        """Where every edge has its reverse: the two-way links, and those recovered in neither direction."""
        edges = self.record.network.edges
        if any((j, i) not in edges for i, j in edges):
            return None
        return len(edges) // 2, len(edges) // 2 - len({frozenset(edge) for edge in self.recovered})

    @cached_property
    def eigenvalues_exposed(self) -> int | None:
        """How many eigenvalues of W the worst-case watcher gets. The eigenvalue 1 is always among them."""
        if self.truth.spectrum is None:
            return None
        if not (self.record.network.W != self.record.effective.W).nnz:
            return self.record.network.n
        kept = self.truth.of_spectrum(spectrum(self.record.effective.dense()))
        attacks = [result.scores for result in self.results if result.watcher == WORST_CASE]
        return max(scores.eigenvalues_recovered or 0 for scores in (kept, *attacks))

    @cached_property
    def verdict(self) -> str:
        if self.recovered == self.record.network.edges:
            return "exposed"
        return "inconclusive" if self.reservation else "partly-hidden"

    @cached_property
    def reservation(self) -> str | None:
        """Why the edges that the attacks missed cannot be credited as hidden."""
        result = self.strongest()
        if self.record.plain_rounds:
            return "the election ran unprotected, so the attack's failure on it proves nothing"
        if not result:
            return f"the attacks are run on up to {MAX_NODES} nodes"
        controls = [result.control for result in self.results if result.watcher == WORST_CASE]
        if not any(min(control.precision or 0, control.recall or 0) >= BROKEN for control in controls):
            return "the attacks fail on the unprotected control too"
        return None

    @cached_property
    def skipped(self) -> tuple[str, ...]:
        n = self.record.network.n
        notes = list(self.findings.skipped)
        if n > MAX_NODES:
            notes.append(
                f"above {MAX_NODES} nodes no worst-case attack is run and no eigenvalue is scored; "
                "every edge of W + K is taken as exposed"
            )
        elif n > ALL_SPECTRA_NODES:
            notes.append(f"above {ALL_SPECTRA_NODES} nodes only the subspace attack's eigenvalues are scored")
        return tuple(notes)

    @property
    def floor(self) -> int:
        """The edges that must stay for all nodes to keep their say in the result."""
        return self.record.network.n if self.record.network.n > 1 else 0

    @property
    def headline(self) -> str:
        return headline(self)

    def summary(self) -> dict[str, Any]:
        edges = len(self.record.network.edges)
        costs = {key: finite(v) if isinstance(v, float) else v for key, v in asdict(self.costs).items()}
        worst, configured = self.strongest(), self.strongest(CONFIGURED)
        return {
            "verdict": self.verdict,
            "verdict_reservation": self.reservation if self.verdict == "inconclusive" else None,
            "headline": self.headline,
            **costs,
            "edges": edges,
            "hidden_edges": len(self.hidden),
            "recovered_edges": len(self.recovered),
            "edge_floor": self.floor,
            "hideable_edges": max(edges - self.floor, 0),
            "links": self.links and self.links[0],
            "hidden_links": self.links and self.links[1],
            "eigenvalues_exposed": self.eigenvalues_exposed,
            "worst_case_epochs": worst_case_epochs(self.record),
            "strongest_attack": worst and worst.summary(self.guess),
            "strongest_configured_attack": configured and configured.summary(self.guess),
            "eavesdropper": {**self.findings.summary(), "control_rank": self.control_findings.subspace.rank},
            "attacks": [result.summary(self.guess) for result in self.results],
            "skipped": list(self.skipped),
        }


def audit(record: Record) -> Audit:
    truth, n = Truth(record.network), record.network.n
    findings = analyse(record.observed, n)
    control = analyse(control_trace(record, affordable(record.observed)), n)
    results = [
        truth.subspace_result(CONFIGURED, findings, control),
        *truth.results(CONFIGURED, findings, control),
        *worst_case(record, truth),
    ]
    return Audit(record, costs_of(record), findings, control, tuple(results), truth)

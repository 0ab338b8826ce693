"""The audit of one run. It is a function of the record alone.

Protection is credited only against the best attack, and only if the attacks break the unprotected baseline.
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from topoveil.model.network import Array
from topoveil_eavesdropper.analysis import MAX_NODES, AttackResults, analyse, finite
from topoveil_eavesdropper.attacks.informed import size_limits
from topoveil_eavesdropper.log import affordable
from topoveil_lab.audit.advice import advice_for, control_traffic
from topoveil_lab.audit.costs import EXACT, Costs, costs_of
from topoveil_lab.audit.informed import informed_ranking
from topoveil_lab.audit.leak import best_of, link_results, with_certain_edges
from topoveil_lab.audit.links import Edges, LinkResult, Links
from topoveil_lab.audit.observed import Observed, PairResult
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
from topoveil_lab.audit.simulation import baseline_trace
from topoveil_lab.audit.worst_case import worst_case, worst_case_epochs

BROKEN = 0.95  # the precision and recall from which a baseline counts as broken
_TRUSTED = 0.5  # an attack that is wrong more often than this only guesses, whatever it hits


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What a run gave away, and what its protection cost. Start from `headline`, `leak` and `verdict`.

    Attributes:
        record: The run.
        costs: Its error, slowdown and set-up.
        findings: The attacks of the eavesdropper as configured.
        control_findings: Those of the same eavesdropper on the baseline, which is plain W.
        results: The scores of every attack on the weights, beside its baseline's.
        truth: What they are scored against.
    """

    record: Record
    costs: Costs
    findings: AttackResults
    control_findings: AttackResults
    results: tuple[ScoredAttack, ...]
    truth: Truth

    def __repr__(self) -> str:
        return f"<Audit, {self.verdict}: {self.headline}>"

    @cached_property
    def informed(self) -> LinkResult:
        """The attack by one who has W + K and knows the design."""
        return self._links.score("informed", self._ranking)

    @cached_property
    def link_results(self) -> tuple[LinkResult, ...]:
        """What each attack gets of the links, the informed one first."""
        stalls, kept = frozenset(self.record.stall_claims), self.record.effective.edges
        found = [self.informed, *link_results(self._links, self.results, self.observed, stalls)]
        for name, edges in (("stall", stalls), ("worst case", self.claimed)):
            if edges - kept:
                found.append(with_certain_edges(self._links, f"informed and {name}", self._ranking, edges))
        return tuple(found)

    @cached_property
    def best(self) -> LinkResult:
        """The attack that gets most links."""
        best = best_of(self.informed, self.link_results)
        if best.found < best.links and self.recovered == self.record.network.edges:
            return max(self.link_results, key=lambda result: result.found)
        return best

    @property
    def best_attack(self) -> str:
        """Its name."""
        return self.best.attack

    @property
    def leak(self) -> float:
        """The best attack's ``(found - guess) / (links - guess)``: 0 is a blind guess, 1 is every link."""
        return self.best.leak

    @property
    def links_found(self) -> float:
        """The true links among the best attack's `links_total` best guesses; a mean where they tie."""
        return self.best.found

    @property
    def links_guess(self) -> float:
        """The same for a blind guess."""
        return self.best.guess

    @property
    def links_total(self) -> int:
        """How many links the network has."""
        return self._links.count

    @property
    def links_hideable(self) -> int:
        """The most links that any feedback along the edges could hide."""
        return self._links.hideable

    @property
    def two_way(self) -> bool:
        """Whether every edge has its reverse. A link is then a pair (i, j) with i < j, and else an edge."""
        return self._links.two_way

    @property
    def guessed_links(self) -> Edges:
        """The links that the best attack claims, rightly or not."""
        return self.best.claims

    @cached_property
    def true_links(self) -> Edges:
        """The network's links."""
        return self._links.of(self.record.network.edges)

    @cached_property
    def observed(self) -> Observed:
        """The attacks of the run's own eavesdropper, over the pairs that it observes."""
        return Observed(self.record, self.findings, self.control_findings)

    @property
    def partial(self) -> PairResult | None:
        """Its attack on the states that it heard."""
        return self.observed.states

    @property
    def timing(self) -> PairResult | None:
        """Its attack on their arrival times."""
        return self.observed.timing

    @property
    def live(self) -> PairResult | None:
        """The estimate that its own process made during the run."""
        return self.observed.live

    @cached_property
    def advice(self) -> str | None:
        """Which design would leak less, if this one leaks most links."""
        return advice_for(self.record, self.best)

    @property
    def assumption(self) -> str | None:
        """What the design needs, beyond private messages during set-up."""
        return (self.record.spec and self.record.spec.assumption) or None

    @cached_property
    def _links(self) -> Links:
        return Links(self.record.network)

    @cached_property
    def _ranking(self) -> csr_array:
        record, shift = self.record, self.costs.pi_shift
        pi = record.pi if shift is not None and shift <= EXACT else None  # else it sees another vector
        return informed_ranking(self._links, record.effective, pi, record.spec, record.budget)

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
        """The edges of W that W + K does without."""
        return self.record.network.edges - self.record.effective.edges

    @cached_property
    def claimed(self) -> Edges:
        """The pairs that the worst-case eavesdropper takes for edges, rightly or not."""
        result, density = self.strongest(), self.guess.precision or 0
        precision = (result and result.scores.precision) or 0
        if not result or not result.estimate or precision < max(_TRUSTED, min(density + 1e-9, 1)):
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

    @cached_property
    def eigenvalues_exposed(self) -> int | None:
        """How many eigenvalues of W the worst-case eavesdropper gets. The eigenvalue 1 is always one."""
        if self.truth.spectrum is None:
            return None
        if self.record.unchanged:
            return self.record.network.n
        kept = self.truth.of_spectrum(spectrum(self.record.dynamics()))
        attacks = [result.scores for result in self.results if result.watcher == WORST_CASE]
        return max(scores.eigenvalues_recovered or 0 for scores in (kept, *attacks))

    @cached_property
    def verdict(self) -> str:
        """`exposed` if an attack gets every link, else `partly-hidden`, or `inconclusive` if in doubt."""
        if self.recovered == self.record.network.edges or self.leak == 1:
            return "exposed"
        return "inconclusive" if self.reservation else "partly-hidden"

    @cached_property
    def reservation(self) -> str | None:
        """Why the edges that the attacks missed cannot be credited as hidden."""
        result = self.strongest()
        if self.record.plain_rounds:
            return "the election ran unprotected, so the attack's failure on it proves nothing"
        if not result:
            return f"the attacks on states are run on up to {MAX_NODES} nodes"
        baselines = [result.control for result in self.results if result.watcher == WORST_CASE]
        if not any(min(scores.precision or 0, scores.recall or 0) >= BROKEN for scores in baselines):
            return "the attacks fail on the unprotected baseline too"
        return None

    @cached_property
    def skipped(self) -> tuple[str, ...]:
        """What was left out, and why. None of it is counted as hidden."""
        n = self.record.network.n
        notes = [*self.findings.skipped, *self.observed.skipped]
        if self.informed.found < self.informed.links:
            notes += size_limits(n, self.two_way, bool(self.record.effective.edges))
        if self.record.spec is None:
            notes.append(
                f"the design {self.record.design!r} is not loaded, so the audit adds none of its noise, "
                "and the informed attack trains on stand-ins for it; name its file with --plugin"
            )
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
        """The result in three sentences: the leak, the limit on feedback, and the cost."""
        doubt = self.verdict == "inconclusive"
        found = f"{'at least ' * doubt}{self.links_found:,.0f} of {self.links_total:,} links"
        return (
            f"The best attack gets {found}{f' ({self.reservation})' * doubt}; a blind guess gets "
            f"{self.links_guess:,.0f}. Feedback along the edges could hide at most {self.links_hideable:,}. "
            f"{self.costs.describe()}"
        )

    def summary(self) -> dict[str, Any]:
        """Return the audit's part of summary.json."""
        edges = len(self.record.network.edges)
        costs = {key: finite(v) if isinstance(v, float) else v for key, v in asdict(self.costs).items()}
        worst, configured = self.strongest(), self.strongest(CONFIGURED)
        return {
            "verdict": self.verdict,
            "verdict_reservation": self.reservation if self.verdict == "inconclusive" else None,
            "headline": self.headline,
            "advice": self.advice,
            "assumption": self.assumption,
            "leak": self.leak,
            "best_attack": self.best_attack,
            "links_found": self.links_found,
            "links_guess": self.links_guess,
            "links_total": self.links_total,
            "links_hideable": self.links_hideable,
            "informed_attack": self.informed.summary(),
            "timing_attack": self.observed.timing_summary(),
            "partial_attack": self.observed.partial_summary(),
            "live_attack": self.live and self.live.summary(),
            "control_traffic": control_traffic(self.record),
            "link_attacks": [result.summary() for result in self.link_results],
            **costs,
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
            "skipped": list(self.skipped),
        }


def audit(record: Record) -> Audit:
    """Attack a run, and score the attacks against its true network.

    Raises:
        InputError: A plug-in's attack, or a plug-in design's noise, failed.
    """
    truth, n = Truth(record.network), record.network.n
    findings = analyse(record.observed, n)
    baseline = analyse(baseline_trace(record, affordable(record.observed.pooled())), n)
    results = [
        truth.subspace_result(CONFIGURED, findings, baseline),
        *truth.results(CONFIGURED, findings, baseline),
        *worst_case(record, truth),
    ]
    return Audit(record, costs_of(record), findings, baseline, tuple(results), truth)

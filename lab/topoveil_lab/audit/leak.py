"""Scores every attack of a run by the links that it gets. The best one sets the leak."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from topoveil.model.network import Array
from topoveil_lab.audit.costs import EXACT
from topoveil_lab.audit.edge_audit import EdgeAudit
from topoveil_lab.audit.informed import informed_ranking
from topoveil_lab.audit.links import Edges, LinkResult, Links
from topoveil_lab.audit.observed import Observed, PairResult, claims_first
from topoveil_lab.audit.results import WORST_CASE

LUCK = 0.001  # where no edge carries states, an attack counts if chance would match it less often than this
_CERTAIN = 4.0  # above all of the informed attack's scores


class LinkAudit(EdgeAudit):
    """The part of an `Audit` that counts links."""

    @cached_property
    def informed(self) -> LinkResult:
        """The attack by one who has W + K and knows the design."""
        return self._links.score("informed", self._ranking)

    @cached_property
    def link_results(self) -> tuple[LinkResult, ...]:
        """What each attack gets of the links, the informed one first."""
        return self.informed, *self._on_all_nodes(), *self._on_observed_nodes(), *self._combined()

    @cached_property
    def best(self) -> LinkResult:
        """The attack that gets most links.

        Where no edge carries states, most attacks rank the pairs at random, and the best of many random
        rankings beats a blind guess. There the informed attack always counts, and any other only if chance
        does not explain its result. `uncounted` then tells what was set aside.
        """
        counted = self.link_results
        if not self.record.effective.edges and self.recovered != self.record.network.edges:
            counted = self.informed, *(result for result in counted if result.luck < LUCK)
        return max(counted, key=lambda result: result.found)

    @property
    def uncounted(self) -> LinkResult | None:
        """The attack that gets more links than `best`, by no more than chance explains, if there is one."""
        luckiest = max(self.link_results, key=lambda result: result.found)
        return luckiest if luckiest.found > self.best.found else None

    @property
    def best_attack(self) -> str:
        """The name of the attack that gets most links."""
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
        """The true links among as many pairs drawn at random, on average."""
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
        """That eavesdropper's attack on the states that it heard."""
        return self.observed.states

    @property
    def timing(self) -> PairResult | None:
        """That eavesdropper's attack on the arrival times."""
        return self.observed.timing

    @property
    def live(self) -> PairResult | None:
        """The estimate that the eavesdropper's own process made during the run."""
        return self.observed.live

    @cached_property
    def _links(self) -> Links:
        return Links(self.record.network)

    @property
    def _shown_pi(self) -> Array | None:
        """W's stationary vector, unless the design moves it and so shows another."""
        shift = self.costs.pi_shift
        return self.record.pi if shift is not None and shift <= EXACT else None

    @cached_property
    def _ranking(self) -> csr_array:
        record = self.record
        return informed_ranking(self._links, record.effective, self._shown_pi, record.spec, record.budget)

    def _on_all_nodes(self) -> Iterator[LinkResult]:
        for result in self.results:
            if result.estimate and result.watcher == WORST_CASE:
                yield self._links.score(result.attack, claims_first(result.estimate))
        if self.record.stall_claims:
            yield self._links.score(
                "stall", matrix_of(frozenset(self.record.stall_claims), self.record.network.n)
            )

    def _on_observed_nodes(self) -> Iterator[LinkResult]:
        """Luck is judged among those nodes alone: that they are well linked is no finding of an attack."""
        observed, nodes = self.observed, np.array(self.observed.nodes)
        own = (result.estimate for result in self.results if result.watcher != WORST_CASE)
        named = [(each.attack, each) for each in own if each]
        for each in observed.results:
            if each is not observed.states:
                name = "partial, many epochs" if each is observed.patient else each.attack
                named.append((name, each.estimate))
        for name, estimate in named:
            scores = csr_array(claims_first(estimate)).tocoo()
            placed = csr_array(
                (scores.data, (nodes[scores.row], nodes[scores.col])), shape=self._ranking.shape
            )
            result = self._links.score(f"{name}, on the observed nodes", placed)
            yield replace(result, luck=observed.links.score(name, csr_array(scores)).luck)

    def _combined(self) -> Iterator[LinkResult]:
        """The informed attack's ranking, with the hidden edges that another attack claims put first."""
        for name, edges in (("stall", frozenset(self.record.stall_claims)), ("worst case", self.claimed)):
            if edges - self.record.effective.edges:
                ranking = self._ranking.maximum(_CERTAIN * matrix_of(edges, self.record.network.n))
                yield self._links.score(f"informed and {name}", ranking)

    def _link_summary(self) -> dict[str, Any]:
        return {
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
            "link_attacks": [result.summary() for result in self.link_results],
            "uncounted_attack": self.uncounted and self.uncounted.summary(),
        }


def matrix_of(edges: Edges, n: int) -> csr_array:
    """Return an n by n matrix with ones at these pairs."""
    rows, columns = np.array(list(edges), dtype=np.intp).reshape(-1, 2).T
    return csr_array((np.ones(len(edges)), (rows, columns)), shape=(n, n))

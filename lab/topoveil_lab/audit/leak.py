"""Scores every attack of an audit by the links that it gets, and finds the best."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_lab.audit.links import Edges, LinkResult, Links
from topoveil_lab.audit.observed import Observed, ranking_of
from topoveil_lab.audit.results import WORST_CASE, ScoredAttack

LUCK = 0.001  # an attack counts only if a blind guess would do as well less often than this
_CERTAIN = 4.0  # above all of the informed attack's scores


def link_results(
    links: Links, results: Sequence[ScoredAttack], observed: Observed, stall_claims: Edges
) -> Iterator[LinkResult]:
    """Score the attacks on states, on arrival times and by stalls."""
    for result in results:
        if result.estimate and result.watcher == WORST_CASE:
            yield links.score(result.attack, _claims_first(result.estimate))
    own = [result.estimate for result in results if result.watcher != WORST_CASE]
    named = [(each.attack, each) for each in own if each]
    for each in observed.results:
        if each is not observed.states:
            named.append(("partial, many epochs" if each is observed.patient else each.attack, each.estimate))
    for name, estimate in named:
        scores, nodes = csr_array(_claims_first(estimate)).tocoo(), np.array(observed.nodes)
        placed = csr_array((scores.data, (nodes[scores.row], nodes[scores.col])), shape=links.network.W.shape)
        yield links.score(f"{name}, on the observed nodes", placed)
    if stall_claims:
        yield links.score("stall", matrix_of(stall_claims, links.network.n))


def with_certain_edges(links: Links, name: str, ranking: csr_array, edges: Edges) -> LinkResult:
    """Score the informed attack's ranking, with the edges that another attack has proved put first."""
    return links.score(name, ranking.maximum(_CERTAIN * matrix_of(edges, links.network.n)))


def best_of(informed: LinkResult, others: Iterable[LinkResult]) -> LinkResult:
    """Return the attack that gets most links.

    The best of many blind guesses beats the average one, so apart from the informed attack, only those count
    whose result luck does not explain.
    """
    better = [each for each in others if each.found > informed.found and each.luck < LUCK]
    return max(better, key=lambda each: each.found, default=informed)


def matrix_of(edges: Edges, n: int) -> csr_array:
    """Return ones at these pairs."""
    return csr_array(
        (np.ones(len(edges)), np.array(list(edges), dtype=np.intp).reshape(-1, 2).T), shape=(n, n)
    )


def _claims_first(estimate: Estimate) -> Array:
    scores = np.maximum(ranking_of(estimate), 0)
    return np.asarray(scores + estimate.edges * scores.max(initial=0))

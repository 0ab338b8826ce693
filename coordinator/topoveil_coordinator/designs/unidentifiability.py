"""`unobservable` and `rank-deficient`: the paper's two ways to hold the observed Hankel matrix below rank n.

Both make chosen vectors eigenvectors of P. One that vanishes on the observed nodes is never seen. Of d that
share an eigenvalue, one run excites a single combination, so d - 1 dimensions are missing even with all nodes
observed.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from topoveil.errors import DesignError
from topoveil.model.network import Array
from topoveil_coordinator.optimisation.exposure import SpectrumView
from topoveil_coordinator.optimisation.fastest_mixing import tune
from topoveil_coordinator.optimisation.feasible_set import Mask
from topoveil_coordinator.optimisation.problem import Problem, Proposal
from topoveil_coordinator.optimisation.search import Candidate, Search
from topoveil_coordinator.optimisation.theorems import (
    eigenspaces,
    removable_modes,
    theorem_1_applies,
    unseen_eigenvectors,
)

Found = tuple[str, Candidate]
_RESTARTS = 3
_PAIRS = "linear program"
_EIGENSPACE = "linear program, on an eigenspace of W"
_OTHERS = "--design sparse or balanced"


def unobservable(problem: Problem) -> Proposal:
    W, observed = problem.W, problem.observed
    unseen = ~np.isin(np.arange(problem.n), observed)
    _check_unobservable(problem, unseen)
    applies = theorem_1_applies(W, observed)

    def plans(search: Search) -> Iterator[Found]:
        opening = _most_of(search, unseen_eigenvectors(W, observed), least=1, shifted=False)
        if opening and applies:
            yield "Theorem 1", search.add_pairs(search.add_pairs(opening, False), True)
            return
        for _ in range(2):
            yield _PAIRS, search.add_pairs(search.add_pairs(opening or search.start, False), True)
            yield _PAIRS, search.add_pairs(search.start, True)  # null vectors can crowd the shifted ones out

    found = _best(problem, unseen, 1, plans, observed)
    if found is None:
        raise DesignError(
            "unobservable: the search found no vector on the unobserved nodes that W + K keeps there, with "
            f"non-negative weights that converge within {problem.most_rounds:.0f} rounds. It needs "
            "unobserved nodes with listeners in common, and other paths around them. Observe fewer or other "
            f"nodes, raise --max-slowdown, or use {_OTHERS}."
        )
    candidate, facts = _finish(problem, found, SpectrumView(problem, observed), hidden=len(found[1].modes))
    return Proposal(candidate.P, facts | {"theorem_applies": applies}, unobservable=len(candidate.modes))


def rank_deficient(problem: Problem) -> Proposal:
    everyone = np.ones(problem.n, dtype=bool)
    if not _share_a_listener(problem, everyone):
        raise DesignError(
            "rank-deficient: no design exists. W + K needs an eigenvalue with two eigenvectors, and has none "
            f"unless some node listens to two others. Use {_OTHERS}."
        )
    sets = list(removable_modes(problem.W))

    def plans(search: Search) -> Iterator[Found]:
        for modes in sets:
            if opening := _most_of(search, modes.V, least=2, shifted=False):
                full = len(opening.modes) >= problem.n - 2  # one more would leave no weight free
                yield "Theorem 2", opening if full else search.add_pairs(opening, False)
                return
        for shifted in (False, True):
            tries = [search.add_pairs(search.start, shifted) for _ in range(_RESTARTS)]
            yield from ((_PAIRS, candidate) for candidate in tries)
            if any(len(candidate.modes) >= 2 for candidate in tries):
                return

    found = _best(problem, everyone, 2, plans, ())
    if found is None:
        raise DesignError(
            "rank-deficient: no set of modes meets Theorem 2 with non-negative weights, and the search "
            "found no two vectors that can share an eigenvalue of a W + K that converges within "
            f"{problem.most_rounds:.0f} rounds. It needs two pairs of nodes with listeners in common, and "
            f"other paths around them. Raise --max-slowdown, or use {_OTHERS}."
        )
    copies = len(found[1].modes)
    candidate, facts = _finish(problem, found, SpectrumView(problem, range(problem.n)), hidden=copies - 1)
    repeated = (candidate.family.shift(candidate.u), copies)
    return Proposal(candidate.P, facts | {"theorem_applies": bool(sets)}, repeated=repeated)


def _check_unobservable(problem: Problem, unseen: Mask) -> None:
    if not problem.observed:
        cause = "it hides from a given set of nodes, and none is given. Name them with --observe"
    elif not unseen.any():
        cause = "no design exists with every node observed, since ker C = {0}. Observe fewer nodes"
    elif unseen.sum() == 1:
        cause = "no design exists with one node unobserved, since pi' v = 0 needs two. Observe fewer nodes"
    elif not _share_a_listener(problem, unseen):
        cause = (
            "no design exists, since no node listens to two unobserved nodes, whose values could cancel. "
            "Observe fewer or other nodes"
        )
    else:
        return
    raise DesignError(f"unobservable: {cause}, or use --design rank-deficient, sparse or balanced.")


def _share_a_listener(problem: Problem, nodes: Mask) -> bool:
    return bool(((problem.support & ~np.eye(problem.n, dtype=bool))[:, nodes].sum(axis=1) >= 2).any())


def _most_of(search: Search, V: Array, least: int, shifted: bool) -> Candidate | None:
    """A candidate that hides all columns of V, or else all but one, half, or the least that will do."""
    most = V.shape[1]
    for count in sorted({most, most - 1, most // 2, least}, reverse=True):
        if least <= count <= most and (candidate := search.impose(search.start, V[:, :count], shifted)):
            return candidate
    return None


def _best(
    problem: Problem,
    nodes: Mask,
    least: int,
    plans: Callable[[Search], Iterator[Found]],
    observed: tuple[int, ...],
) -> Found | None:
    """The candidate that hides the most at the wanted pace, or else a slower one that hides `least`."""
    for limit, enough in _paces(problem, least):
        search = Search(problem, nodes, limit, enough)
        best = max(plans(search), key=lambda found: len(found[1].modes))
        if len(best[1].modes) >= least:
            return best
        for V in eigenspaces(problem.W, observed, least)[:_RESTARTS]:
            if candidate := _most_of(search, V, least, shifted=True):
                return _EIGENSPACE, candidate
    return None


def _paces(problem: Problem, least: int) -> list[tuple[float, int]]:
    return [(0.999 * problem.wanted_rounds, problem.n), (0.999 * problem.most_rounds, least)]


def _finish(
    problem: Problem, found: Found, view: SpectrumView, hidden: int
) -> tuple[Candidate, dict[str, Any]]:
    method, candidate = found
    u, needed = tune(candidate.family, candidate.u, problem.wanted_rounds, stages=8)
    candidate = view.disguise(Candidate(candidate.family, u), max(0.999 * problem.wanted_rounds, needed))
    return candidate, {
        "method": method,
        "hidden_dimensions": hidden,
        "rank_at_most": problem.n - hidden,
        "null_vectors": candidate.modes.null.shape[1],
        "shifted_vectors": candidate.modes.shifted.shape[1],
        **view.facts(candidate),
    }

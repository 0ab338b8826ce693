"""How many of a network's links an attack gets, beside a blind guess.

A link is an unordered pair of nodes where every edge has its reverse, and otherwise an edge. Each attack
ranks the pairs, and claims as many as the network has links.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, triu
from scipy.special import gammaln

from topoveil.model.network import Array, Network
from topoveil.model.spectra import Matrix

Edges: TypeAlias = frozenset[tuple[int, int]]  # pairs (listener, sender)
_Codes: TypeAlias = NDArray[np.int64]  # pairs, as listener * n + sender


@dataclass(frozen=True, eq=False)
class LinkResult:
    """What one attack gets of the links.

    Attributes:
        attack: Its name.
        links: How many links the network has, and so how many pairs the attack claims.
        found: The true links among those claims. Where the last claims tie, the mean over all choices.
        guess: The same for a blind guess.
        auc: The chance that a link ranks above a pair that is none; None for a complete graph.
        luck: The chance that a blind guess gets at least as many links.
    """

    attack: str
    links: int
    found: float
    guess: float
    auc: float | None
    luck: float
    _truth: "Links" = field(repr=False)
    _sure: _Codes = field(repr=False)
    _tied: _Codes | None = field(repr=False)  # None: all other pairs

    @property
    def leak(self) -> float:
        """0 is a blind guess, and 1 the whole network."""
        if self.found >= self.links:
            return 1.0
        return max((self.found - self.guess) / (self.links - self.guess), 0.0)

    @cached_property
    def claims(self) -> Edges:
        """The pairs that it claims, with ties drawn by lot."""
        rng, n = np.random.default_rng(self.links), self._truth.network.n
        tied, lacking = self._tied, self.links - len(self._sure)
        if tied is None:
            drawn = rng.choice(n * n, min(n * n, 6 * self.links + 100), replace=False)
            i, j = np.divmod(drawn, n)
            tied = np.setdiff1d(drawn[i < j if self._truth.two_way else i != j], self._sure)
        i, j = np.divmod(np.concatenate([self._sure, rng.permutation(tied)[:lacking]]), n)
        return frozenset(zip(i.tolist(), j.tolist(), strict=True))

    def summary(self) -> dict[str, Any]:
        """Return the scores, for JSON."""
        scores = {
            "found": self.found,
            "guess": self.guess,
            "auc": self.auc,
            "leak": self.leak,
            "luck": self.luck,
        }
        return {"attack": self.attack, "links": self.links, **scores}


@dataclass(frozen=True, eq=False)
class Links:
    """The true links of a network, against which rankings are scored.

    Attributes:
        network: The network, or the part of it that an eavesdropper observes.
        directed: Whether to count edges even if all run both ways, as in a part of a directed network.
    """

    network: Network
    directed: bool = False

    @cached_property
    def two_way(self) -> bool:
        """Whether a link is an unordered pair."""
        present = self.network.W != 0
        return not self.directed and not (present != present.T).nnz

    @cached_property
    def _codes(self) -> _Codes:
        return self._listed(self.network.W)[0]

    @property
    def count(self) -> int:
        """How many links there are."""
        return len(self._codes)

    @property
    def pairs(self) -> int:
        """How many links there could be."""
        return self.network.n * (self.network.n - 1) // (1 + self.two_way)

    @property
    def guess(self) -> float:
        """The links that as many pairs, drawn at random, hit on average."""
        return self.count**2 / max(self.pairs, 1)

    @property
    def hideable(self) -> int:
        """A bound on the links that feedback along edges can hide: the rest must keep all nodes connected."""
        return max(self.count - (self.network.n - self.two_way), 0)

    def of(self, edges: Edges) -> Edges:
        """Return the links that these edges lie on."""
        return frozenset((min(edge), max(edge)) for edge in edges) if self.two_way else edges

    def score(self, attack: str, ranking: Matrix) -> LinkResult:
        """Score a matrix of scores by [listener, sender]. Pairs with a score of 0 or less tie for last."""
        codes, scores = self._listed(ranking)
        true, count = np.isin(codes, self._codes), self.count
        if len(codes) >= count > 0:
            last = np.partition(scores, -count)[-count]
            sure, tied = scores > last, scores == last
            chance = float(true[tied].mean())
        else:
            sure, tied = np.ones(len(codes), dtype=bool), None
            chance = (count - int(true.sum())) / max(self.pairs - len(codes), 1)
        found = round(int(true[sure].sum()) + (count - int(sure.sum())) * chance, 9)
        area = _ranking_auc(scores[true], scores[~true], count, self.pairs - count)
        return LinkResult(
            attack,
            count,
            int(found) if found.is_integer() else found,
            round(self.guess, 9),
            area,
            _luck(found, count, self.pairs),
            self,
            codes[sure],
            None if tied is None else codes[tied],
        )

    def _listed(self, matrix: Matrix) -> tuple[_Codes, Array]:
        """The links with a positive entry, and their entries. A two-way link has its directions' larger."""
        entries = csr_array(matrix, dtype=np.float64)
        listed = (triu(entries.maximum(entries.T), 1) if self.two_way else entries).tocoo()
        keep = (listed.row != listed.col) & (listed.data > 0)
        return listed.row[keep].astype(np.int64) * self.network.n + listed.col[keep], listed.data[keep]


def _ranking_auc(true: Array, false: Array, all_true: int, all_false: int) -> float | None:
    """The AUC, from the scores of some true and some false pairs. All others tie below those."""
    if not all_true or not all_false:
        return None
    false, unlisted = np.sort(false), all_false - len(false)
    beaten = (np.searchsorted(false, true, "left") + np.searchsorted(false, true, "right")) / 2
    return float(((beaten + unlisted).sum() + (all_true - len(true)) * unlisted / 2) / all_true / all_false)


def _luck(found: float, links: int, pairs: int) -> float:
    """The upper tail of the hypergeometric distribution."""
    hits = np.arange(max(math.floor(found), 2 * links - pairs), links + 1)
    ways = _log_choose(links, hits) + _log_choose(pairs - links, links - hits)
    return min(float(np.exp(ways - _log_choose(pairs, np.array(links))).sum()), 1.0)


def _log_choose(n: int, k: NDArray[np.intp]) -> Array:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

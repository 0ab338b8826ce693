"""What the link predictor sees of a kept graph: measures of the whole, of each node and of each pair."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.informed.batches import Graphs, hops, transposed

Features: TypeAlias = NDArray[np.float32]
Pairs: TypeAlias = tuple[NDArray[np.intp], ...]  # graphs, listeners and senders


@dataclass(frozen=True, eq=False)
class View:
    """What an attacker sees of a batch of networks.

    Attributes:
        kept: The edges that carry weight.
        two_way: Whether the true links run both ways.
        weights: ``W + K``, or None where the attacker cannot tell how its weights came about.
        pi: Each node's share of the consensus value, against the mean share; None where W's is unknown.
    """

    kept: Graphs
    two_way: bool
    weights: Array | None = None
    pi: Array | None = None

    @cached_property
    def links(self) -> Features:
        """Ones where an edge is kept in either direction."""
        return (self.kept | transposed(self.kept)).astype(np.float32)

    @cached_property
    def degree(self) -> Features:
        """Of each node in `links`, and at least 1. Its shape is (graphs, nodes, 1)."""
        return np.asarray(np.maximum(self.links.sum(axis=2, keepdims=True), 1))

    @cached_property
    def hops(self) -> Features:
        """The distances in `links`."""
        return hops(self.links > 0).astype(np.float32)

    @cached_property
    def common(self) -> Features:
        """Each pair's common neighbours."""
        return self.links @ self.links

    @cached_property
    def candidates(self) -> Graphs:
        """The pairs that may be hidden links."""
        if self.two_way:
            return np.asarray(np.triu(self.links == 0, 1))
        return np.asarray(~self.kept & ~np.eye(self.kept.shape[1], dtype=bool))

    @cached_property
    def profile(self) -> Features:
        """A row for each graph, of measures that tell the families of networks apart."""
        degree, common, both = self.degree, self.common, (1, 2)
        paths = (degree * (degree - 1)).sum(both)
        measures = [
            np.log(degree.mean(both)),
            (self.kept & transposed(self.kept)).sum(both) / np.maximum(self.kept.sum(both), 1),
            np.sqrt((common * self.links).sum(both) / (paths + 1)),  # triangles
            np.sqrt(np.maximum((common * (common - 1)).sum(both) - paths, 0) / (paths + 1)),  # squares
            degree.std(both) / degree.mean(both),
            np.log(degree.max(both)),
            (degree == 1).mean(both),
            (degree == 2).mean(both),
            np.log(self.hops.mean(both)),
            (self.links @ degree * degree).sum(both) / (degree**3).sum(both),  # like links to like
        ]
        if self.weights is not None:
            own = _diagonal(self.weights)
            measures += [own.mean(both), own.std(both)]
        return np.stack(measures, axis=1, dtype=np.float32)

    def features(self, pairs: Pairs) -> Features:
        """Return a row for each of these pairs. Renumbering the nodes changes none of them."""
        graph, listener, sender = pairs
        resistance, biharmonic = self._laplacian_distances()
        nodes = np.concatenate(self._node_measures(resistance), axis=2, dtype=np.float32)
        ends = nodes[graph, listener], nodes[graph, sender]
        if self.two_way:
            ends = np.minimum(*ends), np.maximum(*ends)
        of_pair = [measure[pairs] for measure in self._pair_measures(resistance, biharmonic)]
        return np.hstack([np.stack(of_pair, axis=1), *ends, self.profile[graph]], dtype=np.float32)

    def _pair_measures(self, resistance: Features, biharmonic: Features) -> list[NDArray[Any]]:
        links, degree, common, kept = self.links, self.degree, self.common, self.kept.astype(np.float32)
        identity = np.eye(links.shape[1], dtype=np.float32)
        step = links / np.sqrt(degree * transposed(degree))
        four = np.linalg.matrix_power((step + identity) / 2, 4)  # diffusion, after four lazy steps
        eight, two_steps = four @ four, kept @ kept
        measures = [
            np.log(self.hops + identity),
            self.hops == 2,
            self.hops == 3,
            np.log1p(common),
            np.log1p(common @ links),
            common / (degree + transposed(degree) - common),  # Jaccard's index
            links / transposed(degree) @ links,  # resource allocation
            _log(step @ step @ step, 0.02),
            _log(four, 0.001),
            _cosines(eight),
            _log(_cosines(np.linalg.matrix_power(eight, 4)), 0.01),
            _log(resistance, 0.05),
            resistance / (self.hops + identity),
            _log(biharmonic, 0.05),
            _log(self._distances_in_plane(), 0.2),
            np.log1p(kept @ transposed(kept)),
            np.log1p(transposed(kept) @ kept),
        ]
        if self.two_way:
            return [*measures, np.log1p(two_steps + transposed(two_steps))]
        one_way = [kept, np.log1p(two_steps), np.log1p(hops(self.kept))]
        return [*measures, *one_way, *map(transposed, one_way)]

    def _node_measures(self, resistance: Features) -> list[NDArray[Any]]:
        links, degree, kept = self.links, self.degree, self.kept
        theirs = transposed(degree)
        metropolis = links / (1 + np.maximum(degree, theirs))
        dropped = _row_sums(metropolis * ~kept)  # the weight that a node is known to have hidden
        lightest = np.where(kept, metropolis, 1).min(axis=2, keepdims=True)
        measures = [
            np.log(degree),
            degree == 1,
            np.log1p(_row_sums(kept)),
            np.log1p(_row_sums(transposed(kept))),
            _row_sums(kept & transposed(kept)) / degree,
            np.log1p(links @ degree / degree),
            np.log1p((links * theirs).max(axis=2, keepdims=True)),
            np.log1p(_row_sums(links * (theirs == 1))),
            np.log1p(_row_sums(self.hops == 2)),
            _row_sums(self.common * links) / np.maximum(degree * (degree - 1), 1),  # clustering
            _row_sums(links * (resistance > 0.99)) / degree,  # bridges
            self.hops.mean(axis=2, keepdims=True) / self.hops.mean(axis=(1, 2), keepdims=True),
            3 * dropped,
            3 * lightest,
            3 * np.minimum(dropped + lightest, 0.7),
        ]
        if self.pi is not None:
            measures.append(_log(self.pi[:, :, None], 0.01))
        if self.weights is not None:
            measures.append(3 * _diagonal(self.weights))
            for weights in (self.weights * kept, transposed(self.weights * kept)):
                heaviest = weights.max(axis=2, keepdims=True)
                least = np.where(weights > 0, weights, heaviest).min(axis=2, keepdims=True)
                # Under the usual rules a weight is at most 1 / (degree + 1).
                measures += [_log(heaviest * (degree + 1), 0.05), _log(least * (degree + 1), 0.05)]
        return measures

    def _laplacian_distances(self) -> tuple[Features, Features]:
        n = self.links.shape[1]
        inverse = np.linalg.inv(np.eye(n) * (self.degree + 1e-5) - self.links + 1 / n)
        return _squared_distances(inverse), _squared_distances(inverse @ inverse)

    def _distances_in_plane(self) -> Features:
        """Squared, after classical multidimensional scaling of the hops."""
        gram = -np.square(self.hops, dtype=np.float64) / 2
        gram -= gram.mean(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(gram - gram.mean(axis=2, keepdims=True))
        points = vectors[:, :, -2:] * np.sqrt(np.maximum(values[:, None, -2:], 0))
        return _squared_distances(points @ transposed(points))


def _diagonal(batch: NDArray[Any]) -> NDArray[Any]:
    return batch.diagonal(axis1=1, axis2=2)[:, :, None]


def _row_sums(batch: NDArray[Any]) -> Features:
    return np.asarray(batch.sum(axis=2, keepdims=True, dtype=np.float32))


def _squared_distances(gram: NDArray[Any]) -> Features:
    return np.asarray(_diagonal(gram) + transposed(_diagonal(gram)) - 2 * gram, dtype=np.float32)


def _cosines(gram: NDArray[Any]) -> Features:
    lengths = np.sqrt(_diagonal(gram))
    return np.asarray(gram / lengths / transposed(lengths))


def _log(values: NDArray[Any], floor: float) -> NDArray[Any]:
    return np.asarray(np.log(np.maximum(values, 0) + floor))

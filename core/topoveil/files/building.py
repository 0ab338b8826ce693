"""From what a reader found, a matrix or a list of edges, to a graph.

A matrix entry (i, j) is what i takes from j; the edge `a b` is a sending to b. Edges with no stated
direction are two-way. The user's flags overrule the file, and a note says what was assumed.
"""

import math
import unicodedata
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from topoveil.errors import InputError
from topoveil.files.names import check_unique, folded, from_labels, numbered, single_spaced
from topoveil.files.options import ReadOptions
from topoveil.model.graph import MAX_EDGES, MAX_NODES, Graph, check_size
from topoveil.wording import counted, listed, shown


def from_matrix(
    matrix: Any, options: ReadOptions, names: Sequence[str] | None = None, *, weighted: bool = True
) -> Graph:
    """`matrix` is a numpy or scipy array."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(
            f"a weight matrix must be square, with a row a node, but this one has shape {matrix.shape}. "
            "If it holds positions, give --radius."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"weights must be real numbers, not {matrix.dtype}. Convert them.")
    check_size(matrix.shape[0], matrix.nnz if issparse(matrix) else int(np.count_nonzero(matrix)))
    A = csr_array(matrix.astype(np.float64))
    A.sum_duplicates()
    A.eliminate_zeros()
    names = numbered(A.shape[0]) if names is None else tuple(names)
    if len(names) != A.shape[0]:
        raise InputError(f"there are {len(names):,} names for {A.shape[0]:,} rows. Give one name a row.")
    check_unique(names, "the network")
    _check_finite(A, names)
    notes = []
    directed = bool((abs(A - A.T) > 1e-9 * abs(A)).nnz) if options.directed is None else options.directed
    if options.directed is False and ((A != 0) != (A.T != 0)).nnz:
        A = _two_way(A)
        notes.append("Every edge was made two-way, as --undirected asks.")
    elif options.directed is None and directed:
        notes.append("The matrix is not symmetric, so it is directed: row i holds what node i listens to.")
    elif options.directed is None:
        notes.append("The matrix is symmetric, so it is undirected.")
    return _flipped(Graph(names, A, directed, weighted, tuple(notes)), options)


def _check_finite(A: csr_array, names: Sequence[str]) -> None:
    entries = A.tocoo()
    for k in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        raise InputError(
            f"the weight in row {shown(names[entries.row[k]])}, column {shown(names[entries.col[k]])} is "
            f"{entries.data[k]}, not a finite number. Correct it; 0 means no edge."
        )


def _two_way(A: csr_array) -> csr_array:
    """Of the two directions' weights the larger, but a negative weight is never covered up."""
    negative = A.minimum(0).minimum(A.T.minimum(0))
    positive = A.maximum(0).maximum(A.T.maximum(0))
    return csr_array(positive - positive.multiply(negative != 0) + negative)


def _flipped(graph: Graph, options: ReadOptions) -> Graph:
    if not options.transpose:
        return graph
    notes = (*graph.notes, "Every edge was reversed, as --transpose asks.")
    return Graph(graph.names, csr_array(graph.A.T), graph.directed, graph.weighted, notes)


class EdgeList:
    """Collects nodes and edges, and refuses as soon as there are too many."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}  # by id, in one Unicode form
        self._ids: list[str] = []
        self._labels: dict[int, str] = {}  # of each declared node; may be empty
        self._ends = array("q")
        self._weights = array("d")  # NaN where none is given
        self._one_way = array("b")  # 1, 0, or -1 where the file does not say

    def __len__(self) -> int:
        return len(self._weights)

    def node(self, id_: str, label: str = "") -> int:
        """Declare a node, and return its number. An edge may also name nodes that were not declared."""
        number = self._number(id_)
        self._labels[number] = _printable(label).strip() or self._labels.get(number, "")
        return number

    def _number(self, id_: str) -> int:
        key = unicodedata.normalize("NFC", id_)
        if key not in self.numbers:
            if not key:
                raise InputError("a node, or one end of an edge, has no id. Give it one.")
            self.numbers[key] = len(self._ids)
            self._ids.append(_printable(id_))
            if len(self._ids) > MAX_NODES:
                check_size(len(self._ids))
        return self.numbers[key]

    def add(self, sender: str, listener: str, weight: float | None, directed: bool | None) -> None:
        if weight is not None and not math.isfinite(weight):
            raise InputError(f"the edge {shown(sender)} to {shown(listener)} weighs {weight}. Correct it.")
        self._ends.extend((self._number(sender), self._number(listener)))
        self._weights.append(math.nan if weight is None else weight)
        self._one_way.append(-1 if directed is None else directed)
        if len(self._weights) > MAX_EDGES:
            check_size(0, len(self._weights))

    def graph(self, options: ReadOptions, *, sort: bool = False) -> Graph:
        """`sort` puts nodes with whole numbers for names in their order, not in that of first mention."""
        if not self._ids:
            raise InputError("it holds no nodes. Check that it is the right file, and complete.")
        notes: list[str] = []
        if options.format is None:
            self._merge_spellings(notes)
        labels = [self._labels.get(i, "") for i in range(len(self._ids))]
        names = from_labels(self._ids, labels, notes)
        check_unique(names, "the network")
        one_way = self._directions(options.directed, notes)
        A = self._matrix(one_way, notes)
        check_size(len(names), A.nnz)
        _check_finite(A, names)
        if sort and all(name.isdecimal() and len(name) < 19 for name in names):
            order = sorted(range(len(names)), key=lambda i: int(names[i]))
            names, A = tuple(names[i] for i in order), A[order][:, order]
        first: dict[str, str] = {}
        if alike := [name for name in names if first.setdefault(folded(name).rstrip("."), name) != name]:
            notes.append(
                "Names that differ from others only in case, spaces or a full stop are separate nodes: "
                f"{listed(alike)}."
            )
        weighted = not np.isnan(self._weights).all()
        return _flipped(Graph(names, A, bool(one_way.any()), weighted, tuple(notes)), options)

    def _merge_spellings(self, notes: list[str]) -> None:
        """Join names that differ only in their spaces, as pasted ones do, unless both are declared."""
        first: dict[str, int] = {}
        kept = np.array([first.setdefault(single_spaced(id_), i) for i, id_ in enumerate(self._ids)])
        kept[list(self._labels)] = list(self._labels)
        if not len(merged := np.unique(kept[kept != np.arange(len(kept))])):
            return
        for i in merged:
            self._ids[i] = single_spaced(self._ids[i])
        notes.append(
            f"Spellings of {listed(self._ids[i] for i in merged)} that differ only in their spaces were "
            "taken for one node; any --format keeps them apart."
        )
        remaining, places = np.unique(kept, return_inverse=True)
        self._ids = [self._ids[i] for i in remaining]
        self._labels = {int(places[i]): label for i, label in self._labels.items()}
        self._ends = array("q", places[np.array(self._ends)].tolist())

    def _directions(self, asked: bool | None, notes: list[str]) -> Any:
        stated = np.array(self._one_way)
        if asked is False:
            notes.append("Every edge is two-way, as --undirected asks.")
        elif asked or (stated == 1).any():
            notes.append("Read as directed: the edge 'a b' means that a sends to b (--transpose flips this).")
        if asked is None and (stated == -1).any():
            notes.append(
                "The file does not state its direction, so it was read as undirected; "
                "use --directed if its edges are one-way."
            )
        return stated == 1 if asked is None else np.full(len(stated), asked)

    def _matrix(self, one_way: Any, notes: list[str]) -> csr_array:
        senders, listeners = np.array(self._ends).reshape(-1, 2).T
        given = np.array(self._weights)
        weights, shape = np.nan_to_num(given, nan=1.0), (len(self._ids),) * 2
        arcs, links = (
            csr_array((weights[kind], (listeners[kind], senders[kind])), shape=shape)
            for kind in (one_way, ~one_way)
        )
        remarks = {
            "Merged {} listed more than once; their weights add up.": len(given) - arcs.nnz - links.nnz,
            "Left out {} of weight 0.": int((given == 0).sum()),
            "Gave weight 1 to {} with none.": 0 if np.isnan(given).all() else int(np.isnan(given).sum()),
            "Took the larger weight for {} with another weight each way.": (
                (links != links.T).multiply(links != 0).multiply(links.T != 0).count_nonzero() // 2
            ),
        }
        notes += [text.format(counted(count, "edge")) for text, count in remarks.items() if count]
        A = csr_array(arcs + _two_way(links))
        A.eliminate_zeros()
        return A


def from_networkx(graph: Any, options: ReadOptions) -> Graph:
    """A networkx graph of any class, with the weights in its edges' attribute `weight`."""
    check_unique([str(node) for node in graph], "the graph")
    edges = EdgeList()
    for node in graph:
        edges.node(str(node))
    for sender, listener, weight in graph.edges(data="weight"):
        try:
            number = None if weight is None else float(weight)
        except (TypeError, ValueError):
            raise InputError(
                f"the edge {sender!r} to {listener!r} weighs {weight!r}. Make it a number."
            ) from None
        edges.add(str(sender), str(listener), number, graph.is_directed())
    # A networkx graph's links have no order of their own for --directed to follow.
    return edges.graph(options if graph.is_directed() else replace(options, directed=None))


def _printable(name: str) -> str:
    """Half a surrogate pair, which JSON allows, could not be written to any file."""
    return name.encode("utf-8", "backslashreplace").decode()

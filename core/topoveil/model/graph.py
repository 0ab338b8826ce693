"""A graph as its source gives it, before consensus weights are chosen, and the size limit."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from topoveil.errors import InputError

MAX_NODES = 100_000
MAX_EDGES = 5_000_000


@dataclass(frozen=True, eq=False)
class Graph:
    """``A[i, j]`` is nonzero where node j sends to node i. Entries are finite, of either sign."""

    names: tuple[str, ...]
    A: csr_array  # stores no zeros
    directed: bool
    weighted: bool  # False where the source gives edges only, and A holds ones
    notes: tuple[str, ...] = ()


def check_size(nodes: int, edges: int = 0) -> None:
    """Call this with the size that a source claims, before building anything of that size."""
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(
                f"the network is too large: it has {count:,} {what} or more, and the limit is {limit:,}. "
                "Cut out the part that you want to study."
            )

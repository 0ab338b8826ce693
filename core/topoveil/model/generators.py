"""Networks by name and size, such as ``ring:20`` or ``directed:100,in=4,seed=7``.

A spec always gives the same graph: the seed is 0 unless the spec says otherwise. All are strongly
connected, unless a geometric graph is given too small a radius.
"""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from topoveil.errors import InputError
from topoveil.model.graph import Graph, check_size
from topoveil.model.network import Array
from topoveil.wording import shown

USAGE = (
    "ring:20, path:20, star:20, complete:20, grid:5x6, geometric:100,radius=0.2,seed=1 "
    "or directed:100,in=3,seed=1"
)
_ALIASES = {"cycle": "ring", "line": "path", "rgg": "geometric", "random": "directed", "digraph": "directed"}
_SETTING_ALIASES = {"in-edges": "in", "degree": "in", "k": "in", "r": "radius"}


def is_spec(text: str) -> bool:
    return ":" in text and _kind(text) in _KINDS


def _kind(spec: str) -> str:
    kind = spec.partition(":")[0].strip().lower().replace("_", "-").removeprefix("random-")
    return _ALIASES.get(kind, kind)


def generate(spec: str) -> Graph:
    size, *rest = re.split("[,:]", spec.partition(":")[2].lower().replace(" ", ""))
    build, allowed = _KINDS[_kind(spec)]
    try:
        sides = [int(side) for side in size.removeprefix("n=").split("x")]
        pairs = (setting.replace("_", "-").split("=") for setting in rest)
        settings = {_SETTING_ALIASES.get(key, key): value for key, value in pairs}
        numbers = {key: float(value) if key == "radius" else int(value) for key, value in settings.items()}
        if min(sides) < 1 or len(sides) > 1 + (build is _grid) or set(settings) - set(allowed):
            raise ValueError(spec)
        if not all(0 <= number < math.inf for number in numbers.values()):
            raise ValueError(spec)
    except ValueError:
        raise InputError(f"cannot make a network from {shown(spec)}. Write it like {USAGE}.") from None
    check_size(math.prod(sides))
    if math.prod(sides) < 2:
        raise InputError(f"a consensus needs at least 2 nodes, but {shown(spec)} has 1.")
    return build(sides, numbers)


def _graph(n: int, senders: ArrayLike, listeners: ArrayLike, *notes: str, directed: bool = False) -> Graph:
    A = csr_array((np.ones(np.size(senders)), (listeners, senders)), shape=(n, n))
    A = csr_array((A if directed else A + A.T) != 0, dtype=np.float64)
    return Graph(tuple(str(i + 1) for i in range(n)), A, directed, False, notes)


def _ring(sides: list[int], _: dict[str, float]) -> Graph:
    nodes = np.arange(sides[0])
    return _graph(len(nodes), nodes, np.roll(nodes, 1))


def _path(sides: list[int], _: dict[str, float]) -> Graph:
    nodes = np.arange(sides[0])
    return _graph(len(nodes), nodes[:-1], nodes[1:])


def _star(sides: list[int], _: dict[str, float]) -> Graph:
    leaves = np.arange(1, sides[0])
    return _graph(sides[0], leaves, np.zeros_like(leaves))


def _complete(sides: list[int], _: dict[str, float]) -> Graph:
    n = sides[0]
    check_size(n, n * (n - 1))
    senders, listeners = np.triu_indices(n, 1)
    return _graph(n, senders, listeners)


def _grid(sides: list[int], _: dict[str, float]) -> Graph:
    """Given one number, that many nodes in rows as near a square as they go; the last may be short."""
    n = math.prod(sides)
    width = sides[1] if len(sides) == 2 else math.ceil(math.sqrt(n))
    nodes = np.arange(n)
    left, above = nodes[(nodes % width < width - 1) & (nodes < n - 1)], nodes[nodes < n - width]
    note = f"A grid of {n:,} nodes, in rows of {width:,}."
    return _graph(n, np.r_[left, above], np.r_[left + 1, above + width], note)


def _geometric(sides: list[int], settings: dict[str, float]) -> Graph:
    n, seed = sides[0], int(settings.get("seed", 0))
    points = np.random.default_rng(seed).random((n, 2))
    radius = settings.get("radius", math.sqrt(math.log(n) / (math.pi * n)))
    while "radius" not in settings and connected_components(within(points, radius))[0] > 1:
        radius *= 1.1
    note = f"Random points in the unit square (seed {seed}), linked within a radius of {radius:.4g}."
    senders, listeners = within(points, radius).nonzero()
    return _graph(n, senders, listeners, note)


def within(points: Array, radius: float) -> csr_array:
    """Ones between the points that are no farther apart than `radius`."""
    from scipy.spatial import KDTree

    tree, n = KDTree(points), len(points)
    reach = radius * (1 + 1e-12)  # points exactly a radius apart are linked, whatever the rounding
    check_size(n, int(tree.count_neighbors(tree, reach)) - n)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    A = csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(n, n))
    return csr_array(A + A.T)


def _directed(sides: list[int], settings: dict[str, float]) -> Graph:
    """A one-way ring, which makes it strongly connected, and further senders at random."""
    n, seed = sides[0], int(settings.get("seed", 0))
    degree = int(settings.get("in", min(3, n - 1)))
    if not 1 <= degree < n:
        raise InputError(f"each of {n:,} nodes can have 1 to {n - 1:,} in-edges, not {degree:,}. Change in=.")
    check_size(n, n * degree)
    rng = np.random.default_rng(seed)
    steps_back = np.array([[1, *(2 + rng.choice(n - 2, degree - 1, replace=False))] for _ in range(n)])
    listeners = np.repeat(np.arange(n), degree)
    note = f"A one-way ring with random edges added (seed {seed}): each node listens to {degree:,}."
    return _graph(n, (listeners - steps_back.ravel()) % n, listeners, note, directed=True)


_KINDS: dict[str, tuple[Callable[[list[int], dict[str, float]], Graph], Sequence[str]]] = {
    "ring": (_ring, ()),
    "path": (_path, ()),
    "star": (_star, ()),
    "complete": (_complete, ()),
    "grid": (_grid, ()),
    "geometric": (_geometric, ("radius", "seed")),
    "directed": (_directed, ("in", "seed")),
}

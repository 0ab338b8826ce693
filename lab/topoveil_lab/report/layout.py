"""Where to draw each node, in the unit square. The same graph always gets the same places."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from topoveil.model.network import Array

_CIRCLE_NODES = 10
_STRESS_NODES = 1000  # beyond, nothing of size n by n is made
_SPACED_NODES = 60
_PIVOTS = 30


def places(W: csr_array) -> Array:
    """W must be connected, if its directions are ignored."""
    n = W.shape[0]
    if n <= _CIRCLE_NODES or (n <= _SPACED_NODES and n * n < 2 * W.nnz):
        angles = 2 * np.pi * np.arange(n) / n
        return np.column_stack([0.5 + np.sin(angles) / 2, 0.5 - np.cos(angles) / 2])
    points = _by_pivots(W)
    if n <= _STRESS_NODES:
        points = _least_stress(points, _hops(W, np.arange(n)))
    extent = np.ptp(points, axis=0)
    points = (points - points.min(axis=0)) / np.maximum(extent, extent.max() / 2)
    points += (1 - points.max(axis=0)) / 2
    return _spaced(points) if n <= _SPACED_NODES else points


def _hops(W: csr_array, sources: np.ndarray) -> Array:
    links = csr_array((np.ones(W.nnz), W.indices.astype(np.int32), W.indptr.astype(np.int32)), shape=W.shape)
    return np.asarray(shortest_path(links, "D", directed=False, unweighted=True, indices=sources))


def _by_pivots(W: csr_array) -> Array:
    """Brandes and Pich's scaling, from the distances to a few nodes. A jitter parts nodes that coincide."""
    rng, n = np.random.default_rng(0), W.shape[0]
    squares = _hops(W, rng.permutation(n)[:_PIVOTS]).T ** 2
    squares -= squares.mean(axis=0)
    U, s, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = U[:, :2] * np.sqrt(s[:2])
    return np.asarray(points + rng.normal(size=points.shape) * 0.005 * np.ptp(points))


def _least_stress(points: Array, hops: Array) -> Array:
    """Stress majorisation: each node moves to where the others, weighted by 1 / hops^2, would have it."""
    np.fill_diagonal(hops, np.inf)
    near = (1 / hops).astype(np.float32)
    weights = near * near
    totals = weights.sum(axis=1)
    z = (points @ [1, 1j] * hops[np.isfinite(hops)].max() / np.ptp(points)).astype(np.complex64)
    for _ in range(int(np.clip(6e6 // len(z) ** 2, 12, 120))):
        pull = near / np.maximum(np.abs(z[:, None] - z), 1e-4)
        others = weights - pull
        z = (others @ z.real + 1j * (others @ z.imag) + pull.sum(axis=1) * z) / totals
    return np.column_stack([z.real, z.imag]).astype(np.float64)


def _spaced(points: Array) -> Array:
    """Push apart the nodes whose labels would touch."""
    least = min(0.16, 0.75 / np.sqrt(len(points)))
    for _ in range(30):
        gaps = points[:, None] - points
        lengths = np.maximum(np.linalg.norm(gaps, axis=2, keepdims=True), 1e-9)
        points = np.clip(points + (gaps / lengths * np.maximum(least - lengths, 0)).sum(axis=1) / 3, 0, 1)
    return points

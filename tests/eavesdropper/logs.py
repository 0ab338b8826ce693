"""Made-up logs of the kinds that real systems give, with their true weights. The benchmarks use them too."""

import networkx as nx
import numpy as np
from scipy.linalg import expm

from tests.audit.records import run, trace_of
from tests.support import random_digraph


def sensor_field(n, seed):
    """A connected geometric graph with about 5 links a node, and Metropolis weights."""
    graphs = (nx.random_geometric_graph(n, np.sqrt(2.2 / n), seed=100 * seed + k) for k in range(100))
    links = nx.to_numpy_array(next(filter(nx.is_connected, graphs)))
    W = links / (1 + np.maximum.outer(links.sum(axis=1), links.sum(axis=1)))
    return W + np.diag(1 - W.sum(axis=1))


NETWORKS = {"digraph": lambda n, seed: random_digraph(n, seed=seed).dense(), "field": sensor_field}


def publication_times(W, rounds, rng):
    """Each node waits for its senders and for itself, and then takes a while."""
    times = [rng.random(len(W))]
    for _ in range(rounds):
        times.append(np.where(W > 0, times[-1], 0).max(axis=1) + rng.lognormal(-1, 1, len(W)))
    return np.array(times)


def discrete(W, seed, epochs=5, rounds=39):
    return W, run(W, rounds, epochs, seed)


def continuous(W, seed, interval=0.05, epochs=5):
    return W, run(expm(interval * (W - np.eye(len(W)))), 59, epochs, seed)


def sampled(W, seed, every=2, epochs=8):
    return W, run(np.linalg.matrix_power(W, every), 11, epochs, seed)


def drift(W, seed, epochs=5, rounds=39, fresh=False):
    rng = np.random.default_rng([seed, 1])
    inputs, logs = rng.normal(size=len(W)), run(W, rounds, epochs, seed)
    for states in logs:
        inputs = rng.normal(size=len(W)) if fresh else inputs
        for t in range(rounds):
            states[t + 1] = W @ states[t] + inputs
    return W, logs


def gossip(W, seed, share=0.5, both=True, uses=12):
    """In each row one pair averages, or with `both` false one node moves towards a sender."""
    rng, edges = np.random.default_rng(seed), (W > 0) & ~np.eye(len(W), dtype=bool)
    edges = edges | edges.T if both else edges
    pairs, logs = np.argwhere(np.triu(edges) if both else edges), []
    for _ in range(uses):
        states = [rng.uniform(-100, 100, len(W))]
        for i, j in pairs[rng.integers(len(pairs), size=len(pairs))]:
            x = states[-1].copy()
            step = share * (x[j] - x[i])
            x[i], x[j] = x[i] + step, x[j] - both * step
            states.append(x)
        logs.append(np.array(states))
    mean = edges * share / len(pairs)
    return mean + np.diag(1 - mean.sum(axis=1)), logs


def half_observed(W, seed, epochs=100):
    seen = np.sort(np.random.default_rng([seed, 1]).permutation(len(W))[: (len(W) + 1) // 2])
    return W[np.ix_(seen, seen)], [states[:, seen] for states in run(W, 3, epochs, seed)]


def made(kind, W, seed, noise=0.0, missed=0.0, decimals=6, **options):
    """The true weights among the logged nodes, and the log as a trace."""
    truth, epochs = kind(W, seed, **options)
    rng = np.random.default_rng([seed, 2])
    epochs = [states + noise * rng.normal(size=states.shape) for states in epochs]
    epochs = [np.where(rng.random(states.shape) < missed, np.nan, states) for states in epochs]
    return truth, trace_of([states if decimals is None else states.round(decimals) for states in epochs])


def f1(claimed, W):
    others = ~np.eye(len(W), dtype=bool)
    claimed, edges = claimed & others, (W > 0) & others
    return 2 * (claimed & edges).sum() / (claimed.sum() + edges.sum())

"""Runs made with numpy alone, so that the attacks are tested apart from the nodes."""

import numpy as np
from scipy.sparse import csr_array

from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil_lab.audit.record import Record


def run(W, rounds, epochs=1, seed=0, later=None, switch=0, noise=None):
    """States under W; with `later`, epoch 0 takes `switch` updates under W and all others under `later`."""
    rng = np.random.default_rng(seed)
    found = []
    for epoch in range(epochs):
        states, last = [rng.uniform(-100, 100, len(W))], 0
        for t in range(rounds):
            x = (W if later is None or (epoch == 0 and t < switch) else later) @ states[-1]
            if noise:
                omega = rng.normal(size=len(W)) / (t + 1)
                x, last = x + omega - (last if noise == "noise-adjacent" else 0), omega
            states.append(x)
        found.append(np.array(states))
    return found


def trace_of(epochs, columns=None, names=None):
    columns = range(epochs[0].shape[1]) if columns is None else columns
    return Trace(
        tuple(names[j] if names else str(j + 1) for j in columns),
        tuple(states[:, list(columns)] for states in epochs),
    )


def thinned(W):
    """Each row gives its lightest edge's weight to the ring, which stays, so the result is connected."""
    V, n = W.copy(), len(W)
    for i, row in enumerate(V):
        others = [j for j in np.flatnonzero(row) if j not in (i, (i - 1) % n)]
        if others:
            j = min(others, key=row.__getitem__)
            row[(i - 1) % n] += row[j]
            row[j] = 0
    return V


def record_of(network, effective=None, design="beacon", rounds=80, epochs=1, observe=None, seed=0):
    W = network.dense()
    V = W if effective is None else effective
    plain = network.n - 1 if design == "paper" else 0
    states = run(W, rounds, epochs, seed, V, plain, design if design.startswith("noise") else None)
    everyone, heard = (trace_of(states, columns, network.names) for columns in (None, observe))
    return Record(network, Network(network.names, csr_array(V)), design, seed, plain, 7, everyone, heard)

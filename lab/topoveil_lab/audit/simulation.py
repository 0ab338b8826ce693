"""The runs that an audit needs and the network did not make: the control, and the worst case's epochs."""

import numpy as np

from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil_lab.audit.record import Record

_ROUNDS = 2  # the first updates of an epoch tell the most, and the lagged estimator needs two
_DENSE_NODES = 200


def control_trace(record: Record, heard: Trace) -> Trace:
    """What the same watcher, with the same gaps, would have heard of plain W from the same values."""
    network = record.network
    place = {name: node for node, name in enumerate(network.names)}
    columns = [place[name] for name in heard.names]
    W = network.dense() if network.n <= _DENSE_NODES else network.W
    epochs = []
    for epoch, seen in enumerate(heard.epochs):
        x = _initial_values(record, epoch)
        states = np.empty(seen.shape)
        for row in states:
            row[:] = x[columns]
            x = W @ x
        states[np.isnan(seen)] = np.nan
        epochs.append(states)
    return Trace(heard.names, tuple(epochs))


def _initial_values(record: Record, epoch: int) -> Array:
    """Values that were never recorded are replaced by the mean of the others."""
    recorded = record.states.epochs[epoch : epoch + 1]
    if not recorded or not len(recorded[0]) or np.isnan(recorded[0][0]).all():
        return np.zeros(record.network.n)
    return np.asarray(np.where(np.isnan(recorded[0][0]), np.nanmean(recorded[0][0]), recorded[0][0]))


def patient_epochs(n: int, noisy: bool) -> int:
    """Enough to determine any matrix without noise, and to average noise well below a usual weight."""
    return max(n + 20, min(1300, 50 * n)) if noisy else n + 20


def patient_trace(network: Network, design: str, epochs: int, seed: int) -> Trace:
    """Many short epochs of all nodes, from values like a run's default ones, with the design's noise."""
    rng = np.random.default_rng([abs(seed), 1])
    x = rng.uniform(-100, 100, (network.n, epochs))
    states, last = [x], np.zeros_like(x)
    for t in range(_ROUNDS):
        x = network.W @ x
        if design in ("noise-adjacent", "noise-independent"):
            omega = rng.normal(size=x.shape) / (t + 1)
            x += omega - last if design == "noise-adjacent" else omega
            last = omega
        states.append(x)
    return Trace(network.names, tuple(np.transpose(states, (2, 0, 1))))


def election_trace(record: Record) -> Trace:
    """All nodes' states while the first epoch still ran under W, however soon the run was cut short."""
    x = _initial_values(record, 0)
    states = [x]
    for _ in range(record.plain_rounds):
        states.append(x := record.network.W @ x)
    return Trace(record.network.names, (np.array(states),))

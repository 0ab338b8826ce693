"""The runs that an audit needs and the network did not make: the baseline, and the worst case's epochs."""

from collections.abc import Callable
from functools import cache

import numpy as np

from topoveil import designs
from topoveil.errors import DesignError
from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil.plugins import blaming
from topoveil_lab.audit.record import Record

_ROUNDS = 2  # the first updates of an epoch tell the most, and the lagged estimator needs two
_DENSE_NODES = 200
_MAX_TIMES = 400_000  # to model in one epoch; the timing attack reads no more


def baseline_trace(record: Record, heard: Trace) -> Trace:
    """Return what the same eavesdropper, with the same gaps, would have heard of W from the same values."""
    network, heard, states = record.network, heard.pooled(), record.states.pooled()
    columns = network_places(network, heard.names)
    W = network.dense() if network.n <= _DENSE_NODES else network.W
    epochs = []
    for epoch, seen in enumerate(heard.epochs):
        x, rows = _initial_values(states, epoch), np.empty(seen.shape)
        for row in rows:
            row[:] = x[columns]
            x = W @ x
        epochs.append(np.where(np.isnan(seen), np.nan, rows))
    return Trace(heard.names, tuple(epochs))


def baseline_arrivals(record: Record, arrivals: Trace) -> Trace:
    """Return a model of the same arrivals under W: a node waits for its senders, and then a random while."""
    network, rng = record.network, np.random.default_rng([abs(record.seed), 2])
    W, columns = network.W, network_places(network, arrivals.names)
    times, epochs, room = rng.random(network.n), [], _MAX_TIMES // len(columns)
    for seen in arrivals.epochs:
        rows = np.empty(seen[: max(room, 2)].shape)
        for row in rows:
            ready = np.maximum(times, np.maximum.reduceat(times[W.indices], W.indptr[:-1]))
            times = ready + rng.exponential(size=network.n)
            row[:] = times[columns]
        epochs.append(np.where(np.isnan(seen[: len(rows)]), np.nan, rows))
        room -= len(rows)
    return Trace(arrivals.names, tuple(epochs))


def network_places(network: Network, names: tuple[str, ...]) -> list[int]:
    """Return the numbers of the nodes with these names."""
    place = {name: node for node, name in enumerate(network.names)}
    return [place[name] for name in names]


def patient_epochs(n: int, noisy: bool) -> int:
    """Return enough epochs to determine any matrix, and to average noise well below a usual weight."""
    return max(n + 20, min(1300, 50 * n)) if noisy else n + 20


def patient_trace(network: Network, design: str, epochs: int, seed: int) -> Trace:
    """Return many short epochs of this matrix, with the noise of the design of this name."""
    return _short_epochs(network.names, lambda x: network.W @ x, designs.get(design), epochs, seed)


def designed_trace(record: Record, epochs: int) -> Trace:
    """Return many short epochs of all nodes, under the run's own design."""
    return _short_epochs(record.network.names, record.update, record.spec, epochs, record.seed)


def unprotected_trace(record: Record, epochs: int) -> Trace:
    """Return the same epochs as `designed_trace` does, under W."""
    return _short_epochs(record.network.names, lambda x: record.network.W @ x, None, epochs, record.seed)


def election_trace(record: Record) -> Trace:
    """Return all nodes' states while the first epoch ran under W, however soon the run was cut short."""
    states, epochs = record.states.pooled(), []
    for component in range(len(record.states.components) or 1):
        rows = [_initial_values(states, component)]
        for _ in range(record.plain_rounds):
            rows.append(record.network.W @ rows[-1])
        epochs.append(np.array(rows))
    return Trace(record.network.names, tuple(epochs))


def _short_epochs(
    names: tuple[str, ...],
    update: Callable[[Array], Array],
    spec: designs.DesignSpec | None,
    epochs: int,
    seed: int,
) -> Trace:
    """They start from values like a run's default ones."""
    rng = np.random.default_rng([abs(seed), 1])
    states = [rng.uniform(-100, 100, (len(names), epochs))]
    draw = cache(lambda t: rng.normal(size=states[0].shape))
    for t in range(_ROUNDS):
        x = update(states[-1])
        if spec and spec.noise:
            with blaming(f"the noise of the design {spec.name!r}", DesignError):
                x = x + spec.noise(lambda t: draw(t).copy(), t)
        states.append(x)
    return Trace(names, tuple(np.transpose(states, (2, 0, 1))))


def _initial_values(states: Trace, epoch: int) -> Array:
    """Values that were never recorded are replaced by the mean of the others."""
    recorded = states.epochs[epoch : epoch + 1]
    if not recorded or not len(recorded[0]) or np.isnan(recorded[0][0]).all():
        return np.zeros(len(states.names))
    return np.asarray(np.where(np.isnan(recorded[0][0]), np.nanmean(recorded[0][0]), recorded[0][0]))

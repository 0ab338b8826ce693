"""Keeps a change to a network local.

A Metropolis weight depends on the degrees at both ends of its link. One new link would therefore change
the rows of nodes two hops away, whose files an update should leave alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from topoveil.model.network import Network

_MIN_SPARE = 1e-6  # the least weight that a node must have left for new links and itself
_NOTE = "Links keep their weights unless both of their ends gained or lost a link. The mean stays exact."


def reordered(network: Network, order: Sequence[int]) -> Network:
    """Return the network in which node k is node `order[k]` of this one."""
    place = {node: k for k, node in enumerate(order)}
    rows = [{place[j]: weight for j, weight in network.row(node).items()} for node in order]
    return replace(Network.from_rows((network.names[node] for node in order), rows), notes=network.notes)


def keep_weights(old: Network, new: Network) -> Network:
    """Return `new`, but with the old row of every node whose links are the same.

    This applies where the old weights are symmetric and the new ones follow the Metropolis rule. The result
    is symmetric too, so the nodes still agree on the plain mean. Any other `new` is returned as it is.
    """
    if abs(old.W - old.W.T).max() > 1e-12 or not _is_metropolis(new):
        return new
    number = {name: node for node, name in enumerate(new.names)}
    kept: dict[int, dict[int, float]] = {}
    for node, name in enumerate(old.names):
        row = {number.get(old.names[j], -1): weight for j, weight in old.row(node).items()}
        if name in number and row.keys() - {number[name]} == set(new.senders[number[name]]):
            kept[number[name]] = row
    touched = [node for node in range(new.n) if node not in kept]
    rows = {i: {j: kept[j][i] for j in new.senders[i] if j in kept} for i in touched}
    # A node shares out what is left among its other links and itself.
    shares = {
        i: (1 - math.fsum(rows[i].values())) / (len(new.senders[i]) - len(rows[i]) + 1) for i in touched
    }
    if min(shares.values(), default=1) < _MIN_SPARE:
        return new
    for i in touched:
        metropolis = new.row(i)
        rows[i] |= {j: min(metropolis[j], shares[i], shares[j]) for j in new.senders[i] if j not in kept}
        rows[i][i] = 1 - math.fsum(rows[i].values())
    result = Network.from_rows(new.names, [kept.get(i) or rows[i] for i in range(new.n)])
    differs = abs(result.W - new.W).max() > 1e-12
    return replace(result, notes=(*new.notes, *[_NOTE] * bool(differs)))


def _is_metropolis(network: Network) -> bool:
    senders = network.senders
    return senders == network.listeners and all(
        math.isclose(weight, 1 / (1 + max(len(senders[i]), len(senders[j]))))
        for i in range(network.n)
        for j, weight in network.row(i).items()
        if j != i
    )

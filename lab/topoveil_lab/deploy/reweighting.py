"""Keeps a change to a network local.

A Metropolis weight depends on the degrees at both ends of its link. One new link would therefore change
the rows of nodes two hops away, whose files an update should leave alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from topoveil.model.network import Network
from topoveil.wording import shown

_WEAKEST = 0.1  # of a link's Metropolis weight: a weaker one would slow the whole network
_KEPT = "Links keep their weights, and new ones share what is left. The mean stays exact."
_FRESH = "Too little weight is left for the new links of {}, so all weights are new, and more files change."


def reordered(network: Network, order: Sequence[int]) -> Network:
    """Return the network in which node k is node `order[k]` of this one."""
    place = {node: k for k, node in enumerate(order)}
    rows = [{place[j]: weight for j, weight in network.row(node).items()} for node in order]
    return replace(Network.from_rows((network.names[node] for node in order), rows), notes=network.notes)


def keep_weights(old: Network, new: Network, relayed: bool = False) -> Network:
    """Return `new`, but with the old weight on every link that stays. New links take theirs from self-loops.

    This applies where the old weights are symmetric and the new ones follow the Metropolis rule. The result
    is symmetric too, so the nodes agree on the plain mean, even while some still run on their old files.
    Any other `new` is returned as it is, and so is one in which a new link would be too weak.

    Args:
        old: The network before the change.
        new: The network after it. Nodes are matched by name.
        relayed: Whether the speed is independent of the weights. New links then take less, so that a hub
            has weight left for thousands more.
    """
    if abs(old.W - old.W.T).max() > 1e-12 or not _is_metropolis(new):
        return new
    number = {name: node for node, name in enumerate(new.names)}
    before = {
        number[name]: {number.get(old.names[j], -1): weight for j, weight in old.row(node).items()}
        for node, name in enumerate(old.names)
        if name in number
    }
    rows, shares = [], []
    for i, senders in enumerate(new.senders):
        rows.append({j: before[i][j] for j in senders if j in before.get(i, ())})
        takers = len(senders) if relayed else len(senders) - len(rows[i])
        shares.append((1 - math.fsum(rows[i].values())) / (takers + 1))
    for i, senders in enumerate(new.senders):
        if before.get(i, {}).keys() - {i} == set(senders):
            rows[i] = before[i]
            continue
        metropolis = new.row(i)
        added = {j: min(metropolis[j], shares[i], shares[j]) for j in senders if j not in rows[i]}
        if any(weight < (1e-6 if relayed else _WEAKEST) * metropolis[j] for j, weight in added.items()):
            return replace(new, notes=(*new.notes, _FRESH.format(shown(new.names[i]))))
        rows[i] |= added
        rows[i][i] = 1 - math.fsum(rows[i].values())
    result = Network.from_rows(new.names, rows)
    differs = abs(result.W - new.W).max() > 1e-12
    return replace(result, notes=(*new.notes, *[_KEPT] * bool(differs)))


def _is_metropolis(network: Network) -> bool:
    senders = network.senders
    return senders == network.listeners and all(
        math.isclose(weight, 1 / (1 + max(len(senders[i]), len(senders[j]))))
        for i in range(network.n)
        for j, weight in network.row(i).items()
        if j != i
    )

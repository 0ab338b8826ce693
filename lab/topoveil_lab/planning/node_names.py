"""Nodes by name: in options, and in the order of their numbers."""

import difflib
import re
from collections.abc import Sequence

from topoveil.errors import InputError
from topoveil.model.network import Array, Network
from topoveil.wording import enumerated
from topoveil_lab.options import Options


def find_nodes(text: str, separator: str, names: Sequence[str], flag: str) -> list[int]:
    """The nodes in a list such as ``A,B,C``. A name may hold the separator: the longest fit wins."""
    numbers = {name: node for node, name in enumerate(names)}
    pieces = text.split(separator)
    longest = 1 + max(name.count(separator) for name in names)
    readings: dict[int, list[int]] = {len(pieces): []}  # how the pieces from each place on can be read
    for start in reversed(range(len(pieces))):
        for end in range(min(start + longest, len(pieces)), start, -1):
            name = separator.join(pieces[start:end])
            node = numbers.get(name, numbers.get(name.strip()))
            if node is not None and end in readings:
                readings[start] = [node, *readings[end]]
                break
    if 0 not in readings:
        raise unknown_node(pieces[min(readings) - 1].strip(), names, flag)
    return list(dict.fromkeys(readings[0]))


def unknown_node(name: str, names: Sequence[str], flag: str) -> InputError:
    near = difflib.get_close_matches(name, names, 3)
    hint = f"Did you mean {enumerated(near, 'or')}?" if near else f"The nodes are {enumerated(names)}."
    return InputError(f"{flag}: there is no node {name!r}. {hint}")


def numbered_for(
    options: Options, network: Network, values: Array | None = None
) -> tuple[Network, Array | None]:
    """Return the network and its values, under a relayed design with the nodes in the order of their names.

    Node numbers are public, and an edge list numbers its nodes as they first appear, which hints at the
    edges. Names are sorted as people do, with ``n9`` before ``n10``.
    """

    def key(node: int) -> tuple[list[str], str]:
        parts = re.split("([0-9]+)", network.names[node])
        return [part.zfill(64) if k % 2 else part for k, part in enumerate(parts)], network.names[node]

    if not options.spec.relayed:
        return network, values
    order = sorted(range(network.n), key=key)
    W = network.W[order][:, order]
    W.sort_indices()
    if values is not None:
        axis = 0 if values.ndim == 1 + bool(options.component_names) else 1  # one epoch needs no first axis
        values = values.take(order, axis) if values.shape[axis : axis + 1] == (network.n,) else values
    return Network(tuple(network.names[node] for node in order), W, network.notes), values

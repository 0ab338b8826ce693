"""Gives any design that nodes make the form of a set-up program, and checks an outsider's as it runs."""

import math
from collections.abc import Generator, Mapping
from functools import partial
from numbers import Real

from topoveil.designs import DesignSpec
from topoveil.errors import DesignError
from topoveil.plugins import blaming
from topoveil_node.designs.program import Design, Exchange, NodeContext, Numbers, Program, Steps


def program_of(spec: DesignSpec) -> Program:
    """Return the design's set-up program. A fault in an outsider's becomes a DesignError with its name."""
    return spec.load() if spec.builtin else partial(_checked, spec)


def _checked(spec: DesignSpec, local: NodeContext) -> Steps[Design]:
    who, allowed = f"the design {spec.name!r}", {local.node, *local.senders}
    neighbours = {*local.senders, *local.listeners}
    with blaming(who, DesignError):
        result = spec.load()(local)
        heard: dict[int, Numbers] | None = None
        while isinstance(result, Generator):
            try:
                exchange = result.send(heard)
            except StopIteration as end:
                result = end.value
            else:
                heard = yield _sound_exchange(exchange, neighbours)
        design = result if isinstance(result, Design) else Design(result)
        return Design(_sound_row(design.row, allowed), design.root)


def _sound_exchange(exchange: object, neighbours: set[int]) -> Exchange:
    if not isinstance(exchange, Exchange) or len(exchange.kind) > 32:
        raise DesignError("it must yield an Exchange, whose kind has at most 32 letters.")
    if not neighbours >= {*exchange.send, *exchange.hear}:
        raise DesignError("it talks to a node that is not a neighbour. Name only senders and listeners.")
    send = {int(peer): tuple(map(float, numbers)) for peer, numbers in exchange.send.items()}
    if not all(abs(number) <= 1e300 for numbers in send.values() for number in numbers):
        raise DesignError("it sends a number that is not finite.")
    return Exchange(exchange.kind, send, tuple(map(int, exchange.hear)), exchange.size)


def _sound_row(row: object, allowed: set[int]) -> dict[int, float]:
    if not isinstance(row, Mapping) or not all(isinstance(weight, Real) for weight in row.values()):
        raise DesignError(f"it must return a dict of weights by sender, not {type(row).__name__}.")
    weights = {sender: float(weight) for sender, weight in row.items() if weight}
    if not weights.keys() <= allowed:
        raise DesignError(
            "its row uses a link that the network does not have. Weigh only senders and itself."
        )
    if not all(weight > 0 for weight in weights.values()) or abs(math.fsum(weights.values()) - 1) > 1e-12:
        raise DesignError("the weights of its row must be 0 or more, and sum to 1.")
    return {int(sender): weights[sender] for sender in sorted(weights)}

"""A node's place in a spanning tree, and the passes along it: one message an edge, with no bound on depth."""

import heapq
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain

from topoveil_node.designs.balanced.high_precision import (
    ZERO,
    DecimalExchange,
    Decimals,
    DecimalSteps,
    with_digits,
)
from topoveil_node.designs.program import Exchange, Numbers, Steps

_FLOAT_DIGITS = 30  # ample for a float to come back unchanged


@dataclass(frozen=True)
class Tree:
    parent: int | None  # None at the top
    children: tuple[int, ...]

    def listen_below(self, kind: str, size: int) -> DecimalSteps[dict[int, Decimals]]:
        return (yield DecimalExchange(kind, hear=self.children, size=size))

    def tell_above(self, kind: str, values: Decimals) -> DecimalSteps[None]:
        if self.parent is not None:
            yield DecimalExchange(kind, {self.parent: values})

    def convergecast(self, kind: str, own: Decimals, fold: Callable[..., Decimals]) -> DecimalSteps[Decimals]:
        """The subtree's result: ``fold(own, *the children's results)``."""
        below = yield from self.listen_below(kind, len(own))
        result = fold(own, *(below[child] for child in self.children))
        yield from self.tell_above(kind, result)
        return result

    def broadcast(self, kind: str, values: Decimals) -> DecimalSteps[Decimals]:
        """The values that the top of the tree gives."""
        if self.parent is not None:
            values = (yield DecimalExchange(kind, hear=(self.parent,), size=len(values)))[self.parent]
        yield DecimalExchange(kind, dict.fromkeys(self.children, values))
        return values

    def allreduce(self, kind: str, own: Decimals, fold: Callable[..., Decimals]) -> DecimalSteps[Decimals]:
        """The whole tree's result, at every node."""
        return (yield from self.broadcast(kind, (yield from self.convergecast(kind, own, fold))))

    def totals(self, kind: str, own: Iterable[float]) -> Steps[Numbers]:
        """Each number's sum over all nodes."""
        return (yield from self._allreduce_floats(kind, own, total))

    def largest(self, kind: str, own: Iterable[float], count: int) -> Steps[Numbers]:
        """The `count` largest of all nodes' numbers, in falling order, filled up with zeros."""

        def fold(*parts: Decimals) -> Decimals:
            return tuple(heapq.nlargest(count, chain(*parts)))

        return (yield from self._allreduce_floats(kind, heapq.nlargest(count, [*own, *[0.0] * count]), fold))

    def _allreduce_floats(
        self, kind: str, own: Iterable[float], fold: Callable[..., Decimals]
    ) -> Steps[Numbers]:
        result = yield from with_digits(_FLOAT_DIGITS, self.allreduce(kind, tuple(map(Decimal, own)), fold))
        return tuple(map(float, result))

    gather, spread, agree = convergecast, broadcast, allreduce  # their names in release 0.1.0


def total(*parts: Decimals) -> Decimals:
    """The fold that sums."""
    return tuple(sum(column, ZERO) for column in zip(*parts, strict=True))


def pick(
    kind: str, chosen: Collection[int | None], among: Collection[int], hear: Collection[int]
) -> Steps[tuple[int, ...]]:
    """Tell each of `among` whether it is chosen. Returns those of `hear` that chose this node."""
    heard = yield Exchange(kind, {j: (float(j in chosen),) for j in among}, hear)
    return tuple(sorted(i for i, (chose,) in heard.items() if chose))


def join(parent: int | None, uppers: Collection[int], lowers: Collection[int]) -> Steps[Tree]:
    """The parent is one of `uppers`, and the children are among `lowers`."""
    return Tree(parent, (yield from pick("join", {parent}, uppers, lowers)))

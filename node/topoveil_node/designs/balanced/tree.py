"""A node's place in a spanning tree, and the passes along it: one message an edge, with no bound on depth."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from topoveil_node.designs.balanced.high_precision import DecimalExchange, Decimals, DecimalSteps
from topoveil_node.designs.program import Exchange, Steps


@dataclass(frozen=True)
class Tree:
    parent: int | None  # None at the top
    children: tuple[int, ...]

    def listen_below(self, kind: str, size: int) -> DecimalSteps[dict[int, Decimals]]:
        return (yield DecimalExchange(kind, hear=self.children, size=size))

    def tell_above(self, kind: str, values: Decimals) -> DecimalSteps[None]:
        if self.parent is not None:
            yield DecimalExchange(kind, {self.parent: values})

    def gather(self, kind: str, own: Decimals, fold: Callable[..., Decimals]) -> DecimalSteps[Decimals]:
        """The subtree's result: ``fold(own, *the children's results)``."""
        below = yield from self.listen_below(kind, len(own))
        result = fold(own, *(below[child] for child in self.children))
        yield from self.tell_above(kind, result)
        return result

    def spread(self, kind: str, values: Decimals) -> DecimalSteps[Decimals]:
        """The values that the top of the tree gives."""
        if self.parent is not None:
            values = (yield DecimalExchange(kind, hear=(self.parent,), size=len(values)))[self.parent]
        yield DecimalExchange(kind, dict.fromkeys(self.children, values))
        return values

    def agree(self, kind: str, own: Decimals, fold: Callable[..., Decimals]) -> DecimalSteps[Decimals]:
        """The whole tree's result, at every node."""
        return (yield from self.spread(kind, (yield from self.gather(kind, own, fold))))


def pick(
    kind: str, chosen: Collection[int | None], among: Collection[int], hear: Collection[int]
) -> Steps[tuple[int, ...]]:
    """Tell each of `among` whether it is chosen. Returns those of `hear` that chose this node."""
    heard = yield Exchange(kind, {j: (float(j in chosen),) for j in among}, hear)
    return tuple(sorted(i for i, (chose,) in heard.items() if chose))


def join(parent: int | None, uppers: Collection[int], lowers: Collection[int]) -> Steps[Tree]:
    """The parent is one of `uppers`, and the children are among `lowers`."""
    return Tree(parent, (yield from pick("join", {parent}, uppers, lowers)))

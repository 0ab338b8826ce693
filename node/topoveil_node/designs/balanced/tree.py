"""A node's place in a spanning tree, and the passes along it: one message an edge, with no bound on depth."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from topoveil_node.designs.balanced.wide import Decimals, Trade, WideSteps
from topoveil_node.program import Exchange, Steps


@dataclass(frozen=True)
class Tree:
    parent: int | None  # None at the top
    children: tuple[int, ...]

    def listen_below(self, kind: str, size: int) -> WideSteps[dict[int, Decimals]]:
        return (yield Trade(kind, hear=self.children, size=size))

    def tell_above(self, kind: str, values: Decimals) -> WideSteps[None]:
        if self.parent is not None:
            yield Trade(kind, {self.parent: values})

    def gather(self, kind: str, own: Decimals, fold: Callable[..., Decimals]) -> WideSteps[Decimals]:
        """The subtree's result: ``fold(own, *the children's results)``."""
        below = yield from self.listen_below(kind, len(own))
        result = fold(own, *(below[child] for child in self.children))
        yield from self.tell_above(kind, result)
        return result

    def spread(self, kind: str, values: Decimals) -> WideSteps[Decimals]:
        """The values that the top of the tree gives."""
        if self.parent is not None:
            values = (yield Trade(kind, hear=(self.parent,), size=len(values)))[self.parent]
        yield Trade(kind, dict.fromkeys(self.children, values))
        return values

    def agree(self, kind: str, own: Decimals, fold: Callable[..., Decimals]) -> WideSteps[Decimals]:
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

"""The form of a set-up program: a generator that exchanges numbers with its neighbours.

A program yields an `Exchange` and is resumed with what it asked to hear. Between two neighbours,
messages arrive once and in order. A program sees no clock and no order of arrival, so its result depends
on the nodes' `NodeContext` knowledge alone. That is what lets a journal replay it after a crash.

To give the same bits on every machine, a program sums with `math.fsum` and otherwise keeps to
``+ - * /`` and `math.sqrt`.
"""

from collections.abc import Callable, Collection, Generator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from topoveil_node.designs.keyed_rng import KeyedRng

Numbers: TypeAlias = tuple[float, ...]  # all finite; node numbers and depths travel as floats too
Row: TypeAlias = dict[int, float]  # nonzero weights by sender, the node's own included


@dataclass(frozen=True)
class NodeContext:
    """All that a node knows before set-up.

    Attributes:
        node: Its own number.
        row: Its true weights by sender, its own included.
        listeners: The nodes that listen to it.
        secret: Its private random numbers: ``secret.uniform("purpose", 3)`` is the same at each call.
        budget: The value of `--budget`, from 0 to 2.
        hops: A bound on the diameter of the directed network; n - 1 when nothing better is known.
    """

    node: int
    row: Row
    listeners: tuple[int, ...]
    secret: KeyedRng
    budget: float
    hops: int

    @property
    def senders(self) -> tuple[int, ...]:
        """The other nodes that it listens to."""
        return tuple(sorted(j for j in self.row if j != self.node))


@dataclass(frozen=True, slots=True)
class Exchange:
    """Send, then wait for the next message from each of `hear`. Any sender or listener may be named.

    The program is resumed with a dict of the numbers that each of `hear` sent. Both ends must give a message
    the same `kind` and `size`; one that does not fit is dropped.

    Attributes:
        kind: A label of up to 32 letters.
        send: A tuple of finite numbers for each addressee.
        hear: The neighbours to wait for.
        size: How many numbers each of their messages holds; None for any number.
    """

    kind: str
    send: Mapping[int, Numbers] = field(default_factory=dict)
    hear: Collection[int] = ()
    size: int | None = 1

    def expects(self, kind: str, numbers: Numbers) -> bool:
        return kind == self.kind and self.size in (None, len(numbers))


@dataclass(frozen=True)
class Design:
    """A node's share of the result."""

    row: Row  # its row of W + K
    root: int | None = None  # the elected node, if there was an election


T = TypeVar("T")
Steps: TypeAlias = Generator[Exchange, dict[int, Numbers], T]
Program: TypeAlias = Callable[[NodeContext], Steps[Design]]

"""Runs a node's set-up program over its links: a greeting, then the design."""

import math
from collections import Counter
from collections.abc import Callable

from topoveil import designs
from topoveil.errors import DesignError
from topoveil.protocol.links import Link
from topoveil.protocol.messages import RELEASED, Control
from topoveil.topics import COORDINATOR, Party
from topoveil_node.designs.checked import program_of
from topoveil_node.designs.program import Design, Exchange, NodeContext, Numbers, Row, Steps

Tell = Callable[[Link, str, Numbers, int], None]


class SetUp:
    """One node's set-up. `tell` sends a control message, and `tally` counts the bad ones that come."""

    def __init__(
        self,
        design: designs.DesignSpec | str,
        local: NodeContext,
        links: dict[Party, Link],
        tell: Tell,
        tally: Counter[str],
    ):
        self.design: Design | None = None
        self.count = 0  # how often the program has been resumed; its start is the first
        self.unsaved: list[dict[Party, Control]] = []  # what it has heard since the last journal record
        self._clock = 0
        self._program = _greet_then_design(designs.get(design) if isinstance(design, str) else design, local)
        self._exchange = Exchange("start")
        self._links = links
        self._tell = tell
        self._tally = tally

    @property
    def rounds(self) -> int:
        """The longest chain of messages behind the design, without the greeting."""
        return self._clock - 1

    @property
    def greeted(self) -> bool:
        """Whether every neighbour has been seen to be there."""
        return self.count > 1

    def awaited(self) -> list[Link]:
        """Return the links whose messages the program still lacks."""
        return [self._links[peer] for peer in self._exchange.hear if not self._links[peer].controls.ready()]

    def ready(self) -> bool:
        """Whether all that the program waits for is here. A message that does not fit it is dropped."""
        for peer in self._exchange.hear:
            inbox = self._links[peer].controls
            message = inbox.items.get(inbox.next)
            if message is None:
                return False
            if not self._exchange.expects(message.kind, message.numbers):
                del inbox.items[inbox.next]
                self._tally["bad"] += 1
                return False
        return True

    def resume(self) -> dict[Party, Control]:
        """Hand the program what it waits for, and send what it says next. Returns what it was handed."""
        heard = {peer: self._links[peer].controls.take() for peer in self._exchange.hear}
        for message in heard.values():
            self._clock = max(self._clock, min(message.clock + 1, RELEASED))
        try:
            numbers = {peer: message.numbers for peer, message in heard.items()}
            self._exchange = self._program.send(numbers) if self.count else next(self._program)
        except StopIteration as end:
            self.design, self._exchange = end.value, Exchange("end")
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise DesignError(
                f"this node's neighbours sent set-up numbers that make no sense ({error!r}). "
                "Check that all nodes were configured together, and run one version."
            ) from error
        self.count += 1
        self.unsaved.append(heard)
        for peer, sent in self._exchange.send.items():
            self._tell(self._links[peer], self._exchange.kind, sent, self._clock)
        return heard

    def replay(self, heard: dict[Party, Control]) -> None:
        """Repeat an exchange from the journal."""
        for peer, message in heard.items():
            self._links[peer].controls.put(message.sequence, message)
        self.resume()
        self.unsaved.clear()


def _greet_then_design(design: designs.DesignSpec, local: NodeContext) -> Steps[Design]:
    neighbours = sorted({*local.senders, *local.listeners})
    yield Exchange("hello", dict.fromkeys(neighbours, ()), neighbours, size=0)
    if not design.central:
        return (yield from program_of(design)(local))
    numbers = (yield Exchange("row", hear=[COORDINATOR], size=None))[COORDINATOR]
    row = checked_row(local, numbers)
    yield Exchange("go", hear=[COORDINATOR], size=0)
    return Design(row)


def checked_row(local: NodeContext, numbers: Numbers) -> Row:
    """The coordinator's row of W + K, sent as pairs of a sender and its weight."""
    senders, weights = numbers[::2], numbers[1::2]
    if len(senders) != len(weights) or len(set(senders)) != len(senders):
        fault = "is not a list of senders and weights"
    elif not set(senders) <= {local.node, *local.senders}:
        fault = "gives weight to a node that this node cannot hear"
    elif any(weight < 0 for weight in weights):
        fault = "has a negative weight"
    elif abs(math.fsum(weights) - 1) > 1e-12:
        fault = "does not sum to 1"
    else:
        return {int(sender): weight for sender, weight in zip(senders, weights, strict=True) if weight}
    raise DesignError(f"the coordinator's row {fault}. Check that both were configured for one network.")

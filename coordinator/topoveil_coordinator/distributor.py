"""Hands each node its row of W + K, then lets them all start. It does no I/O.

A node acknowledges its row once it has checked and stored it. No node is told to start before all have done
so. The same rows give the same messages, so a restarted coordinator simply begins again.
"""

from collections.abc import Mapping, Sequence

from topoveil.errors import RunError
from topoveil.protocol.links import Link, ReliableEndpoint
from topoveil.protocol.messages import RELEASED, Abort, Ack, Message
from topoveil.topics import COORDINATOR

_ROW, _GO = 1, 2  # how many messages a node has taken after each


class RowDistributor(ReliableEndpoint):
    """The coordinator's state machine. It fails if a node stays silent for `timeout` before the start."""

    def __init__(self, names: Sequence[str], rows: Sequence[Mapping[int, float]], timeout: float) -> None:
        super().__init__(COORDINATOR, timeout, nodes=len(rows))
        self._names = names
        self._stage = _ROW
        self._behind = set(range(len(rows)))
        for node, row in enumerate(rows):
            self.links[node] = Link(node)
            self.links[node].controls.window = 0
            self.tell(self.links[node], "row", tuple(float(x) for pair in row.items() for x in pair), clock=1)
        self.outgoing.clear()  # a node asks for its row when it is greeted, or connects

    @property
    def complete(self) -> bool:
        return self._stage == _GO

    def connected(self, now: float) -> None:
        self.wake(now)
        for node in self._behind:
            self.ask(self.links[node], urgent=True, greeting=True)

    def advance(self, link: Link, now: float) -> None:
        """Nodes send it no stream."""

    def receipt(self, link: Link) -> Ack:
        return Ack(RELEASED, 0)

    def receipted(self, link: Link, now: float) -> None:
        if link.controls_acked >= self._stage and link.peer in self._behind:
            self._behind.remove(link.peer)
            self.pacer.progress(now)
        if self._stage == _ROW and (not self._behind or link.controls_acked >= _GO):
            self._stage = _GO
            self._behind = {node for node, other in self.links.items() if other.controls_acked < _GO}
            for other in self.links.values():
                other.sent.forget(_ROW)
                self.tell(other, "go", (), clock=3)
        if not self._behind:
            self.end()

    def notice(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Abort):
            self.end(message.error())
        else:
            self.tally["bad"] += 1

    def tick(self, now: float) -> None:
        self.wake_if_frozen(now)
        self.deadline = now + self.pacer.patience(now)
        behind = [self.links[node] for node in sorted(self._behind)]
        for link in behind:
            self.ask(link, urgent=True)
        if all(self.silence(link, now) >= self.timeout for link in behind):
            names = ", ".join(repr(self._names[link.peer]) for link in behind[:10])
            failure = RunError(
                f"no answer for {self.timeout:g} s from node {names}. Check that it is running."
            )
            self.end(failure if self._stage == _ROW else None)  # after "go", a silent node may just be done

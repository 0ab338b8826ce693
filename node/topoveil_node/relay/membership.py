"""Who is present, and the tree that spans them. Whenever a session breaks or comes back, a new view opens.

Only the tree's edges carry heartbeats. Every node is on the tree, so a death is always noticed, and the new
view then makes every other neighbour of the dead node look for it too.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator

from topoveil.protocol.relay_messages import Frame, Item, Label, Poll, Result
from topoveil_node.relay.election import Election
from topoveil_node.relay.session import Session, Timing


class Membership:
    """One node's sessions with all its neighbours, and its part in the election."""

    def __init__(
        self,
        election: Election,
        neighbours: Collection[int],
        timing: Timing,
        incarnation: int,
        tally: Counter[str],
    ) -> None:
        self.election = election
        self.sessions = {peer: Session(timing, incarnation) for peer in sorted(neighbours)}
        self.tally = tally
        self.arrived: dict[int, list[Item]] = {}  # items of the current view that have not been taken
        self.awaited: int | None = None  # the neighbour whose item a pass is waiting for
        self.clock = 0  # the longest chain of messages so far
        self._view = election.view  # that `arrived` belongs to
        self._shared: dict[int, int] = {}  # the last epoch of which each neighbour is known to have a result

    @property
    def present(self) -> dict[int, Session]:
        """The sessions with the neighbours that have not been given up."""
        return {peer: session for peer, session in self.sessions.items() if not session.given_up}

    @property
    def absent(self) -> list[int]:
        """The neighbours that have been given up."""
        return [peer for peer, session in self.sessions.items() if session.given_up]

    @property
    def spanned(self) -> bool:
        """Whether the tree is complete: the root knows that by itself, and the others by its first poll."""
        election = self.election
        if not (election.done and election.view.final):
            return False
        return election.parent is None or Poll in map(type, self.arrived.get(election.parent, ()))

    @property
    def watched(self) -> set[int | None]:
        """The neighbours whose silence would hold this node up."""
        return {self.election.parent, *self.election.children, self.awaited}

    def receive(self, peer: int, frame: Frame, now: float) -> list[Result]:
        """Take a frame. Returns the results in it, which hold good in any view."""
        session, election = self.sessions[peer], self.election
        was_absent = session.given_up
        if session.renumber(frame):
            self._forget(peer)
        items = session.receive(frame, now)
        if was_absent and not session.given_up:
            election.restart()
        results = []
        for item in items:
            self.clock = max(self.clock, min(frame.clock + 1, 2**53))
            if isinstance(item, Label):
                election.labels[peer] = item
            elif isinstance(item, Result):
                self._shared[peer] = max(item.epoch, self._shared.get(peer, -1))
                results.append(item)
            elif peer in election.labels and election.labels[peer].view == election.view == self._view:
                self.arrived.setdefault(peer, []).append(item)
        return results

    def give_up(self, peer: int) -> None:
        """Count a neighbour as absent, until it answers again."""
        self.sessions[peer].give_up()
        self._forget(peer)

    def elect(self) -> bool:
        """Move the election on, and return whether it moved."""
        moved = self.election.update(self.present)
        if self._view != self.election.view:
            self._view, self.arrived, self.awaited = self.election.view, {}, None
        return moved

    def share(self, result: Result, peers: Collection[int]) -> None:
        """Send a result to those of `peers` that can be reached and may lack it."""
        for peer in peers:
            if self.sessions[peer].up and self._shared.get(peer, -1) < result.epoch:
                self._shared[peer] = result.epoch
                self.sessions[peer].send(result)

    def owed_a_result(self) -> list[int]:
        """Return the neighbours that may depend on this node for its last result."""
        return [
            peer
            for peer, session in self.present.items()
            if not session.up or Result in map(type, session.unacknowledged)
        ]

    def frames(self, now: float) -> Iterator[tuple[int, Frame]]:
        """Yield the frames that are due, each with its addressee."""
        watched = self.watched
        for peer, session in self.sessions.items():
            for frame in session.frames(now, peer in watched, self.clock):
                yield peer, frame

    def deadline(self) -> float:
        """Return when a frame is next due."""
        watched = self.watched
        return min((each.deadline(peer in watched) for peer, each in self.sessions.items()), default=math.inf)

    def _forget(self, peer: int) -> None:
        self._shared.pop(peer, None)
        self.election.forget(peer)

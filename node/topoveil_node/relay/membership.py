"""Who is present, and the tree that spans them. Whenever a session breaks or comes back, a new view opens.

Only the tree's edges carry heartbeats. Every node is on the tree, so a death is always noticed. A roll call
then makes every other neighbour of the silent node look for it too. That leaves the view alone, so a node
that was only slow undoes no work.
"""

import math
from collections import Counter
from collections.abc import Collection

from topoveil.protocol.relay_messages import Frame, Item, Label, Poll, Result, RollCall
from topoveil_node.relay.election import Election
from topoveil_node.relay.session import Session
from topoveil_node.relay.timing import Timing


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
        self.present = dict(self.sessions)  # those with the neighbours that have not been given up
        self.tally = tally
        self.called = -math.inf  # when this node last took part in a roll call
        self.deadline = math.inf  # when a frame is next due, as of the last call of `frames`
        self._call = RollCall(0, 0)
        self.arrived: dict[int, list[Item]] = {}  # items of the current view that have not been taken
        self.awaited: int | None = None  # the neighbour whose item a pass is waiting for
        self.clock = 0  # the longest chain of messages so far
        self._view = election.view  # that `arrived` belongs to
        self._shared: dict[int, int] = {}  # the last epoch of which each neighbour is known to have a result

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

    def silent_for(self, seconds: float, now: float) -> list[int]:
        """Return the present neighbours that have owed an answer for `seconds`, or longer."""
        return [peer for peer, session in self.present.items() if session.asked + seconds <= now]

    def receive(self, peer: int, frame: Frame, now: float) -> list[Result]:
        """Take a frame. Returns the results in it, which hold good in any view."""
        session, election = self.sessions[peer], self.election
        was_absent = session.given_up
        if session.renumber(frame):
            self._forget(peer)
        items = session.receive(frame, now)
        if was_absent and not session.given_up:
            self.present[peer] = session
            election.restart()
        results = []
        for item in items:
            self.clock = max(self.clock, min(frame.clock + 1, 2**53))
            if isinstance(item, Label):
                election.hear(peer, item)
            elif isinstance(item, RollCall):
                if item > self._call:
                    self._pass_on(item, now)
            elif isinstance(item, Result):
                self._shared[peer] = max(item.epoch, self._shared.get(peer, -1))
                results.append(item)
            elif peer in election.labels and election.labels[peer].view == election.view == self._view:
                self.arrived.setdefault(peer, []).append(item)
        return results

    def give_up(self, peer: int) -> None:
        """Count a neighbour as absent, until it answers again."""
        self.sessions[peer].give_up()
        self.present.pop(peer, None)
        self._forget(peer)

    def call_roll(self, now: float) -> None:
        """Make every node ask all its neighbours for an answer."""
        self._pass_on(RollCall(max(self.election.view.number, self._call.view), self._call.count + 1), now)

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

    def frames(self, now: float) -> list[tuple[int, Frame]]:
        """Return the frames that are due, each with its addressee, and set `deadline`."""
        watched, deadline, frames = self.watched, math.inf, []
        for peer, session in self.sessions.items():
            if session.due <= now or session.watched != (peer in watched):
                for frame in session.frames(now, peer in watched, self.clock):
                    frames.append((peer, frame))
            if session.due < deadline:
                deadline = session.due
        self.deadline = deadline
        return frames

    def _pass_on(self, call: RollCall, now: float) -> None:
        self._call, self.called = call, now
        for session in self.present.values():
            if session.up:
                session.send(call)

    def _forget(self, peer: int) -> None:
        self._shared.pop(peer, None)
        self.election.forget(peer)

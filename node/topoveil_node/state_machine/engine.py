"""A node's progress: set-up, then states, each as far as the messages at hand allow.

What it publishes is a function of its settings and of its neighbours' streams alone, so a node that comes
back from an older record repeats the same values. The two things that are not, a live reading and the choice
to go on without a neighbour, are recorded before anything that depends on them is sent.
"""

from collections.abc import Sequence

from topoveil.protocol.links import ACK_PERIOD, Link, state_window
from topoveil.protocol.messages import RELEASED, Ack
from topoveil.topics import COORDINATOR
from topoveil_node.config import NodeSettings
from topoveil_node.state_machine.persistent_state import PersistentState
from topoveil_node.state_machine.supervised import Agreed as Agreed


class ConsensusEngine(PersistentState):
    """`journal` is the records of its earlier lives, and `life` a number that none of them had."""

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self._first_epoch = self.averaging.epochs_begun  # the first that this incarnation begins
        self._in_force = False  # whether `row` has taken over from W
        self._limit = 0  # the first step that a listener's receipt does not yet allow
        self._choose_row()
        self.heed_receipts()

    def work(self) -> bool:
        """Get as far as the messages at hand allow, and say whether that is any further."""
        moved = False
        while self.row is None and self.setup.ready() and not self.hold(True, self.setup.count):
            self._exchange()
            moved = True
        while self.averaging.ready() and self._may_publish() and not self.hold(False, self.averaging.step):
            self._publish()
            moved = True
        return moved

    def awaited(self) -> list[Link]:
        """The parties that this node cannot go on without."""
        step = self.averaging.step
        if self.row is None:
            return self.setup.awaited() + (self.averaging.awaited() if self._may_publish() else [])
        if step >= self._limit:
            return [
                link for link in self.links.values() if link.acked + state_window(self.settings.bound) <= step
            ]
        return self.averaging.awaited()

    def owed(self) -> list[Link]:
        """The parties that may still lack something that this node has sent."""
        links = [link for link in self.links.values() if link.peer not in self.dismissed]
        return [
            link for link in links if link.acked < self.published.end or link.controls_acked < link.sent.end
        ]

    def receipt(self, link: Link) -> Ack:
        self._save()
        return Ack(link.states.next if link.states else RELEASED, link.controls.next)

    def heed_receipts(self) -> None:
        """The last window is free, since a listener that finished while this node was down has left."""
        acked = min(link.acked for link in self.links.values())
        window = state_window(self.settings.bound)
        self.published.forget(acked)
        self._limit = acked + window if acked + 2 * window < self.averaging.steps else RELEASED

    def dismiss(self, link: Link) -> None:
        """Go on without this party, for good."""
        self.dismissed.add(link.peer)
        link.acked = RELEASED
        self.report("dismissed", link.peer, self.averaging.step)
        self._choose_row()
        self.heed_receipts()
        self._unsaved = True
        self._save()

    def _exchange(self) -> None:
        heard = self.setup.resume()
        self._unsaved = True
        if design := self.setup.design:
            self.row = design.row
            self.news.append(design)
            root = -1 if design.root is None else design.root
            self.report("design", root, self.setup.rounds, *(x for pair in design.row.items() for x in pair))
            self._choose_row()
            self._acknowledge([link for link in self.links.values() if link.controls.next])
            self._finish_if_due()
        elif COORDINATOR in heard:
            self.acknowledge(self.links[COORDINATOR])
        elif self.setup.count % ACK_PERIOD == 0:
            self._acknowledge([link for link in self.links.values() if link.controls.next])

    def _may_publish(self) -> bool:
        """Only `paper` publishes before its design is in force, and only for its `plain_rounds`."""
        step, plain = self.averaging.step, self.settings.plain_rounds
        if self._in_force:
            return step < self._limit
        return plain > 0 and step <= plain and (self.row is not None or self.setup.greeted)

    def _publish(self) -> None:
        state = self.averaging.update()
        self.published.items.append(state.value)
        self.outgoing.append((None, state))
        if self.echoes:
            self.echo(self.averaging.step - 1, state.value)
        self._unsaved = True
        if not self._in_force and self.row is not None:
            self._acknowledge(self._choose_row())
        if state.round == 0 or self.settings.on_loss == "continue":
            self._save()
        if state.round == self.settings.rounds:
            self.news.append(Agreed(state.epoch, state.value, offered=state.epoch >= self._first_epoch))
            self._finish_if_due()
        if self.averaging.step % ACK_PERIOD == 0:
            self._acknowledge([link for link in self.links.values() if link.states])

    def _finish_if_due(self) -> None:
        if self.averaging.finished and self.row is not None:
            self.report_finished()
            self._acknowledge(self._choose_row())
            self._save()

    def _choose_row(self) -> list[Link]:
        """Put the right weights in force. Returns the senders that are no longer needed."""
        plain = self.settings.plain_rounds
        self._in_force = self.row is not None and (plain == 0 or self.averaging.step > plain)
        row = self.row if self.row is not None and self._in_force else self.settings.row
        dropped = self.averaging.use({} if self.averaging.finished else row, self.dismissed)
        self.watching = tuple(link.peer for link in self.links.values() if link.states)
        self.asks_for_states = self.row is not None or plain > 0  # any sender may yet turn out hidden
        for link in self.links.values() if self.row is not None else ():
            link.controls.window = 0  # set-up is over, so no more can be due
        return dropped

    def _acknowledge(self, links: list[Link]) -> None:
        for link in links:
            self.acknowledge(link)

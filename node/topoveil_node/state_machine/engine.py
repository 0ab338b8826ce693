"""A node's progress: set-up, then states, each as far as the messages at hand allow.

What it publishes is a function of its settings and of its neighbours' streams alone, so a node that restarts
from an older record repeats the same values. Two things are not: a sensor's reading, and the choice to go on
without a neighbour. Each is recorded before anything that depends on it is sent.
"""

from collections.abc import Sequence

from topoveil.protocol.links import ACK_PERIOD, Link, state_window
from topoveil.protocol.messages import RELEASED, Ack, State, width
from topoveil.topics import COORDINATOR, RECORDER, Party
from topoveil_node.config import NodeSettings
from topoveil_node.state_machine.persistent_state import PersistentState
from topoveil_node.state_machine.supervised import Agreed as Agreed

BACKLOG = 4096  # numbers that a sensor keeps for a recorder that has stopped acknowledging
_MIN_BACKLOG = 256  # states, however long they are


class ConsensusEngine(PersistentState):
    """Makes a node's progress. `journal` holds its earlier incarnations' records, and `life` is this one."""

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self._now = 0.0  # the time of the call that is being served
        self._first_epoch = self.averaging.epochs_begun  # the first that this incarnation begins
        self._in_force = False  # whether `row` has taken over from W
        self._limit = 0  # the first step that the listeners' acknowledgements do not yet allow
        self._unverified: set[Party] = set()  # listeners that may know of an epoch that the journal lacks
        self._asked_to_confirm: dict[Party, float] = {}  # when each listener was sent the present view
        self._backlog_full = False
        self._choose_row()
        self.heed_receipts()

    def work(self) -> bool:
        """Get as far as the messages at hand allow, and return whether that is any further."""
        moved = False
        while self.row is None and self.setup.ready() and not self.hold(True, self.setup.count):
            self._exchange()
            moved = True
        if self.is_sensor and (age := self.ages.news(self.averaging.epoch, self._now)):
            self.outgoing += [(link.peer, age) for link in self._listeners()]
        if self.membership.changed:
            self._announce()
        while self.averaging.ready() and self._may_publish() and not self.hold(False, self.averaging.step):
            self._publish()
            moved = True
        return moved

    def awaited(self) -> list[Link]:
        step = self.averaging.step
        if self.row is None:
            return self.setup.awaited() + (self.averaging.awaited() if self._may_publish() else [])
        if step >= self._limit:
            window = state_window(self.settings.bound)
            links = self._listeners() if self.is_sensor else self.links.values()
            return [link for link in links if link.acked + window <= step]
        peers = self.membership.unconfirmed | (self._unverified if self._awaits_verification() else set())
        return self.averaging.awaited() + [self.links[peer] for peer in sorted(peers)]

    def owed(self) -> list[Link]:
        """Return the links to the parties that may still lack something that this node has sent."""
        links = [link for link in self.links.values() if link.peer not in self.dismissed]
        return [
            link for link in links if link.acked < self.published.end or link.controls_acked < link.sent.end
        ]

    def receipt(self, link: Link) -> Ack:
        self._save()
        return Ack(link.states.next if link.states else RELEASED, link.controls.next)

    def heed_receipts(self) -> None:
        """Forget the states that all readers have acknowledged, and move the window.

        The last window of a run is free, since a listener that finished while this node was down has left.
        A sensor does not wait for the recorder. It keeps a bounded backlog for it instead.
        """
        acked = needed = min([link.acked for link in self.links.values()])
        if self.is_sensor:
            acked = self._acked_by_nodes()
            oldest = min(
                acked, self.published.end - max(BACKLOG // width(self.averaging.value), _MIN_BACKLOG)
            )
            if oldest > needed and not self._backlog_full:
                self.warnings.append("goes on without the recorder, whose record will have a gap.")
            self._backlog_full, needed = oldest > needed, max(needed, oldest)
        window = state_window(self.settings.bound)
        self.published.forget(needed)
        self._limit = acked + window if acked + 2 * window < self.averaging.steps else RELEASED

    def dismiss(self, link: Link) -> None:
        """Go on without the party at the other end of `link`, for good."""
        self.dismissed.add(link.peer)
        self._unverified.discard(link.peer)
        link.acked = RELEASED
        if link.peer != RECORDER:
            self.membership.lose([link.peer], self.averaging.updates)
        self.report("dismissed", link.peer, self.averaging.step)
        self._choose_row()
        self.heed_receipts()
        self._save()

    def _listeners(self) -> list[Link]:
        """The nodes that still read this node's states."""
        return [link for link in self.links.values() if link.peer >= 0 and link.acked < RELEASED]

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

    def _announce(self) -> None:
        """Send the listeners the new view, once they have confirmed the one before."""
        if self.row is None or self.membership.unconfirmed or self.averaging.finished:
            return
        listeners, awaited = [link.peer for link in self._listeners()], self.averaging.awaited()
        self.membership.announce(listeners)
        self._asked_to_confirm = {peer: self._now for peer in listeners if self.links[peer] not in awaited}
        if view := self.membership.announced:
            self.outgoing += [(peer, view) for peer in listeners]

    def _awaits_verification(self) -> bool:
        """Whether a restarted sensor holds a reading that it may not publish yet."""
        averaging = self.averaging
        return bool(self._unverified and averaging.readings) and averaging.epoch == averaging.epochs_begun

    def _may_publish(self) -> bool:
        """Only `paper` publishes before its design is in force, and only for its `plain_rounds`."""
        step, plain = self.averaging.step, self.settings.plain_rounds
        if self.membership.unconfirmed or (self._unverified and self._awaits_verification()):
            return False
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
        if self.membership.lost:
            self.membership.check_split(self.averaging.updates)
        if state.round == 0 or self.settings.on_loss == "continue":
            self._save()
        ends_epoch = state.round == self.settings.rounds
        if ends_epoch:
            self.news.append(self._result(state))
            self._finish_if_due()
        if self.averaging.step % ACK_PERIOD == 0 or (ends_epoch and self.is_sensor):
            self._acknowledge([link for link in self.links.values() if link.states])
            if self.is_sensor:  # its listeners may all be lost, and then no acknowledgement does this
                self.heed_receipts()
        if self.membership.changed:
            self._announce()

    def _result(self, state: State) -> Agreed:
        return Agreed(
            state.epoch,
            state.value,
            members=self.membership.count,
            complete=not self.membership.lost,
            age=self.ages.close(state.epoch, self._now),
            offered=state.epoch >= self._first_epoch,
            split=self.membership.split,
        )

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

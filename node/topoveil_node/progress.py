"""A node's progress: set-up, then states, and the journal records that let it come back.

What it publishes is a function of its settings and of its neighbours' streams alone, so a node that comes
back from an older record repeats the same values. The two things that are not, a live reading and the choice
to go on without a neighbour, are recorded before anything that depends on them is sent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from topoveil import designs
from topoveil.protocol.links import RECEIPT_PERIOD, Correspondent, Link, state_window
from topoveil.protocol.messages import RELEASED, TALLIES, Receipt
from topoveil.protocol.streams import Outbox
from topoveil.topics import COORDINATOR, RECORDER, Party
from topoveil_node import records
from topoveil_node.averaging import Averaging
from topoveil_node.config import Settings
from topoveil_node.program import Design, Row
from topoveil_node.setup import SetUp


@dataclass(frozen=True)
class Agreed:
    epoch: int
    value: float


class Progress(Correspondent):
    """`journal` is the records of its earlier lives, and `life` a number that none of them had."""

    def __init__(self, settings: Settings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings.node, settings.timeout, settings.rounds)
        self.settings = settings
        self.life = life
        self.news: list[Design | Agreed] = []  # for the shell to take
        self.row: Row | None = None  # of W + K, once set-up is over
        self.dismissed: set[Party] = set()
        self._in_force = False  # whether `row` has taken over from W
        self._limit = 0  # the first step that a listener's receipt does not yet allow
        self._unsaved = False
        self._open_links()
        self.setup = SetUp(settings.design, settings.local(), self.links, self.tell, self.tally)
        self._restore([records.decode(record) for record in journal])
        self.averaging.readings.extend(settings.values[self.averaging.epochs_begun :])

    def hold(self, setup: bool, position: int) -> bool:
        """Whether to stay at this place for now."""
        return False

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

    def receipt(self, link: Link) -> Receipt:
        self._save()
        return Receipt(link.states.next if link.states else RELEASED, link.controls.next)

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
        self._report("dismissed", link.peer, self.averaging.step)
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
            self._report("design", root, self.setup.rounds, *(x for pair in design.row.items() for x in pair))
            self._choose_row()
            self._acknowledge([link for link in self.links.values() if link.controls.next])
            self._finish_if_due()
        elif COORDINATOR in heard:
            self.acknowledge(self.links[COORDINATOR])
        elif self.setup.count % RECEIPT_PERIOD == 0:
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
        self._unsaved = True
        if not self._in_force and self.row is not None:
            self._acknowledge(self._choose_row())
        if state.round == 0 or self.settings.on_loss == "continue":
            self._save()
        if state.round == self.settings.rounds:
            self.news.append(Agreed(state.epoch, state.value))
            self._finish_if_due()
        if self.averaging.step % RECEIPT_PERIOD == 0:
            self._acknowledge([link for link in self.links.values() if link.states])

    def _finish_if_due(self) -> None:
        if self.averaging.finished and self.row is not None:
            self._report("finished", self.life, *(self.tally[kind] for kind in TALLIES))
            self._acknowledge(self._choose_row())
            self._save()

    def _choose_row(self) -> list[Link]:
        """Put the right weights in force. Returns the senders that are no longer needed."""
        plain = self.settings.plain_rounds
        self._in_force = self.row is not None and (plain == 0 or self.averaging.step > plain)
        row = self.row if self.row is not None and self._in_force else self.settings.row
        dropped = self.averaging.use({} if self.averaging.finished else row, self.dismissed)
        self.watching = tuple(link.peer for link in self.links.values() if link.states)
        return dropped

    def _acknowledge(self, links: list[Link]) -> None:
        for link in links:
            self.acknowledge(link)

    def _report(self, kind: str, *numbers: float) -> None:
        if RECORDER in self.links:
            self.tell(self.links[RECORDER], kind, tuple(map(float, numbers)))
            self._unsaved = True

    def _open_links(self) -> None:
        settings = self.settings
        readers = [*settings.listeners, *([RECORDER] if settings.recorded else [])]
        writers = [*settings.row, *([COORDINATOR] if settings.design in designs.BY_COORDINATOR else [])]
        self.links.update({peer: Link(peer) for peer in sorted({*readers, *writers} - {settings.node})})
        for peer in readers:
            self.links[peer].acked = 0

    def _save(self) -> None:
        if not self._unsaved:
            return
        if self.row is None and self.setup.unsaved:
            self.records.append(records.encode(records.Heard(self.setup.unsaved)))
        self.setup.unsaved.clear()
        links = {
            peer: records.SavedLink(link.acked, link.controls.next, link.sent.first, link.sent.items)
            for peer, link in self.links.items()
            if self.row is not None
        }
        states = (self.averaging.value, self.published.first, self.published.items)
        self.records.append(records.encode(records.Snapshot(self.row, *states, [*self.dismissed], links)))
        self._unsaved = False

    def _restore(self, journal: list[records.Heard | records.Snapshot]) -> None:
        snapshots = [record for record in journal if isinstance(record, records.Snapshot)]
        last = snapshots[-1] if snapshots else records.Snapshot()
        self.row, self.dismissed = last.row, set(last.dismissed)
        self.published = Outbox(last.first, last.published)
        self.averaging = Averaging(self.settings, self.links, self.published.end, last.value)
        for peer, saved in last.links.items():
            link = self.links[peer]
            link.acked, link.controls.next, link.controls_acked = saved.acked, saved.taken, saved.first
            link.sent = Outbox(saved.first, saved.sent)
        for record in journal if self.row is None else []:
            for heard in record.exchanges if isinstance(record, records.Heard) else []:
                self.setup.replay(heard)
        self.outgoing.clear()
        self._choose_row()
        self.heed_receipts()

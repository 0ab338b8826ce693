"""The part of a node that survives a restart, and how it gets into journal records and back.

One write holds at most one snapshot, at its end. So a torn write leaves the node where an earlier call ended,
never in the middle of one.
"""

from collections.abc import Sequence

from topoveil.protocol.fields import as_value
from topoveil.protocol.links import Link
from topoveil.protocol.streams import Outbox
from topoveil.topics import COORDINATOR, RECORDER, Party
from topoveil_node.config import NodeSettings
from topoveil_node.designs.program import Row
from topoveil_node.state_machine.ages import ReadingAges
from topoveil_node.state_machine.averaging import Averaging
from topoveil_node.state_machine.membership import Membership
from topoveil_node.state_machine.setup import SetUp
from topoveil_node.state_machine.supervised import SupervisedNode
from topoveil_node.storage import records

_SAVED_BACKLOG = 256  # states that a sensor journals for the recorder alone


class PersistentState(SupervisedNode):
    """A node's state, restored from the records in `journal`. `life` is its incarnation."""

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes], life: int = 0) -> None:
        super().__init__(settings, life)
        found = [records.decode(record) for record in journal]
        last = next((each for each in reversed(found) if isinstance(each, records.Snapshot)), None)
        last = last or records.Snapshot()
        self.resumed = bool(journal)
        self.is_sensor = not settings.values  # whether its readings come one by one, through `offer`
        self.row: Row | None = last.row  # of W + K, once set-up is over
        self.dismissed: set[Party] = set(last.dismissed)  # the parties that it has given up for good
        self.published = Outbox(last.first, last.published)
        self.ages = ReadingAges()
        self._oldest_reading = last.oldest_reading
        self._unsaved = False
        self._open_links(last.links)
        self.averaging = Averaging(settings, self.links, self.published.end, last.value)
        self.averaging.readings.extend(map(as_value, settings.values[self.averaging.epochs_begun :]))
        self.membership = Membership(settings, last.view, self.averaging.updates)
        self.membership.lose((peer for peer in self.dismissed if peer >= 0), self.averaging.updates)
        self.setup = SetUp(settings.spec(), settings.local(), self.links, self.tell, self.tally)
        if self.row is None:
            self._replay([record for record in found if isinstance(record, records.Heard)])

    @property
    def compactable(self) -> bool:
        """Whether the last journal record stands in for all before it."""
        return self.row is not None

    def start(self, now: float) -> None:
        super().start(now)
        if self._oldest_reading is not None:
            self.ages.add(self.averaging.epoch, self._oldest_reading - self.wall_offset)

    def report(self, kind: str, *numbers: float) -> None:
        super().report(kind, *numbers)
        self._unsaved = True

    def _open_links(self, saved_links: dict[int, records.SavedLink]) -> None:
        settings = self.settings
        readers = {*settings.listeners, *([RECORDER] if settings.recorded else [])}
        writers = {*settings.row, *([COORDINATOR] if settings.spec().central else [])}
        for peer in sorted((readers | writers) - {settings.node}):
            link = self.links[peer] = Link(peer)
            if saved := saved_links.get(peer):
                link.acked, link.controls.next, link.controls_acked = saved.acked, saved.taken, saved.first
                link.sent = Outbox(saved.first, saved.sent)
            elif peer in readers:
                link.acked = 0

    def _replay(self, journal: list[records.Heard]) -> None:
        for record in journal:
            for heard in record.exchanges:
                self.setup.replay(heard)
        self.outgoing.clear()  # neighbours ask for what they lack

    def _acked_by_nodes(self) -> int:
        return min(link.acked for link in self.links.values() if link.peer >= 0)

    def _save(self) -> None:
        if not self._unsaved:
            return
        if self.records:
            self.records.pop()
        if self.row is None and self.setup.unsaved:
            self.records.append(records.encode(records.Heard(self.setup.unsaved)))
        self.setup.unsaved.clear()
        self.records.append(records.encode(self._snapshot()))
        self._unsaved = False

    def _snapshot(self) -> records.Snapshot:
        links = {
            peer: records.SavedLink(link.acked, link.controls.next, link.sent.first, link.sent.items)
            for peer, link in self.links.items()
            if self.row is not None
        }
        first, oldest = self.published.first, None
        if self.is_sensor:
            first = max(first, min(self._acked_by_nodes(), self.published.end - _SAVED_BACKLOG))
            if self.averaging.epoch < self.averaging.epochs_begun:
                oldest = self.ages.oldest.get(self.averaging.epoch)
        return records.Snapshot(
            row=self.row,
            value=self.averaging.value,
            first=first,
            published=self.published.items[first - self.published.first :],
            dismissed=[*self.dismissed],
            links=links,
            view=self.membership.view,
            oldest_reading=None if oldest is None else oldest + self.wall_offset,
        )

"""All that a node knows, and how it gets into journal records and back.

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
from topoveil_node.state_machine.averaging import Averaging
from topoveil_node.state_machine.setup import SetUp
from topoveil_node.state_machine.supervised import SupervisedNode
from topoveil_node.storage import records


class PersistentState(SupervisedNode):
    """The part of a node that a restart restores from the records in `journal`."""

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes], life: int = 0) -> None:
        super().__init__(settings, life)
        found = [records.decode(record) for record in journal]
        last = next((each for each in reversed(found) if isinstance(each, records.Snapshot)), None)
        last = last or records.Snapshot()
        self.resumed = bool(journal)
        self.row: Row | None = last.row  # of W + K, once set-up is over
        self.dismissed: set[Party] = set(last.dismissed)
        self.published = Outbox(last.first, last.published)
        self._unsaved = False
        self._open_links(last.links)
        self.averaging = Averaging(settings, self.links, self.published.end, last.value)
        self.averaging.readings.extend(map(as_value, settings.values[self.averaging.epochs_begun :]))
        self.setup = SetUp(settings.spec(), settings.local(), self.links, self.tell, self.tally)
        if self.row is None:
            self._replay([record for record in found if isinstance(record, records.Heard)])

    @property
    def compactable(self) -> bool:
        """Whether the last journal record stands in for all before it."""
        return self.row is not None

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

    def _save(self) -> None:
        if not self._unsaved:
            return
        if self.records:
            self.records.pop()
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

"""The private half of a relay node: on each new tree a census and the weights, and then epoch after epoch.

An epoch is four passes along the tree: `Ready` up, `Poll` down, `Sums` up and `Result` down. The poll shows
that every node is still there, and how long a message takes to reach them all.

A node journals its reading before it passes the poll on, and the result before it passes that on. A result
holds good in any view. Before a new view begins, those who have it hand it to those who lack it.
"""

from collections import deque
from collections.abc import Sequence

from topoveil.errors import DesignError
from topoveil.protocol.fields import Value
from topoveil.protocol.relay_messages import Census, Poll, Ready, Result, Sums, View
from topoveil.topics import RECORDER
from topoveil_node.config import NodeSettings
from topoveil_node.designs.election import beacon
from topoveil_node.designs.program import Design, Row
from topoveil_node.relay import sums, weights
from topoveil_node.relay.channel import Channel, Waiting
from topoveil_node.relay.election import Election
from topoveil_node.relay.membership import Membership
from topoveil_node.relay.publisher import Publisher
from topoveil_node.relay.schedule import notice_seconds
from topoveil_node.relay.snapshot import Contribution, Share
from topoveil_node.relay.timing import Timing


class RelayEngine(Publisher):
    """Makes all the progress that the frames at hand allow. It judges no neighbour's silence."""

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self.timing = Timing(settings.timeout, settings.bound)
        self._context = context = settings.local()
        neighbours = {*context.senders, *context.listeners}
        election = Election(self.party, beacon(self._rng), context.listeners)
        self.membership = Membership(election, neighbours, self.timing, life, self.tally)
        self.exchanges = 0  # items taken during set-up
        self.obstacle: str | None = None  # what the tree waits for before it can have weights
        self.offers: deque[tuple[Value, float]] = deque()  # live readings, and when each was given
        self._now = 0.0
        self._view: View | None = None  # that `_passes` belong to
        self._passes: Waiting[None] | None = None
        self._children: Sequence[int] = ()
        self._ticket: float | None = None  # of the last poll in this view
        self._offer_polled = False  # the journal's contribution is the first of `offers`
        self._lag = 0.0  # at the root: a fading maximum of the polls' lags
        self._clock_warned = False
        for peer in set(self.state.dismissed) - {RECORDER}:
            self.membership.give_up(peer)

    @property
    def row(self) -> Row | None:
        """The node's weights on states once set-up is over: it listens to nobody's."""
        return {self.party: 1.0} if self.state.designed else None

    @property
    def has_reading(self) -> bool:
        """Whether it has a reading for the next epoch."""
        return not self.epochs_over and (bool(self.offers) or self.state.epoch < len(self.settings.values))

    def learn(self, result: Result) -> None:
        """Take a result, from any view, and see that it spreads."""
        if result.epoch < self.state.epoch:
            return
        if self.adopt(result) and self._offer_polled:
            self.offers.popleft()
            self._offered = result.epoch
        self._offer_polled = False
        if result.ticket == self._ticket:
            self.membership.share(result, self._children)
        elif self._passes:
            self.membership.election.restart()

    def work(self, now: float) -> None:
        """Move the election and the passes on.

        Raises:
            DesignError: The weights cannot be found, or the readings differ in length.
        """
        membership, self._now = self.membership, now
        if membership.elect():
            self.pacer.progress(now)
        if self._view != membership.election.view:
            self._view, self._passes, self._ticket, self.obstacle = membership.election.view, None, None, None
        if self.state.latest and not self._passes:
            membership.share(self.state.latest, membership.sessions)
        if not self._passes and membership.spanned:
            self._passes = self._run_view(Channel(membership, self._may_take))
        try:
            if self._passes:
                next(self._passes, None)
        except (ArithmeticError, LookupError, ValueError) as error:
            raise DesignError(
                f"this node's neighbours sent numbers that make no sense ({error!r}). "
                "Check that all nodes were configured together, and run one version."
            ) from error

    def _may_take(self) -> bool:
        if not self.state.designed:
            if self.hold(True, self.exchanges):
                return False
            self.exchanges += 1
        self.pacer.progress(self._now)
        return True

    def _run_view(self, channel: Channel) -> Waiting[None]:
        self._children, absent, held = channel.tree.children, self.membership.absent, self.state.share
        context = weights.without(self._context, absent)
        poll = yield from channel.broadcast(self._new_poll())
        census = yield from weights.take_census(channel, context, absent, held)
        pi = yield from weights.find_weight(channel, context, census, held)
        if pi is None:
            self.obstacle = weights.obstacle(census)
            return
        if census.holders < census.nodes and not census.absent:
            self.state.share = Share(max(poll.sent, census.solution) + poll.ticket, pi, census.nodes)
            self.unsaved = True
        self._announce(channel.tree.parent, pi)
        while True:
            while self.showing or not self.has_reading:
                yield
            yield from self._run_epoch(channel, census, pi)

    def _announce(self, parent: int | None, pi: float) -> None:
        root, above = self.membership.election.view.root, -1 if parent is None else parent
        if above != self.state.parent:
            self.state.parent = above
            self.report("tree", above, pi)
        if not self.state.designed:
            self.news.append(Design({self.party: 1.0}, root))
            self.report_design(root, self.membership.clock)

    def _run_epoch(self, channel: Channel, census: Census, pi: float) -> Waiting[None]:
        epoch = self.state.epoch
        yield from channel.convergecast(Ready(), lambda own, _: own)
        poll = yield from channel.broadcast(self._new_poll())
        total = yield from channel.convergecast(self._contribute(poll, pi), sums.add)
        if channel.tree.parent is None:
            self.learn(self._result(poll, total, census))
        while self.state.epoch == epoch:
            yield

    def _new_poll(self) -> Poll:
        ticket = self._rng.uniform("ticket", self.life, self.state.epoch, self._now.hex())
        return Poll(ticket, self._now + self.wall_offset)

    def _contribute(self, poll: Poll, pi: float) -> Sums:
        now, epoch, values = self._now, self.state.epoch, self.settings.values
        self._offer_polled = epoch >= len(values)
        value, given = self.offers[0] if self._offer_polled else (values[epoch], now)
        reading = value if isinstance(value, tuple) else (value,)
        self.state.contribution = Contribution(poll.ticket, reading, now + self.wall_offset)
        self._ticket, self.unsaved = poll.ticket, True
        return sums.own_sums(pi, reading, now - given, self._lag_of(poll))

    def _lag_of(self, poll: Poll) -> float:
        """A clock that runs ahead counts as lag, so the release is put off until that node can keep it."""
        lag = self._now + self.wall_offset - poll.sent
        if abs(lag) <= self.clock_tolerance:
            return max(lag, 0.0)
        if not self._clock_warned:
            self._clock_warned = True
            self.warnings.append(
                f"got a message {abs(lag):.3g} s {'after' if lag > 0 else 'before'} it was sent, by its own "
                "clock. Unless it was held up, the clocks differ: synchronise them, or the times at which "
                "nodes publish will show the tree."
            )
        return 0.0

    def _result(self, poll: Poll, total: Sums, census: Census) -> Result:
        self._lag = max(total.lag, self._lag / 2)
        notice = min(notice_seconds(self._lag), self.timeout / 2)
        strays = census.size - census.nodes - len(census.absent)
        return Result(
            epoch=self.state.epoch,
            ticket=poll.ticket,
            value=sums.quotient(total),
            members=total.members,
            complete=not census.absent,
            split=self.settings.on_loss == "continue" and bool(census.absent) and strays > 0,
            age=total.age,
            release=self._now + self.wall_offset + notice,
            notice=notice,
        )

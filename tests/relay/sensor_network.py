"""Relay nodes as sensors in the simulator, with no recorder. Every result is checked as it is handed out."""

from collections import Counter, defaultdict
from fractions import Fraction
from functools import partial
from hashlib import blake2b

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from tests.faults.tapping import tap
from topoveil.model.spectra import stationary
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.protocol.messages import Codec, State
from topoveil_lab.runtimes.simulated_network import Host, SimulatedNetwork
from topoveil_node.config import NodeSettings
from topoveil_node.relay.node import RelayNode
from topoveil_node.state_machine.supervised import Agreed

TIMEOUT = 4.0
_CODEC = Codec("run")


def settings_of(network, node, seed=0, **changes):
    given = {
        "node": node,
        "names": dict(enumerate(network.names)),
        "row": network.row(node),
        "listeners": network.listeners[node],
        "secret": blake2b(f"{seed}/{node}".encode(), digest_size=32).digest(),
        "design": "relay",
        "budget": 1.0,
        "bound": network.n,
        "hops": 1,
        "rounds": 3,
        "epochs": None,
        "recorded": False,
        "timeout": TIMEOUT,
        "start_timeout": 2 * TIMEOUT,
        "on_loss": "heal",
    }
    return NodeSettings(**given | changes)


class SensorNetwork(SimulatedNetwork):
    """Each node gives `reading(node, k)` as its k-th reading, `pause` seconds after its last result."""

    def __init__(self, network, reading=None, faults=None, seed=0, clocks=None, pause=0.0, off=(), **changes):
        super().__init__(seed)
        self.reading = reading or (lambda node, k: 10.0 * (node + 1))
        self.clocks = defaultdict(float, clocks or {})  # how far each node's clock is ahead
        self.results = defaultdict(list)  # of (time, Agreed), by node
        self.warnings = defaultdict(list)
        self.states = defaultdict(list)  # of (time, State), by node
        self.frames = Counter()  # items by type, and "all" frames
        self.silent_programs = set()  # nodes that give no readings
        self.changing = False  # the files are being updated, so there is no one network to check against
        self._faults, self._seed, self._pause, self._changes = faults, seed, pause, changes
        self._settings, self._journals, self._given = {}, defaultdict(list), Counter()
        self._polled = defaultdict(dict)  # the readings given to each poll
        self._tickets = {}  # of the result that each node holds for each epoch
        self._readers = defaultdict(list)
        tap(self, self._observe)
        self.configure(network)
        for node in set(range(network.n)) - set(off):
            self.start(node)

    def configure(self, network):
        """Write every node's file, and return the nodes whose edges have changed."""
        old, self.network, self.pi = self._settings, network, stationary(network.W)
        flows = self.pi[:, None] * network.dense()
        self._reversible = np.allclose(flows, flows.T)
        self._settings = {i: settings_of(network, i, self._seed, **self._changes) for i in range(network.n)}
        edges = lambda settings: settings and (settings.row, settings.listeners)  # noqa: E731
        return [i for i, settings in self._settings.items() if edges(settings) != edges(old.get(i))]

    def start(self, node, journal=1.0, incarnation=None):
        """Start a node, or restart it with this share of its journal."""
        records = self._journals[node]
        del records[int(len(records) * journal) :]
        lives = 0
        if node in self._hosts:
            self.kill(node)
            lives = self._hosts[node].lives + 1
        machine = RelayNode(self._settings[node], records, incarnation or lives)
        machine.adopt = partial(self._adopt, machine)
        machine.wall_offset = 1.8e9 + self.clocks[node]
        injector = self._faults and MessageFaultInjector(self._faults, node, machine.tally)
        host = self._hosts[node] = Host(machine, injector, lives=lives)
        machine.start(self.now)
        self._offer(host)
        self.at(self.now, self._connect, host)

    def kill(self, node):
        host = self._hosts[node]
        host.machine.end()
        host.connected, host.backlog = False, None

    def pause(self, node):
        if self._hosts[node].backlog is None:
            self._hosts[node].backlog = []

    def resume(self, node):
        host = self._hosts[node]
        backlog, host.backlog = host.backlog or [], None
        for action, arguments in backlog:
            action(host, *arguments)

    def cut(self, node):
        self._hosts[node].cut = True
        self._disconnect(self._hosts[node])

    def mend(self, node):
        self._hosts[node].cut = False
        self._connect(self._hosts[node])

    def set_broker(self, up):
        self._servers_up = [up]
        for host in self._hosts.values():
            if up:
                self.at(self.now + self._rng.uniform(0, 0.2), self._connect, host)
            else:
                self._disconnect(host)

    def give_reading(self, node):
        self._offer(self._hosts[node])

    def _offer(self, host):
        node = host.machine.party
        if host.backlog is not None:
            host.backlog.append((self._offer, ()))
        elif not host.machine.done and node not in self.silent_programs:
            host.machine.offer(self.reading(node, self._given[node]), self.now)
            self._given[node] += 1
            self._carry_out(host)

    def agree(self, nodes=None, members=None, within=10 * TIMEOUT):
        """Run until each of `nodes` has a further result that counts `members`, and return those results."""
        nodes = range(self.network.n) if nodes is None else nodes
        members, since = members or len(nodes), self.now

        def arrived(node):
            time, last = self.results[node][-1] if self.results[node] else (since, None)
            return time > since and last.members == members

        self.run_until(lambda: self.now > since + within or all(map(arrived, nodes)))
        assert all(map(arrived, nodes)), [(i, self.machine(i).waiting, self.machine(i).error) for i in nodes]
        return [self.results[node][-1][1] for node in nodes]

    def _observe(self, sender, addressee, message):
        assert _CODEC.decode(_CODEC.encode(message)) == message, f"{message} does not survive the wire"
        if type(message) is State:
            self.states[sender].append((self.now, message))
            return
        settings = self.machine(sender).settings
        assert addressee in settings.row or addressee in settings.listeners, "the access list forbids this"
        self.frames["all"] += 1
        self.frames.update(type(item).__name__ for item in getattr(message, "items", ()))

    def _store(self, host):
        machine = host.machine
        self._journals[machine.party] += machine.records
        machine.records = []
        self._note_reading(machine)

    def _note_reading(self, machine):
        if given := machine.state.contribution:
            self._polled[given.ticket].setdefault(
                machine.party, (given.reading, machine.state.share.solution)
            )

    def _adopt(self, machine, result):
        self._note_reading(machine)
        self._tickets[machine.party, result.epoch] = result.ticket
        return RelayNode.adopt(machine, result)

    def _carry_out(self, host):
        super()._carry_out(host)
        machine = host.machine
        news, machine.news = machine.news, []
        self.warnings[machine.party] += machine.warnings
        machine.warnings = []
        for agreed in (each for each in news if isinstance(each, Agreed)):
            self.check(machine.party, agreed)
            self.results[machine.party].append((self.now, agreed))
            if agreed.offered:
                self.at(self.now + self._pause, self._offer, host)

    def check(self, node, agreed):
        """The value is the pi-weighted mean of the readings given to its poll, and has their count."""
        if self.changing:
            return
        polled = self._polled[self._tickets[node, agreed.epoch]]
        readings = {i: reading for i, (reading, _) in polled.items()}
        pi = self.pi
        if len(polled) < self.network.n and not self._reversible:
            latest = max(solution for _, solution in polled.values())
            holders = {i: reading for i, (reading, solution) in polled.items() if solution == latest}
            if not latest or holders != readings:
                part = self.network.dense()[np.ix_(list(polled), list(polled))]
                if connected_components(part, connection="strong")[0] > 1:
                    readings = holders
                else:  # they solve for the pi of their own part
                    pi = np.zeros(self.network.n)
                    pi[list(polled)] = stationary(part + np.diag(1 - part.sum(axis=1)))
        assert agreed.members == len(readings)
        assert agreed.complete == (len(readings) == self.network.n)
        weights, values = pi[list(readings)], np.array(list(readings.values()))
        if self._reversible and np.ptp(pi) < 1e-12:
            means = [float(sum(map(Fraction, column)) / len(readings)) for column in values.T]
            assert np.atleast_1d(agreed.value).tolist() == means
        else:
            assert np.atleast_1d(agreed.value) == pytest.approx(weights @ values / weights.sum(), rel=1e-10)

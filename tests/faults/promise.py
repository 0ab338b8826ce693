"""Runs a fault schedule in the simulator, and checks the promise on every message and at the end.

python -m tests.faults.promise SEED [SEED ...]     replays schedules
"""

import sys
from collections import Counter
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from tests.faults.schedules import LONG_OUTAGE, schedule_of
from tests.faults.tapping import tap
from tests.faults.torn_writes import TearingSimulation
from topoveil.model.spectra import stationary
from topoveil.protocol.links import CONTROL_WINDOW, state_window
from topoveil.protocol.messages import RELEASED, Codec, Nack, Retransmit, State
from topoveil.topics import COORDINATOR, RECORDER
from topoveil_lab.results.losses import lost_parties
from topoveil_node.state_machine.engine import Agreed

_CODEC = Codec("run")
_MAX_EVENTS = 2_000_000  # a run that goes round in circles fails, rather than hangs


class Inspector:
    """Sees all that is published."""

    def __init__(self, simulation, schedule):
        self.simulation, self.plan, self.rows = simulation, schedule.plan, schedule.baseline.rows
        self.values = {}
        self.window = state_window(self.plan.network.n)

    def __call__(self, sender, addressee, message):
        assert self.simulation.events < _MAX_EVENTS, "the run never ends"
        assert _CODEC.decode(_CODEC.encode(message)) == message, f"{message} does not survive the wire"
        if sender < 0:
            return
        if type(message) is State:
            self.state(sender, message.epoch * (self.plan.rounds + 1) + message.round, message.value)
            self.buffers(self.simulation.machine(sender))
        elif type(message) is Retransmit and message.values:
            self.kept(addressee, sender)
            for step, value in enumerate(message.values, message.first):
                self.state(sender, step, value)
        elif type(message) is Nack and message.state != RELEASED:
            self.kept(sender, addressee)

    def state(self, node, step, value):
        first = self.values.setdefault((node, step), value)
        assert repr(first) == repr(value), f"node {node} gave two values for step {step}"
        plain = self.plan.plain_rounds and step <= self.plan.plain_rounds
        assert plain or self.simulation.machine(node).row, f"node {node} published before its design"

    def kept(self, listener, sender):
        """`paper` runs under W until its election ends, so it has nothing to hide."""
        hidden = listener >= 0 and sender not in self.rows[listener] and not self.plan.plain_rounds
        assert not hidden, f"states were recovered over the hidden edge from {sender} to {listener}"

    def buffers(self, node):
        assert len(node.published.items) <= 2 * self.window, "an outbox grew"
        for link in node.links.values():
            assert not link.states or len(link.states.items) <= 2 * self.window, "an inbox grew"
            assert len(link.sent.items) <= CONTROL_WINDOW, "a control outbox grew"


def check(seed):
    """Returns how often each fault struck."""
    schedule = schedule_of(seed)
    try:
        return _check(schedule)
    except Exception as error:
        error.add_note(f"{schedule}\nReplay it: python -m tests.faults.promise {seed}")
        raise


def _check(schedule):
    plan, simulation = schedule.plan, TearingSimulation(schedule.plan, schedule.tears)
    inspector = Inspector(simulation, schedule)
    tap(simulation, inspector)
    outcome = simulation.run()
    recorder = outcome.recorder
    for node, report in recorder.designs.items():
        assert report.row == schedule.baseline.rows[node], f"node {node} has another design"
    for node, heard in simulation.listener.values.items():
        for step, state in enumerate(np.reshape(heard, (-1, recorder.width))):
            assert np.isnan(state).all() or (state == inspector.values[node, step]).all()
    assert not recorder.tallies()["bad"], "a sound message was counted as bad"
    last = plan.faults[-1] if schedule.victim is not None and len(plan.faults) - 1 in outcome.struck else None
    forgetful, lasting = bool(last and last.journal_kept < 1), bool(last and last.seconds == np.inf)
    if last and plan.on_loss == "heal":
        _check_healed(schedule, outcome, forgetful)
    elif last and (outcome.error or recorder.lost or recorder.dismissals):
        _check_loss(schedule, outcome, forgetful)
    else:
        assert outcome.error is None, outcome.error
        _check_prefix(schedule, recorder, gaps=forgetful)
        assert list(map(len, recorder.states)) == list(map(len, schedule.baseline.states))
    _check_agreements(schedule, simulation)
    if schedule.victim is None:
        _check_departure(simulation, plan)
    struck = Counter(_kind(plan.faults[place]) for place in outcome.struck)
    return struck + recorder.tallies() + Counter({"torn write": simulation.torn, "loss": lasting})


def _kind(outage):
    if outage.journal_kept < 1:
        return "damaged journal"
    if outage.seconds == LONG_OUTAGE:
        return "long outage"
    return "recorder killed" if (outage.kind, outage.targets) == ("kill", (RECORDER,)) else outage.kind


def _check_prefix(schedule, recorder, gaps=False):
    """All that is recorded has the baseline's bits. With `gaps`, states may have gone with a journal."""
    for node, pair in enumerate(zip(recorder.states, schedule.baseline.states, strict=True)):
        states, whole = np.array(pair[0]), np.array(pair[1][: len(pair[0])])
        known = ~np.isnan(states) if gaps and node == schedule.victim else slice(None)
        assert states[known].tobytes() == whole[known].tobytes(), f"the states of node {node} differ"


def _check_agreements(schedule, simulation):
    """A value that a node passes off as complete is the baseline's."""
    stride = schedule.plan.rounds + 1
    for node, states in enumerate(schedule.baseline.states):
        finals = np.reshape(states, (-1, stride, simulation.recorder.width))[:, -1]
        for news in simulation.machine(node).news:
            if isinstance(news, Agreed) and news.complete and not schedule.plan.spec.relayed:
                assert (finals[news.epoch] == news.value).all(), f"node {node} calls a wrong value complete"


def _check_departure(simulation, plan):
    simulation.run_for(6 * plan.options.timeout)
    for node in map(simulation.machine, range(plan.network.n)):
        assert node.done and not node.error, f"node {node.party} did not leave in peace: {node.error}"


def _check_loss(schedule, outcome, forgetful):
    plan, recorder = schedule.plan, outcome.recorder
    lost = lost_parties(recorder)
    orphaned = forgetful and plan.central and schedule.victim not in recorder.designs  # its row is gone too
    endless = (orphaned or not forgetful) and plan.on_loss == "wait" and "wait for ever" in str(outcome.error)
    assert endless or lost == {schedule.victim} or (orphaned and lost == {COORDINATOR}), (
        f"{lost} is blamed: {outcome.error}"
    )
    if outcome.error is None:
        assert plan.on_loss == "continue"
        for node, states in enumerate(recorder.states):
            assert node == schedule.victim or len(states) == len(schedule.baseline.states[node])
        return
    assert outcome.error.exit_status == 3
    designed = len(recorder.designs) == plan.network.n
    gave_up = plan.on_loss == "continue" and designed and not forgetful
    assert not gave_up, f"the survivors gave up: {outcome.error}"
    if not recorder.dismissals:
        _check_prefix(schedule, recorder, gaps=forgetful)


def _check_healed(schedule, outcome, forgetful):
    """Each node heads for the exact value over some of the nodes, as many as it says."""
    plan, recorder = schedule.plan, outcome.recorder
    others = [node for node in range(plan.network.n) if node != schedule.victim]
    split = connected_components(plan.network.W[others][:, others], connection="strong")[0] > 1
    if outcome.error and split and not forgetful and len(recorder.designs) < plan.network.n:
        return  # pi cannot be found any more
    assert outcome.error is None, outcome.error
    assert recorder.lost <= (set() if forgetful else {schedule.victim})
    n, W, pace = plan.network.n, plan.network.dense(), plan.options.pace
    for node, column in enumerate(recorder.states):
        states = np.reshape(column, (-1, recorder.width))
        for epoch, values in enumerate(plan.values.reshape(plan.epochs, n, -1)):
            path = states[epoch * (plan.rounds + 1) :][: plan.rounds + 1]
            if len(path) <= plan.rounds or np.isnan(path).any():
                assert node == schedule.victim, f"node {node} has a gap in epoch {epoch}"
                continue
            left = (1 - pace) ** plan.rounds
            limit = (path[-1] - left * values[node]) / (1 - left)
            groups = map(list, combinations(range(n), recorder.partial.get((node, epoch), n)))
            exact = (value for group in groups if node in group for value in _values_of(group, W, values))
            assert any(np.allclose(limit, value) for value in exact), f"node {node} is off in epoch {epoch}"


def _values_of(group, W, values):
    """Under the whole network's pi, and under the group's own, as found after a loss during set-up."""
    own = W[np.ix_(group, group)]
    for pi in stationary(W)[group], stationary(own + np.diag(1 - own.sum(axis=1))):
        yield pi @ values[group] / pi.sum()


if __name__ == "__main__":
    for seed in map(int, sys.argv[1:]):
        print(f"{seed}: {schedule_of(seed)}")
        print(f"{seed}: the promise holds. Struck: {dict(check(seed))}")

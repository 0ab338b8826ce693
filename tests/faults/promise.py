"""Runs a fault schedule in the simulator, and checks the promise on every message and at the end.

python -m tests.faults.promise SEED [SEED ...]     replays schedules
"""

import math
import sys
from collections import Counter

from tests.faults.schedules import schedule_of
from tests.faults.torn_writes import TearingSimulation
from topoveil.protocol.links import CONTROL_WINDOW, state_window
from topoveil.protocol.messages import RELEASED, Codec, Nack, Retransmit, State
from topoveil_lab.results.losses import lost_parties

_CODEC = Codec("run")
_MAX_EVENTS = 2_000_000  # a run that goes round in circles fails, rather than hangs


class Inspector:
    """Sees all that is published."""

    def __init__(self, simulation, schedule):
        self.simulation, self.plan, self.rows = simulation, schedule.plan, schedule.stage.rows
        self.values = {}
        self.last_new = simulation.now  # when a state was last published for the first time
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
        if (node, step) not in self.values:
            self.values[node, step], self.last_new = value, self.simulation.now
        assert self.values[node, step].hex() == value.hex(), f"node {node} gave two values for step {step}"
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
    simulation.tap = inspector = Inspector(simulation, schedule)
    outcome = simulation.run()
    recorder = outcome.recorder
    for node, report in recorder.designs.items():
        assert report.row == schedule.stage.rows[node], f"node {node} has another design"
    for node, heard in simulation.listener.values.items():
        assert all(math.isnan(x) or x == inspector.values[node, step] for step, x in enumerate(heard))
    assert not recorder.tallies()["bad"], "a sound message was counted as bad"
    lasting = schedule.victim is not None and len(plan.faults) - 1 in outcome.struck
    if lasting and (outcome.error or recorder.lost or recorder.dismissals):
        _check_loss(schedule, simulation, outcome, inspector)
    else:
        assert outcome.error is None, outcome.error
        assert _bits(recorder.states) == _bits(schedule.stage.states), "the states differ"
    if schedule.victim is None:
        _check_departure(simulation, plan)
    struck = Counter(plan.faults[place].kind for place in outcome.struck)
    return struck + recorder.tallies() + Counter({"torn write": simulation.torn, "loss": lasting})


def _bits(states):
    return [column.tobytes() for column in states]


def _check_departure(simulation, plan):
    simulation.run_for(3 * plan.options.timeout)
    for node in map(simulation.machine, range(plan.network.n)):
        assert node.done and not node.error, f"node {node.party} did not leave in peace: {node.error}"


def _check_loss(schedule, simulation, outcome, inspector):
    plan, recorder = schedule.plan, outcome.recorder
    lost = lost_parties(recorder)
    assert lost == {schedule.victim}, f"{lost} is blamed: {outcome.error}"
    if outcome.error is None:
        assert plan.options.on_loss == "continue"
        for node, states in enumerate(recorder.states):
            assert node == schedule.victim or len(states) == len(schedule.stage.states[node])
        return
    assert outcome.error.exit_status == 3
    designed = len(recorder.designs) == plan.network.n
    assert plan.options.on_loss == "stop" or not designed, f"the survivors gave up: {outcome.error}"
    if not recorder.dismissals:
        for states, whole in zip(_bits(recorder.states), _bits(schedule.stage.states), strict=True):
            assert whole.startswith(states), "the states before the loss differ"


if __name__ == "__main__":
    for seed in map(int, sys.argv[1:]):
        print(f"{seed}: {schedule_of(seed)}")
        print(f"{seed}: the promise holds. Struck: {dict(check(seed))}")

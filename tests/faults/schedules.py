"""Seeded random fault schedules: a network, a design, a length, and faults in any phase.

Most heal. In one of six, a node is lost for good as well.
"""

from dataclasses import dataclass, replace
from functools import cache
from random import Random

from tests.support import random_digraph
from topoveil import designs
from topoveil.errors import TopoveilError
from topoveil.files.networks import load_network
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import message_faults_of, parse_fault
from topoveil_lab.planning.plan import Plan, make_plan
from topoveil_lab.runtimes.sim import Simulation

SCHEDULES_A_STAGE = 6  # in a row
STAGES = 20 * len(designs.ALL)
SHAPES = ("path:2", "ring:3", "path:5", "ring:6", "star:5", "complete:4", "grid:2x3")


@dataclass(frozen=True)
class Stage:
    """A run without faults."""

    plan: Plan
    states: list
    rows: dict
    exchanges: list  # how many each node's set-up takes
    seconds: float


@dataclass(frozen=True)
class Schedule:
    stage: Stage
    plan: Plan
    tears: dict
    victim: int | None  # the node that is lost for good

    def __str__(self):
        plan = self.plan
        size = f"{plan.network.n} nodes, {plan.epochs} epochs of {plan.rounds} rounds"
        return f"{size}: {' '.join(plan.options.flags(plan.seed))}, torn writes {self.tears}"


@cache
def stage_of(number):
    for attempt in range(100):  # not every design exists for every network
        dice = Random(f"stage {number}/{attempt}")
        try:
            plan = _plan(dice, designs.ALL[number % len(designs.ALL)], long=number % 16 == 1)
            simulation = Simulation(plan)
            recorder = simulation.recorder
            simulation.run_until(lambda recorder=recorder: recorder.done)
            if recorder.error:
                raise recorder.error
        except TopoveilError as error:
            assert error.exit_status == 2, error
            continue
        rows = {node: report.row for node, report in recorder.designs.items()}
        exchanges = [simulation.machine(node).setup.count for node in range(plan.network.n)]
        return Stage(plan, recorder.states, rows, exchanges, simulation.now - 1)
    raise AssertionError(f"no network suits stage {number}")


def _plan(dice, design, long):
    """A long run goes beyond twice the window."""
    if dice.random() < 0.4:
        network = load_network(dice.choice(SHAPES[:2] if long else SHAPES))
    else:
        n = dice.randint(3, 4 if long else 6)
        network = random_digraph(n, dice.randint(1, 3), dice.randrange(1000), dice.random() < 0.8)
    epochs = dice.choice([1, 1, 2, 3])
    rounds = dice.randint(560, 700) // epochs if long else dice.choice([1, 2, 3, 7, 15, 31, 32, 45])
    budget, seed = dice.choice([0.5, 1.0, 2.0]), dice.randrange(10**6)
    options = Options(design=design, budget=budget, epochs=epochs, rounds=rounds, seed=seed, runtime="sim")
    return make_plan(network, options)


def schedule_of(seed):
    stage, dice = stage_of(seed // SCHEDULES_A_STAGE % STAGES), Random(f"schedule {seed}")
    plan = stage.plan
    n, names = plan.network.n, plan.network.names
    specs = _weather(dice) + [_outage(dice, stage) for _ in range(dice.randint(0, 5))]
    victim, on_loss = None, dice.choice(["stop", "stop", "continue"])
    if seed % 6 == 5:
        victim, on_loss = dice.randrange(n), dice.choice(["stop", "continue"])
        form = dice.choice(
            ["kill:node={},restart=no", "pause:node={},seconds=inf", "partition:nodes={},seconds=inf"]
        )
        specs.append(f"{form.format(names[victim])},{_moment(dice, stage, victim)}")
    tears = {
        node: [int(dice.expovariate(0.4)) for _ in range(dice.randint(1, 4))]
        for node in range(n)
        if dice.random() < 0.3
    }
    faults = tuple(parse_fault(spec, names) for spec in specs)
    options = replace(plan.options, faults=specs, on_loss=on_loss)
    return Schedule(
        stage,
        replace(plan, options=options, faults=faults, weather=message_faults_of(faults, seed)),
        tears,
        victim,
    )


def _weather(dice):
    specs = [
        f"drop:rate={dice.choice([0.02, 0.2, 0.2, 0.4])}",
        f"duplicate:rate={dice.choice([0.1, 0.5])}",
        f"delay:ms={dice.choice([0, 2, 20])},jitter={dice.choice([1, 10, 50])}",
    ]
    return [spec for spec in specs if dice.random() < 0.4]


def _outage(dice, stage):
    plan = stage.plan
    names = plan.network.names
    kind = dice.choice(["kill", "kill", "pause", "partition", "partition", "restart-broker"])
    nodes = dice.sample(range(len(names)), dice.choice([1, 1, 2]))
    roles = {"pause": ["eavesdropper"], "partition": ["eavesdropper", "recorder", "recorder"]}.get(kind, [])
    roles = [*roles, *["coordinator"] * 3 * bool(plan.central)]
    targets = [names[node] for node in nodes]
    if kind == "restart-broker" or (roles and dice.random() < 0.4):
        nodes, targets = [0], roles and [dice.choice(roles)]
    who = "" if kind == "restart-broker" else f"node{'s' * (kind == 'partition')}={'+'.join(targets)},"
    return f"{kind}:{who}{_moment(dice, stage, nodes[0])},seconds={dice.choice([0, 0.003, 0.3, 3])}"


def _moment(dice, stage, node):
    """The first and last of each phase are as likely as all the rest."""

    def place(last):
        return dice.choice(
            [0, min(1, last), last, max(last - 1, 0), *(dice.randint(0, last) for _ in range(4))]
        )

    plan = stage.plan
    return dice.choice(
        [
            f"setup={place(stage.exchanges[node] - 1)}",
            f"epoch={dice.randrange(plan.epochs)},round={place(plan.rounds)}",
            f"at={dice.random() * dice.choice([0, stage.seconds, stage.seconds, 10 * stage.seconds]):.5f}",
        ]
    )

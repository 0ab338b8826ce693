"""Seeded random fault schedules: a network, a design, a length, and faults in any phase.

In four of six, every fault heals. In one, a node is also lost for good, and in one, a node comes back with
half of its journal or with none.
"""

from dataclasses import dataclass, replace
from functools import cache
from random import Random

from tests.support import random_digraph
from topoveil import designs
from topoveil.errors import TopoveilError
from topoveil.files.networks import load_network
from topoveil.topics import RECORDER
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import message_faults_of, parse_fault
from topoveil_lab.planning.plan import Plan, make_plan
from topoveil_lab.runtimes.sim import Simulation

SCHEDULES_A_BASELINE = 6  # in a row
BASELINES = 20 * len(designs.ALL)
SHAPES = ("path:2", "ring:3", "path:5", "ring:6", "star:5", "complete:4", "grid:2x3")
LONG_OUTAGE = 100  # seconds: over three timeouts


@dataclass(frozen=True)
class Baseline:
    """A run without faults."""

    plan: Plan
    states: list
    rows: dict
    exchanges: list  # how many each node's set-up takes
    seconds: float


@dataclass(frozen=True)
class Schedule:
    baseline: Baseline
    plan: Plan
    tears: dict
    victim: int | None  # the node that the last fault loses for good, or robs of its journal

    def __str__(self):
        plan = self.plan
        size = f"{plan.network.n} nodes, {plan.epochs} epochs of {plan.rounds} rounds"
        return f"{size}: {' '.join(plan.options.flags(plan.seed))}, torn writes {self.tears}"


@cache
def baseline_of(number):
    for attempt in range(100):  # not every design exists for every network
        rng = Random(f"stage {number}/{attempt}")
        try:
            plan = _plan(rng, designs.ALL[number % len(designs.ALL)], long=number % 16 == 1)
            simulation = Simulation(plan)
            recorder = simulation.recorder
            simulation.run_until(lambda recorder=recorder: recorder.done)
            if recorder.error:
                raise recorder.error
        except TopoveilError as error:
            assert error.exit_status == 2, error
            continue
        rows = {node: report.row for node, report in recorder.designs.items()}
        nodes = map(simulation.machine, range(plan.network.n))
        exchanges = [node.exchanges if plan.spec.relayed else node.setup.count for node in nodes]
        return Baseline(plan, recorder.states, rows, exchanges, simulation.now - 1)
    raise AssertionError(f"no network suits baseline {number}")


def _plan(rng, design, long):
    """A long run goes beyond twice the window."""
    if rng.random() < 0.4:
        network = load_network(rng.choice(SHAPES[:2] if long else SHAPES))
    else:
        n = rng.randint(3, 4 if long else 6)
        network = random_digraph(n, rng.randint(1, 3), rng.randrange(1000), rng.random() < 0.8)
    epochs = rng.choice([1, 1, 2, 3])
    options = Options(
        design=design,
        epochs=epochs,
        rounds=rng.randint(560, 700) // epochs if long else rng.choice([1, 2, 3, 7, 15, 31, 32, 45]),
        budget=rng.choice([0.5, 1.0, 2.0]),
        seed=rng.randrange(10**6),
        components=rng.choice([None, None, None, None, "x", "x,y", "x,y,z"]),
        runtime="sim",
    )
    return make_plan(network, options)


def schedule_of(seed):
    baseline, rng = baseline_of(seed // SCHEDULES_A_BASELINE % BASELINES), Random(f"schedule {seed}")
    plan = baseline.plan
    n, names = plan.network.n, plan.network.names
    on_loss = rng.choice(["stop", "continue", "wait", *["heal"] * 3 * plan.spec.relayed])
    servers = rng.choice([1, 1, 3])
    specs = _message_faults(rng)
    specs += [_outage(rng, baseline, on_loss if k == 0 else "stop") for k in range(rng.randint(0, 5))]
    if servers > 1:
        specs.append(f"kill-broker:server={rng.randrange(servers)},{_moment(rng, baseline, 0)}")
    victim = rng.randrange(n) if seed % 6 >= 4 else None
    if seed % 6 == 4:
        form = f"journal={rng.choice(['lost', 'half'])},seconds={rng.choice([0, 0.3, 3])}"
        specs.append(f"kill:node={names[victim]},{_moment(rng, baseline, victim)},{form}")
    elif seed % 6 == 5:
        form = rng.choice(
            ["kill:node={},restart=no", "pause:node={},seconds=inf", "partition:nodes={},seconds=inf"]
        )
        specs.append(f"{form.format(names[victim])},{_moment(rng, baseline, victim)}")
    tearable = [*range(n), *[RECORDER] * any(spec.startswith("kill:node=recorder") for spec in specs)]
    tears = {
        party: [int(rng.expovariate(0.4)) for _ in range(rng.randint(1, 4))]
        for party in tearable
        if rng.random() < 0.3
    }
    faults = tuple(parse_fault(spec, names) for spec in specs)
    cluster = {"broker": "nats", "brokers": servers} if servers > 1 else {}
    options = replace(plan.options, faults=specs, on_loss=on_loss, **cluster)
    plan = replace(plan, options=options, faults=faults, weather=message_faults_of(faults, seed))
    return Schedule(baseline, plan, tears, victim)


def _message_faults(rng):
    specs = [
        f"drop:rate={rng.choice([0.02, 0.2, 0.2, 0.4])}",
        f"duplicate:rate={rng.choice([0.1, 0.5])}",
        f"delay:ms={rng.choice([0, 2, 20])},jitter={rng.choice([1, 10, 50])}",
    ]
    return [spec for spec in specs if rng.random() < 0.4]


def _outage(rng, baseline, on_loss):
    """Under `wait` any outage may be long. Under `heal` only the broker's may, or the value would change."""
    plan = baseline.plan
    names = plan.network.names
    kind = rng.choice(["kill", "kill", "pause", "partition", "partition", "restart-broker"])
    nodes = rng.sample(range(len(names)), rng.choice([1, 1, 2]))
    roles = {
        "kill": ["recorder"],
        "pause": ["eavesdropper"],
        "partition": ["eavesdropper", "recorder", "recorder"],
    }.get(kind, [])
    roles = [*roles, *["coordinator"] * 3 * bool(plan.central)]
    targets = [names[node] for node in nodes]
    if kind == "restart-broker" or rng.random() < 0.4:
        nodes, targets = [0], roles and [rng.choice(roles)]
    who = "" if kind == "restart-broker" else f"node{'s' * (kind == 'partition')}={'+'.join(targets)},"
    patient = on_loss == "wait" or (on_loss == "heal" and kind == "restart-broker")
    seconds = rng.choice([0, 0.003, 0.3, 3, *[LONG_OUTAGE] * 2 * patient])
    return f"{kind}:{who}{_moment(rng, baseline, nodes[0])},seconds={seconds}"


def _moment(rng, baseline, node):
    """The first and last of each phase are as likely as all the rest."""

    def place(last):
        return rng.choice(
            [0, min(1, last), last, max(last - 1, 0), *(rng.randint(0, last) for _ in range(4))]
        )

    plan, seconds = baseline.plan, baseline.seconds
    return rng.choice(
        [
            f"setup={place(max(baseline.exchanges[node] - 1, 0))}",
            f"epoch={rng.randrange(plan.epochs)},round={place(plan.rounds)}",
            f"at={rng.random() * rng.choice([0, seconds, seconds, 10 * seconds]):.5f}",
        ]
    )

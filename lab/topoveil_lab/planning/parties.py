"""What each party is told of a plan. A node gets only its own share, and the eavesdropper nothing of W."""

from typing import Any

from msgspec import UNSET

from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil.transport.config import Config, Login
from topoveil_coordinator.service import CoordinatorConfig
from topoveil_eavesdropper import listener
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_node import config
from topoveil_recorder.failure_detector import TimeoutPolicy
from topoveil_recorder.machine import Recorder

KILLED_FOR_GOOD = "it was killed, and not restarted"


def start_timeout(plan: Plan) -> float:
    """How long a party may take to be heard for the first time. Starting many processes takes a while."""
    return plan.options.timeout + (0 if plan.options.runtime == "sim" else 30)


def patient_timeout(plan: Plan) -> float:
    """For waits that must outlast any stall: the recorder sees more, so it should judge first."""
    return 4 * start_timeout(plan)


def straggling(plan: Plan) -> float:
    """How long a message can still be on its way."""
    return 0.25 + (plan.weather.longest_delay if plan.weather else 0)


def config_of(plan: Plan, party: Party, login: Login, run: str) -> Config:
    """A party's configuration file, for a run on one machine: a crash can befall it, but no power cut."""
    shared: dict[str, Any] = {"run": run, "broker": login, "weather": plan.weather}
    if party >= 0:
        return config.NodeConfig(settings=node_settings(plan, party), fsync=False, **shared)
    if party == COORDINATOR:
        return CoordinatorConfig(settings=plan.coordinator_settings(patient_timeout(plan)), **shared)
    if party == EAVESDROPPER:
        return listener.EavesdropperConfig(settings=eavesdropper_settings(plan), **shared)
    return Config(**shared)


def node_settings(plan: Plan, node: int) -> config.NodeSettings:
    network, options = plan.network, plan.options
    known = sorted({node, *network.senders[node], *network.listeners[node]})
    return config.NodeSettings(
        node=node,
        names={j: network.names[j] for j in known},
        row=network.row(node),
        listeners=network.listeners[node],
        secret=plan.secrets[node],
        design=options.design,
        budget=float(options.budget),
        bound=network.n,
        hops=plan.hops,
        rounds=plan.rounds,
        plain_rounds=plan.plain_rounds,
        epochs=plan.epochs,
        values=tuple(plan.values[:, node].tolist()),
        timeout=options.timeout,
        start_timeout=patient_timeout(plan),
        on_loss="continue" if options.on_loss == "continue" else "stop",
        breakpoints=_breakpoints(plan, node),
        central=(plan.spec.central and not plan.spec.builtin) or UNSET,
        plugin=plan.plugin or UNSET,
    )


def eavesdropper_settings(plan: Plan) -> listener.EavesdropperSettings:
    return listener.EavesdropperSettings(
        observed={node: plan.network.names[node] for node in plan.observed},
        bound=plan.network.n,
        epochs=plan.epochs,
        rounds=plan.rounds,
        timeout=patient_timeout(plan),
    )


def make_recorder(plan: Plan) -> Recorder:
    options = plan.options
    rules = TimeoutPolicy(
        options.timeout, start_timeout(plan), options.on_loss == "continue", bool(plan.central)
    )
    return Recorder(plan.network.names, plan.epochs, plan.rounds, rules)


def _breakpoints(plan: Plan, node: int) -> tuple[config.Breakpoint, ...]:
    found = []
    for place, fault in enumerate(plan.faults):
        if isinstance(fault, Outage) and fault.trigger == node and fault.at is None:
            step = fault.epoch * (plan.rounds + 1) + (fault.round or 0)
            position = step if fault.setup is None else fault.setup
            setup, brief = fault.setup is not None, RECORDER in fault.targets
            found.append(config.Breakpoint(id=place, setup=setup, position=position, brief=brief))
    return tuple(found)

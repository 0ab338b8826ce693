"""What each party is told of a plan. A node gets only its own share, and the eavesdropper nothing of W."""

from collections.abc import Iterable
from typing import Any, cast

from msgspec import UNSET

from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil.transport.config import Config, Login
from topoveil_coordinator.service import CoordinatorConfig
from topoveil_eavesdropper import listener
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_node import config
from topoveil_recorder.failure_detector import TimeoutPolicy
from topoveil_recorder.machine import Recorder

KILLED_FOR_GOOD = "it was killed, and not restarted"
_PATIENT = ("wait", "heal")  # the policies under which no silence is too long
_ENDLESS = 1e8  # seconds


def start_timeout(plan: Plan) -> float:
    """How long a party may take to be heard for the first time. Starting many processes takes a while."""
    return plan.options.timeout + (0 if plan.options.runtime == "sim" else 30)


def patient_timeout(plan: Plan) -> float:
    """A wait that outlasts any stall. The recorder sees more than any party, so it should judge first."""
    return 4 * start_timeout(plan)


def role_timeout(plan: Plan) -> float:
    """How long the coordinator and the eavesdropper wait for silent nodes."""
    return _ENDLESS if plan.on_loss in _PATIENT else patient_timeout(plan)


def straggling(plan: Plan) -> float:
    """How long a message can still be on its way."""
    return 0.25 + (plan.weather.longest_delay if plan.weather else 0)


def config_of(plan: Plan, party: Party, login: Login, run: str) -> Config:
    """Return a party's configuration for a run on one machine, where only crashes must be survived."""
    shared: dict[str, Any] = {"run": run, "broker": login, "weather": plan.weather}
    if party >= 0:
        return config.NodeConfig(settings=node_settings(plan, party), fsync=False, **shared)
    if party == COORDINATOR:
        return CoordinatorConfig(settings=plan.coordinator_settings(role_timeout(plan)), **shared)
    if party == EAVESDROPPER:
        return listener.EavesdropperConfig(settings=eavesdropper_settings(plan), **shared)
    return Config(**shared)


def node_settings(plan: Plan, node: int) -> config.NodeSettings:
    """Return a node's share of a plan: its own row, values and secret, and its neighbours' names."""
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
        values=_values(plan, node),
        timeout=options.timeout,
        start_timeout=start_timeout(plan) if plan.on_loss == "heal" else patient_timeout(plan),
        on_loss=cast(Any, plan.on_loss),
        breakpoints=_breakpoints(plan, node),
        components=plan.components,
        pace=float(options.pace if plan.spec.relayed else Options.pace),
        round_seconds=float(options.round_seconds),
        central=(plan.spec.central and not plan.spec.builtin) or UNSET,
        plugin=plan.plugin or UNSET,
    )


def eavesdropper_settings(plan: Plan) -> listener.EavesdropperSettings:
    """Return what the eavesdropper is told, none of which depends on W."""
    return listener.EavesdropperSettings(
        observed={node: plan.network.names[node] for node in plan.observed},
        bound=plan.network.n,
        epochs=plan.epochs,
        rounds=plan.rounds,
        timeout=role_timeout(plan),
        components=plan.components,
    )


def make_recorder(plan: Plan, journal: Iterable[bytes] | None = None) -> Recorder:
    """Return a plan's recorder. Given a `journal`, even an empty one, it resumes from it and adds to it."""
    rules = TimeoutPolicy(
        plan.options.timeout,
        start_timeout(plan),
        go_on=plan.on_loss in ("continue", "heal"),
        central=bool(plan.central),
        patient=plan.on_loss in _PATIENT,
    )
    return Recorder(plan.network.names, plan.epochs, plan.rounds, rules, len(plan.components), journal)


def outages(plan: Plan, *kinds: str) -> list[Outage]:
    """Return a plan's outages of these kinds."""
    return [fault for fault in plan.faults if isinstance(fault, Outage) and fault.kind in kinds]


def targets_of(plan: Plan, *kinds: str) -> set[Party]:
    """Return the parties that a plan's outages of these kinds will strike."""
    return {party for outage in outages(plan, *kinds) for party in outage.targets}


def check_faults(plan: Plan) -> None:
    """Raise InputError if a fault names a server that the plan's broker does not have."""
    for outage in outages(plan, "kill-broker"):
        if outage.server >= plan.options.brokers:
            raise InputError(
                f"--fault {outage.spec!r}: servers are counted from 0, and the broker has "
                f"{plan.options.brokers}. Name a lower one, or use --broker nats --brokers 3."
            )


def _values(plan: Plan, node: int) -> tuple[Any, ...]:
    """A vector of one component travels as a plain number."""
    values = plan.values[:, node]
    return tuple(map(tuple, values.tolist()) if len(plan.components) > 1 else values.ravel().tolist())


def _breakpoints(plan: Plan, node: int) -> tuple[config.Breakpoint, ...]:
    found = []
    for place, fault in enumerate(plan.faults):
        if isinstance(fault, Outage) and fault.trigger == node and fault.at is None:
            step = fault.epoch * (plan.rounds + 1) + (fault.round or 0)
            position = step if fault.setup is None else fault.setup
            setup, brief = fault.setup is not None, RECORDER in fault.targets
            found.append(config.Breakpoint(id=place, setup=setup, position=position, brief=brief))
    return tuple(found)

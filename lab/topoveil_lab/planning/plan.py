"""All that is decided before a run starts: values, secrets, who is watched, and for how many rounds."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike

from topoveil import designs
from topoveil.errors import DesignError, InputError
from topoveil.example import EXAMPLE_VALUES, example_network
from topoveil.model.connectivity import diameter, explain_period, period
from topoveil.model.network import Array, Network
from topoveil.plugins import PluginSource, load_plugins
from topoveil.protocol.message_faults import MessageFaults
from topoveil.topics import COORDINATOR
from topoveil_coordinator import service
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import Fault, Outage, message_faults_of, parse_fault
from topoveil_lab.planning.node_names import find_nodes, unknown_node
from topoveil_lab.planning.schedule import rounds_to_agree
from topoveil_node.config import LARGEST_VALUE
from topoveil_node.designs.checked import program_of
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.election import beacon
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext

MAX_STATES = 200_000_000  # in one run: the recorder holds them all
_MEASURED_DIAMETER = 50  # beyond this many nodes, the launcher tells the nodes the diameter


@dataclass(frozen=True, eq=False)
class Plan:
    network: Network
    options: Options
    seed: int
    secrets: tuple[bytes, ...]  # by node
    values: Array  # a row an epoch
    observed: tuple[int, ...]
    hops: int
    faults: tuple[Fault, ...]
    weather: MessageFaults | None
    notes: tuple[str, ...]  # for the user
    rounds: int = 0
    central: service.KeptDesign | None = None
    components: tuple[str, ...] = ()  # of vector states; `values` then has them as its third axis

    @property
    def spec(self) -> designs.DesignSpec:
        return self.options.spec

    @property
    def on_loss(self) -> str:
        return self.options.on_loss

    @property
    def plugin(self) -> PluginSource | None:
        """The code that the nodes need, if they make an outsider's design."""
        return None if self.spec.central else self.spec.source

    @property
    def epochs(self) -> int:
        return len(self.values)

    @property
    def plain_rounds(self) -> int:
        return min(self.hops, self.rounds) if self.spec.plain_election else 0

    def coordinator_settings(self, timeout: float = 120.0) -> service.CoordinatorSettings:
        return service.CoordinatorSettings(
            names=self.network.names,
            rows=tuple(map(self.network.row, range(self.network.n))),
            design=self.options.design,
            observed=self.observed,
            max_slowdown=min(self.options.max_slowdown, 1e300),
            secret=_derive(self.seed, "coordinator"),
            timeout=timeout,
        )


def make_plan(network: Network, options: Options, values: ArrayLike | None = None) -> Plan:
    """`values` has a row an epoch and a column a node. All that can be refused is refused here."""
    load_plugins(options.plugins)
    seed = secrets.randbits(48) if options.seed is None else int(options.seed)
    faults = tuple(parse_fault(spec, network.names) for spec in options.faults)
    plan = Plan(
        network,
        options,
        seed,
        _secrets(network, seed),
        _values(network, options.epochs, values, seed),
        _observed(network.names, options.observe),
        _hops(network, options),
        faults,
        message_faults_of(faults, int.from_bytes(_derive(seed, "weather")[:6])),
        _notes(network, options),
    )
    if options.spec.central:
        plan = replace(plan, central=service.make_design(plan.coordinator_settings()))
    leading = plan.hops if options.spec.plain_election else 0
    rounds = options.rounds or rounds_to_agree(network, _expected_design(plan), plan.values, leading)
    plan = replace(plan, rounds=int(rounds))
    _check_size(plan)
    _check_outages(plan)
    return plan


def is_example(network: Network) -> bool:
    example = example_network()
    return network.names == example.names and (network.W != example.W).nnz == 0


def _derive(seed: int, purpose: str) -> bytes:
    return blake2b(f"{seed}/{purpose}".encode(), digest_size=32).digest()


def _secrets(network: Network, seed: int) -> tuple[bytes, ...]:
    keys = [_derive(seed, f"node/{node}") for node in range(network.n)]
    if is_example(network):  # the paper's election chose node 8, so that node gets the highest beacon
        winner = max(range(network.n), key=lambda node: beacon(KeyedRng(keys[node])))
        keys[winner], keys[-1] = keys[-1], keys[winner]
    return tuple(keys)


def _values(network: Network, epochs: int | None, given: ArrayLike | None, seed: int) -> Array:
    if given is None:
        if (epochs or 1) * network.n * 2 > MAX_STATES:
            raise InputError(f"--epochs {epochs} would record over {MAX_STATES:,} states. Ask for fewer.")
        dice = KeyedRng(_derive(seed, "values"))
        values = np.array(
            [[200 * dice.uniform(e, i) - 100 for i in range(network.n)] for e in range(epochs or 1)]
        )
        if is_example(network):
            values[0] = EXAMPLE_VALUES
        return values
    values = np.atleast_2d(np.asarray(given, dtype=np.float64))
    if values.ndim != 2 or values.shape[1] != network.n or not len(values):
        raise InputError(
            f"the values need a row an epoch and {network.n} columns, not the shape {values.shape}."
        )
    if not (np.abs(values) <= LARGEST_VALUE).all():
        raise InputError(
            f"every value must be a finite number up to {LARGEST_VALUE:g} in size. Rescale them."
        )
    if (epochs or 0) > len(values):
        raise InputError(
            f"--epochs is {epochs}, but the values cover {len(values)}. Add values, or lower it."
        )
    return values[:epochs]


def _observed(names: tuple[str, ...], observe: str | Sequence[str] | None) -> tuple[int, ...]:
    if observe is None:
        return tuple(range((len(names) + 1) // 2))
    if isinstance(observe, str):
        everyone = observe.strip().lower() == "all"
        return tuple(range(len(names)) if everyone else sorted(find_nodes(observe, ",", names, "--observe")))
    numbers = {name: node for node, name in enumerate(names)}
    for name in observe or [""]:
        if str(name) not in numbers:
            raise unknown_node(str(name), names, "--observe")
    return tuple(sorted({numbers[str(name)] for name in observe}))


def _hops(network: Network, options: Options) -> int:
    if options.diameter is None:
        return (
            network.n - 1
            if network.n <= _MEASURED_DIAMETER or options.spec.plain_election
            else diameter(network)
        )
    if options.diameter < (least := diameter(network)):
        raise InputError(
            f"--diameter is {options.diameter}, but some nodes are {least} hops apart. Raise it."
        )
    return min(int(options.diameter), network.n - 1)


def _notes(network: Network, options: Options) -> tuple[str, ...]:
    if options.spec.keeps_period and options.rounds is None and period(network) > 1:
        raise InputError(f"under {options.design} the nodes would never agree. {explain_period(network)}")
    return (options.spec.warning,) if options.spec.warning else ()


def _expected_design(plan: Plan) -> Network:
    """W + K as the nodes will find it. It sets the number of rounds; no node is ever given it."""
    network = plan.network
    if plan.central:
        return Network.from_rows(network.names, plan.central.rows)
    nodes = [
        NodeContext(
            i, network.row(i), network.listeners[i], KeyedRng(plan.secrets[i]), plan.options.budget, plan.hops
        )
        for i in range(network.n)
    ]
    try:
        rehearsal = dry_run(program_of(plan.spec), nodes)
    except DesignError as error:
        raise DesignError(f"at node {network.names[error.node]!r}: {error}") from None
    return Network.from_rows(network.names, [design.row for design in rehearsal.designs])


def _check_size(plan: Plan) -> None:
    if plan.epochs * (plan.rounds + 1) * plan.network.n > MAX_STATES:
        raise InputError(
            f"{plan.epochs} epochs of {plan.rounds} rounds would record over {MAX_STATES:,} states. "
            "Ask for fewer with --epochs and --rounds."
        )


def _check_outages(plan: Plan) -> None:
    for fault in plan.faults:
        if not isinstance(fault, Outage):
            continue
        if fault.epoch >= plan.epochs or (fault.round or 0) > plan.rounds:
            raise InputError(
                f"--fault {fault.spec!r} would never strike: the last round is {plan.rounds} of epoch "
                f"{plan.epochs - 1}. Choose an earlier one, or raise --rounds or --epochs."
            )
        if COORDINATOR in fault.targets and not plan.central:
            raise InputError(f"--fault {fault.spec!r}: {plan.options.design} has no coordinator. Try sparse.")

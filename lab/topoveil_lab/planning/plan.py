"""All that is decided before a run starts: values, secrets, who is observed, and for how many rounds."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b

from msgspec import UNSET
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from topoveil import designs
from topoveil.errors import InputError
from topoveil.example import is_example
from topoveil.model.connectivity import diameter, explain_period, period
from topoveil.model.network import Array, Network
from topoveil.plugins import PluginSource, load_plugins
from topoveil.protocol.message_faults import MessageFaults
from topoveil.topics import COORDINATOR
from topoveil.wording import counted
from topoveil_coordinator import service
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import Fault, Outage, message_faults_of, parse_fault
from topoveil_lab.planning.node_names import find_nodes, unknown_node
from topoveil_lab.planning.preview import MAX_LOGGED_EDGES, ExchangeLog, preview
from topoveil_lab.planning.schedule import SAMPLED_EPOCHS, rounds_to_agree, slow_draw_note
from topoveil_lab.planning.values import checked_values, drawn_values
from topoveil_node.designs.election import beacon
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.relay.schedule import rounds_for

MAX_STATES = 200_000_000  # in one run: the recorder holds them all
_MEASURED_DIAMETER = 50  # beyond this many nodes, the launcher tells the nodes the diameter
_BOUNDED_DIAMETER = 2000  # and beyond this many, a bound on it that is quick to find
_MAX_PREVIEW = 100_000_000  # set-up messages to simulate in order to choose the rounds
_TIMEOUT_A_NODE = 0.02  # seconds: thousands of nodes that share a few cores answer slowly
_LONG_PREVIEW = 200  # nodes
_LONG_DRAW = 500_000  # values


@dataclass(frozen=True, eq=False)
class Plan:
    """One run, fully decided. `make_plan` makes it."""

    network: Network
    options: Options
    seed: int
    secrets: tuple[bytes, ...]  # by node
    values: Array  # a row an epoch
    observed: tuple[int, ...]
    hops: int
    faults: tuple[Fault, ...]
    weather: MessageFaults | None  # drops, duplicates and delays; stored files use this name
    notes: tuple[str, ...]  # for the user
    rounds: int = 0
    central: service.KeptDesign | None = None
    components: tuple[str, ...] = ()  # of vector states; `values` then has them as its third axis
    expected: Network | None = None  # W + K, if the rounds were chosen from it
    exchanges: ExchangeLog | None = None  # of set-up with `hops` at the diameter, for the stall attack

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
            budget=UNSET if self.spec.builtin else float(self.options.budget),
            plugin=self.spec.source or UNSET,
        )


def make_plan(
    network: Network,
    options: Options,
    values: ArrayLike | None = None,
    progress: Callable[[str], object] = lambda line: None,
) -> Plan:
    """Decide all that can be decided before a run, and refuse all that can be refused.

    Args:
        network: The network to run.
        options: The user's choices.
        values: The initial values, as epochs by nodes (by components). By default the seed draws them.
        progress: Gets a line of text before each step that may take more than a moment.

    Raises:
        InputError: The options or the values do not fit the network, or the run is too large.
        DesignError: The design does not exist for this network.
    """
    load_plugins(options.plugins)
    seed = secrets.randbits(48) if options.seed is None else int(options.seed)
    faults = tuple(parse_fault(spec, network.names) for spec in options.faults)
    components, epochs, key = options.component_names, int(options.epochs or 1), _derive(seed, "values")
    hops = _hops(network, options)
    if options.spec.relayed and options.timeout == Options.timeout:
        options = replace(options, timeout=max(options.timeout, _TIMEOUT_A_NODE * network.n))
    if values is None:  # the rest is drawn once the run is known to be small enough
        _check_size(network.n, epochs, options.rounds or 1, components)
        first = drawn_values(network, min(epochs, SAMPLED_EPOCHS), components, key)
    else:
        first, components = checked_values(values, network.n, options.epochs, components)
        epochs = len(first)
    plan = Plan(
        network,
        options,
        seed,
        _secrets(network, seed),
        first,
        _observed(network.names, options.observe),
        hops,
        faults,
        message_faults_of(faults, int.from_bytes(_derive(seed, "weather")[:6])),
        _notes(network, options),
        components=components,
    )
    plan = _with_rounds(plan, progress)
    _check_size(network.n, epochs, plan.rounds, components)
    if epochs > len(first):
        if epochs * first[0].size > _LONG_DRAW:
            progress(f"drawing {epochs * first[0].size:,} initial values")
        plan = replace(plan, values=drawn_values(network, epochs, components, key))
    _check_outages(plan)
    return plan


def expected_design(plan: Plan) -> Network:
    """Return W + K as the run will have it. A relayed design has no such sparse matrix."""
    if plan.central:
        return Network.from_rows(plan.network.names, plan.central.rows)
    return plan.expected or preview_of(plan)


def preview_of(plan: Plan, log: ExchangeLog | None = None) -> Network:
    """Work out the W + K that this plan's nodes will find. An empty `log` is filled with their exchanges."""
    return preview(plan.network, plan.spec, plan.secrets, plan.options.budget, plan.hops, log)


def needed_rounds(plan: Plan) -> int:
    """Return the rounds after which the states are within 1e-9 of their spread of the result."""
    if plan.spec.relayed:
        return rounds_for(plan.options.pace)
    leading = plan.hops if plan.spec.plain_election else 0
    return rounds_to_agree(plan.network, expected_design(plan), plan.values, leading)


def _with_rounds(plan: Plan, progress: Callable[[str], object]) -> Plan:
    """The plan with its design worked out, as far as the number of rounds needs that."""
    spec, network, given = plan.spec, plan.network, plan.options.rounds
    if spec.central:
        plan = replace(plan, central=service.make_design(plan.coordinator_settings()))
    elif not spec.relayed and not (given and spec.builtin):
        if network.n > _LONG_PREVIEW:
            progress(f"working out the design of {network.n:,} nodes, to choose the number of rounds")
        reusable = len(network.edges) <= MAX_LOGGED_EDGES and plan.hops == diameter(network)
        log: ExchangeLog | None = [] if reusable else None
        plan = replace(plan, expected=preview_of(plan, log), exchanges=log)
    plan = replace(plan, rounds=int(given or needed_rounds(plan)))
    if given or spec.relayed:
        return plan

    def other_draw(seed: int) -> Network:
        return preview_of(replace(plan, secrets=_secrets(network, seed)))

    note = slow_draw_note(network, expected_design(plan), None if spec.central else other_draw)
    return replace(plan, notes=(*plan.notes, note)) if note else plan


def _check_size(n: int, epochs: int, rounds: int, components: Sequence[str]) -> None:
    if epochs * (rounds + 1) * n * (len(components) or 1) > MAX_STATES:
        raise InputError(
            f"{counted(epochs, 'epoch')} of {counted(rounds, 'round')} would record over {MAX_STATES:,} "
            "states. Ask for fewer with --epochs and --rounds."
        )


def _derive(seed: int, purpose: str) -> bytes:
    return blake2b(f"{seed}/{purpose}".encode(), digest_size=32).digest()


def _secrets(network: Network, seed: int) -> tuple[bytes, ...]:
    keys = [_derive(seed, f"node/{node}") for node in range(network.n)]
    if is_example(network):  # the paper's election chose node 8, so that node gets the highest beacon
        winner = max(range(network.n), key=lambda node: beacon(KeyedRng(keys[node])))
        keys[winner], keys[-1] = keys[-1], keys[winner]
    return tuple(keys)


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
    """The nodes' bound on the diameter."""
    least, most = _diameter_bounds(network) if network.n > _BOUNDED_DIAMETER else (0, 0)
    if network.W.nnz * least > _MAX_PREVIEW and not (options.rounds or options.spec.relayed):
        raise InputError(
            f"this network is at least {least:,} hops across, so finding its number of rounds would take "
            f"over the limit of {_MAX_PREVIEW:,} messages. Use --design relay, or set --rounds."
        )
    if options.diameter is None:
        if network.n <= _MEASURED_DIAMETER or options.spec.plain_election or options.spec.relayed:
            return network.n - 1
        return min(most, network.n - 1) or diameter(network)
    if not 0 < most <= options.diameter and options.diameter < (least := diameter(network)):
        raise InputError(
            f"--diameter is {options.diameter}, but some nodes are {least} hops apart. Raise it."
        )
    return min(int(options.diameter), network.n - 1)


def _diameter_bounds(network: Network) -> tuple[int, int]:
    """Two searches, from node 0 and towards it, give the diameter to within a factor of 2."""
    depths = [int(dijkstra(W, indices=0, unweighted=True).max()) for W in (network.W, network.W.T)]
    return max(depths), sum(depths)


def _notes(network: Network, options: Options) -> tuple[str, ...]:
    spec = options.spec
    if spec.keeps_period and options.rounds is None and period(network) > 1:
        raise InputError(
            f"under {options.design} the nodes would never agree. {explain_period(network)} "
            "--design skeleton, balanced and relay work on it as it is."
        )
    if not (spec.builtin or spec.central or spec.source or options.runtime == "sim"):
        raise InputError(
            f"nodes in other processes cannot load the design {spec.name!r} from a script or a notebook. "
            'Put it in a file and pass plugins=["FILE.py"], or use runtime="sim".'
        )
    return (spec.warning,) if spec.warning else ()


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

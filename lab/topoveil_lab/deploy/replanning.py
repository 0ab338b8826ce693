"""What `deploy --update` decides: the nodes' numbers, the new description, and its plan.

Nodes are matched by name. Each keeps its number, password and secret, and a removed node leaves a gap in
the numbers. Only a recorder and a coordinator need numbers without gaps. With one of them, a new node takes
a freed number, or else the last node moves into the gap.
"""

import secrets
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from msgspec import structs

from topoveil.errors import InputError
from topoveil.model.connectivity import diameter
from topoveil.model.network import Array, Network
from topoveil.wording import listed, say
from topoveil_lab.deploy.reweighting import keep_weights, reordered
from topoveil_lab.deploy.stored import StoredDeployment
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.description import Description
from topoveil_node.config import NodeConfig
from topoveil_node.designs.checked import program_of
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext

_MAX_DRY_RUN = 500  # nodes


@dataclass(frozen=True)
class Change:
    """What a user asks of an update.

    Attributes:
        network: The new network.
        inputs: The arguments that named it and the values.
        values: New initial values, in the order of its nodes. By default nodes keep theirs.
        rounds: A new number of rounds, which changes every node's file.
        observe: The nodes that the eavesdropper hears. By default, those that it heard.
    """

    network: Network
    inputs: tuple[str, ...] = ()
    values: Array | None = None
    rounds: int | None = None
    observe: str | Sequence[str] | None = None


def renumber(old: Mapping[str, int], names: Iterable[str], gapless: bool) -> dict[str, int]:
    """Return the number of each of `names`, in the order of the numbers."""
    names = list(names)
    kept = {name: old[name] for name in names if name in old and not (gapless and old[name] >= len(names))}
    taken = set(kept.values())
    free = (number for number in count(0 if gapless else max(old.values()) + 1) if number not in taken)
    numbers = kept | {name: next(free) for name in names if name not in kept}
    return dict(sorted(numbers.items(), key=lambda item: item[1]))


def describe(old: Description, numbers: Mapping[str, int], change: Change) -> Description:
    """Return the new network's description, with the old options. Raises InputError if values are missing."""
    places = {name: place for place, name in enumerate(change.network.names)}
    order = [places[name] for name in numbers]
    network = keep_weights(old.network(), reordered(change.network, order), old.options.spec.relayed)
    everyone = isinstance(old.options.observe, str) and old.options.observe.strip().lower() == "all"
    observe = change.observe or (
        "all" if everyone else [name for name in old.observed() if name in numbers] or None
    )
    rounds = old.options.rounds if change.rounds is None else change.rounds
    options = replace(old.options, observe=observe, rounds=rounds, diameter=None)
    values = None if change.values is None else change.values[:, order]
    given = tuple(text for text in old.inputs if text.startswith("--values") and values is None)
    if given and (new := numbers.keys() - set(old.names)):
        raise InputError(
            f"there are no values for {listed(sorted(new))}. Give all nodes' values with --values."
        )
    inputs = change.inputs + given + tuple(text for text in old.inputs if text.startswith("--plugin"))
    return structs.replace(Description.of(network, options, values, inputs), plugins=old.plugins)


def with_kept_values(description: Description, kept: Mapping[str, Sequence[Any]]) -> Description:
    """Return a copy in which the nodes that stay keep their values, and new ones draw theirs."""
    shape, rng = np.shape(next(iter(kept.values()))), np.random.default_rng()
    columns = [kept[name] if name in kept else rng.uniform(-100, 100, shape) for name in description.names]
    return description.with_values(np.stack(columns, axis=1))


def plan_again(
    description: Description, stored: StoredDeployment, before: Mapping[str, NodeConfig], rounds: int | None
) -> Plan:
    """Return the plan with the nodes' own secrets, and the schedule that their files hold."""
    settings = stored.sample.settings
    epochs = 1 if stored.site.sensors and not stored.site.recorded else description.options.epochs
    plan = description.with_options(rounds=rounds or settings.rounds, epochs=epochs).plan(say)
    keys = [
        before[name].settings.secret if name in before else secrets.token_bytes(32)
        for name in description.names
    ]
    enough = plan.spec.relayed or plan.spec.central or diameter(plan.network) <= settings.hops
    if not enough:
        say(f"note: the network is now over {settings.hops} hops across, so every node's file changes.")
    hops = settings.hops if enough and not (plan.spec.plain_election and stored.site.recorded) else plan.hops
    return replace(plan, secrets=tuple(keys), hops=hops, expected=None, exchanges=None)


def with_expected_design(plan: Plan, number_at: Sequence[int]) -> Plan:
    """Return the plan with W + K worked out, if that is quick. `number_at` holds each node's number.

    The nodes' draws depend on their numbers, so the dry run has an idle node in each gap.
    """
    network, spec = plan.network, plan.spec
    if spec.relayed or spec.central or network.n > _MAX_DRY_RUN:
        return plan
    program, budget, place_of = program_of(spec), plan.options.budget, dict(zip(number_at, count()))
    nodes = [
        NodeContext(node, {}, (), KeyedRng(b""), budget, plan.hops) for node in range(max(number_at) + 1)
    ]
    for node, i in place_of.items():
        row = {number_at[j]: weight for j, weight in network.row(i).items()}
        listeners = tuple(number_at[j] for j in network.listeners[i])
        nodes[node] = NodeContext(node, row, listeners, KeyedRng(plan.secrets[i]), budget, plan.hops)

    def unless_idle(context: NodeContext) -> Generator[Any, Any, Any]:
        return (yield from program(context)) if context.row else None

    designs = dry_run(unless_idle, nodes).designs
    rows = [{place_of[j]: weight for j, weight in designs[node].row.items()} for node in number_at]
    return replace(plan, expected=Network.from_rows(network.names, rows))

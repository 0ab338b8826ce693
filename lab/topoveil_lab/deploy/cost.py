"""What an epoch of a deployment costs, and whether its rounds are enough to agree."""

import contextlib

import numpy as np

from topoveil.errors import InputError
from topoveil.wording import counted
from topoveil_lab.planning.plan import Plan, expected_design, needed_rounds
from topoveil_node.relay.schedule import epoch_seconds

_LATENCY = 0.01  # seconds from one node to another through the broker, for the example in the text
_TOLERATED = 1e-6  # of the spread of the readings
_MAX_PREVIEW = 200  # nodes: beyond, W stands in for a design that has not been worked out
_MAX_WORK = 2e7  # edges times rounds
_PROBES = 8


def epoch_cost(plan: Plan) -> str:
    """Return a sentence with the messages and the time of one epoch."""
    n, steps, least = plan.network.n, plan.rounds + 1, plan.rounds * plan.options.round_seconds
    cost = f"An epoch is {counted(plan.rounds, 'round')}: {n * steps:,} states are published"
    if plan.spec.relayed:
        seconds = max(epoch_seconds(plan.rounds, n), least)
        return f"{cost}, with about {8 * (n - 1):,} private messages. It takes at least {seconds:,.2f} s."
    known = plan.central or plan.expected
    edges = len((expected_design(plan) if known else plan.network).edges)
    return (
        f"{cost}, and {'' if known else 'up to '}{edges * steps:,} are delivered. If a message takes "
        f"{_LATENCY * 1000:g} ms, it lasts about {max(plan.rounds * _LATENCY, least):,.2f} s."
    )


def rounds_warning(plan: Plan) -> str | None:
    """Return a warning if the nodes end an epoch apart. Under a relayed design they never do."""
    network = plan.network
    if plan.spec.relayed or network.W.nnz * plan.rounds > _MAX_WORK:
        return None
    previewed = bool(network.n <= _MAX_PREVIEW or plan.central or plan.expected)
    matrix = (expected_design(plan) if previewed else network).W
    first = states = np.random.default_rng(0).uniform(size=(network.n, _PROBES))
    for _ in range(plan.rounds):
        states = matrix @ states
    left = float((np.ptp(states, axis=0) / np.ptp(first, axis=0)).max())
    if left <= _TOLERATED:
        return None
    cure = "Give more --rounds"
    if previewed:
        with contextlib.suppress(InputError):  # no number of rounds is enough
            cure = f"Give --rounds {needed_rounds(plan)}"
    share = f"{left:.0%}" if left >= 0.01 else f"{left:.0e}"
    return (
        f"after {counted(plan.rounds, 'round')} the nodes have not agreed: their results can differ by about "
        f"{share} of the spread of their values. {cure}, or use --design relay."
    )

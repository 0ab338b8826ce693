"""Works out, in memory, the W + K that the nodes will find. It sets the rounds; no node is ever given it."""

import math
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from topoveil.designs import DesignSpec
from topoveil.errors import DesignError
from topoveil.model.network import Network
from topoveil.model.spectra import convergence_rate, rounds_to_converge
from topoveil.plugins import blaming
from topoveil_node.designs.checked import program_of
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Design, NodeContext, Program, Steps

MAX_LOGGED_EDGES = 1500  # of a network whose set-up is logged for the stall attack
ExchangeLog = list[list[tuple[Collection[int], Collection[int]]]]  # by node and exchange: sent to, waited for


def preview(
    network: Network,
    spec: DesignSpec,
    secrets: Sequence[bytes],
    budget: float,
    hops: int,
    log: ExchangeLog | None = None,
) -> Network:
    """Return W + K under a design that nodes make, given their secrets and their bound on the diameter.

    An empty `log` is filled with every exchange of set-up.

    Raises:
        DesignError: The design does not exist for this network, or an outsider's design is faulty.
    """
    nodes = [
        NodeContext(i, network.row(i), network.listeners[i], KeyedRng(secrets[i]), budget, hops)
        for i in range(network.n)
    ]
    program = program_of(spec)
    if log is not None:
        log.extend([] for _ in nodes)
        program = partial(_logged, program, log)
    try:
        found = dry_run(program, nodes)
    except DesignError as error:
        raise DesignError(f"at node {network.names[error.node]!r}: {error}") from error.__cause__
    except AssertionError as error:
        raise DesignError(f"the design {spec.name!r} failed: {error}. Mend its exchanges.") from None
    effective = Network.from_rows(network.names, [design.row for design in found.designs])
    if not spec.builtin:
        with blaming(f"the design {spec.name!r}", DesignError):
            _check_outsider(spec, effective)
    return effective


def _logged(program: Program, log: ExchangeLog, context: NodeContext) -> Steps[Design]:
    steps = program(context)
    try:
        exchange = next(steps)
        while True:
            log[context.node].append((tuple(exchange.send), tuple(exchange.hear)))
            exchange = steps.send((yield exchange))
    except StopIteration as end:
        design: Design = end.value
        return design


def _check_outsider(spec: DesignSpec, effective: Network) -> None:
    if math.isinf(rounds_to_converge(convergence_rate(effective.W))):
        raise DesignError("W + K does not converge. Keep the network connected, and keep a self-loop.")
    if spec.noise:
        terms = [spec.noise(lambda t: 0.5, 0), spec.noise(lambda t: np.full(3, 0.5), 1)]
        if np.ndim(terms[0]) or not all(np.isfinite(term).all() for term in terms):
            raise DesignError("its noise must be one finite number for each number that it draws.")

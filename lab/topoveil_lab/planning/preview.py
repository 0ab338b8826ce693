"""Works out, in memory, the W + K that the nodes will find. It sets the rounds; no node is ever given it."""

import math
from collections.abc import Sequence

import numpy as np

from topoveil.designs import DesignSpec
from topoveil.errors import DesignError
from topoveil.model.network import Network
from topoveil.model.spectra import convergence_rate, rounds_to_converge
from topoveil.plugins import blaming
from topoveil_node.designs.checked import program_of
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext


def preview(
    network: Network, spec: DesignSpec, secrets: Sequence[bytes], budget: float, hops: int
) -> Network:
    """Return W + K under a design that nodes make, given their secrets and their bound on the diameter.

    Raises:
        DesignError: The design does not exist for this network, or an outsider's design is faulty.
    """
    nodes = [
        NodeContext(i, network.row(i), network.listeners[i], KeyedRng(secrets[i]), budget, hops)
        for i in range(network.n)
    ]
    try:
        found = dry_run(program_of(spec), nodes)
    except DesignError as error:
        raise DesignError(f"at node {network.names[error.node]!r}: {error}") from error.__cause__
    except AssertionError as error:
        raise DesignError(f"the design {spec.name!r} failed: {error}. Mend its exchanges.") from None
    effective = Network.from_rows(network.names, [design.row for design in found.designs])
    if not spec.builtin:
        with blaming(f"the design {spec.name!r}", DesignError):
            _check_outsider(spec, effective)
    return effective


def _check_outsider(spec: DesignSpec, effective: Network) -> None:
    if math.isinf(rounds_to_converge(convergence_rate(effective.W))):
        raise DesignError("W + K does not converge. Keep the network connected, and keep a self-loop.")
    if spec.noise:
        terms = [spec.noise(lambda t: 0.5, 0), spec.noise(lambda t: np.full(3, 0.5), 1)]
        if np.ndim(terms[0]) or not all(np.isfinite(term).all() for term in terms):
            raise DesignError("its noise must be one finite number for each number that it draws.")

"""The paper's M2: ``K = -alpha (I - W)``, with one alpha for all.

Every diagonal entry stays positive, so W + K is non-negative and converges, whatever W's eigenvalues are.
"""

import math

from topoveil.errors import DesignError
from topoveil_node.designs.election import elect
from topoveil_node.designs.program import Design, NodeContext, Steps


def laplacian_design(local: NodeContext) -> Steps[Design]:
    own = local.row.get(local.node, 0.0)
    if own == 0:
        raise DesignError(
            "the laplacian design takes weight from every self-loop, and this node has none: "
            "give every node a self-loop (--weights equal does), or use --design balanced"
        )
    others = math.fsum(local.row[j] for j in local.senders)
    limit = min(own, local.budget / 2) / others if others else 0.0
    offer = min(limit, 1 / math.ulp(1.0)) * (0.5 + 0.4 * local.secret.uniform("gain"))
    alpha = -(yield from elect(local, -offer)).bid
    row = {j: weight * (1 + alpha) for j, weight in local.row.items()}
    row[local.node] = own - alpha * others
    return Design(row)

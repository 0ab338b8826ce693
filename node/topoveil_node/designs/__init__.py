"""The designs that nodes make among themselves, as set-up programs. `topoveil.designs` registers them."""

from topoveil_node.designs.program import Design, NodeContext, Steps


def unchanged(local: NodeContext) -> Steps[Design]:
    """K = 0, with no message."""
    yield from ()
    return Design(dict(local.row))

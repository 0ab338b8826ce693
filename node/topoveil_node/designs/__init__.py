"""The designs that nodes make among themselves, as set-up programs, by name."""

from topoveil_node.designs.balanced import balanced_design
from topoveil_node.designs.beacon import beacon_design
from topoveil_node.designs.laplacian import laplacian_design
from topoveil_node.program import Design, Local, Program, Steps


def unchanged(local: Local) -> Steps[Design]:
    """K = 0, with no message."""
    yield from ()
    return Design(dict(local.row))


PROGRAMS: dict[str, Program] = {
    "none": unchanged,
    "paper": beacon_design,  # differs in when states start to flow, which is not the program's business
    "beacon": beacon_design,
    "balanced": balanced_design,
    "laplacian": laplacian_design,
    "noise-adjacent": unchanged,
    "noise-independent": unchanged,
}

"""What a relayed design would change for a run that leaks, and what that design leaves in sight."""

from typing import Any

from scipy.sparse import csr_array, eye_array

from topoveil import designs
from topoveil.model.network import Network
from topoveil_lab.audit.informed import score_informed
from topoveil_lab.audit.links import LinkResult, Links
from topoveil_lab.audit.record import Record

MOST_LINKS = 0.5  # the leak above which a run gets advice


def advice_for(record: Record, best: LinkResult) -> str | None:
    """Return which design would not leak most links of this network, if the run's does."""
    if best.leak <= MOST_LINKS or best.guess >= best.links:
        return None
    relayed = next((spec for spec in map(designs.get, designs.names()) if spec.relayed), None)
    if relayed is None:
        return None
    network = record.network
    if record.pace is None:
        best = score_informed(network, Network(network.names, csr_array(eye_array(network.n))), record.pi)
    found = f"{best.found:,.0f} of the {best.links:,} links"
    if best.leak <= MOST_LINKS:
        return (
            f"With `--design {relayed.name}` the informed attack would get {found}. {relayed.assumption} "
            "`topoveil compare` ranks all designs on this network."
        )
    return (
        f"No design that keeps the consensus value hides this network: its pi alone gives {found}. Metropolis"
        f" weights on two-way links have a uniform pi, and `--design {relayed.name}` then shows no link."
    )


def control_traffic(record: Record) -> dict[str, Any] | None:
    """Return what the senders and addressees of a relayed design's private messages give away.

    Each epoch's sums cross every link of the tree, and set-up sends on every link.
    """
    if record.pace is None:
        return None
    links, n = Links(record.network), record.network.n
    tree = sum(parent >= 0 for parent in record.tree) if record.tree else n - 1
    return {"links": links.count, "tree_links": tree, "links_during_setup": links.count}

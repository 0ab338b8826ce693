"""What a relayed design would change for a run that leaks, and what that design leaves in sight."""

from typing import Any

from scipy.sparse import csr_array, eye_array

from topoveil import designs
from topoveil.model.network import Network
from topoveil_lab.audit.informed import pi_may_give_more, score_informed
from topoveil_lab.audit.links import LinkResult, Links
from topoveil_lab.audit.record import Record

MOST = 0.5  # of the links, or of the leak


def advice_for(record: Record, best: LinkResult, informed: LinkResult) -> str | None:
    """Return which design would leak less, if the best attack gets most links and beats a blind guess."""
    relayed = next((spec for spec in map(designs.get, designs.names()) if spec.relayed), None)
    if relayed is None or best.found <= max(MOST * best.links, best.guess):
        return None
    network, from_pi = record.network, informed
    if record.pace is None:
        from_pi = score_informed(network, Network(network.names, csr_array(eye_array(network.n))), record.pi)
    found = f"{from_pi.found:,.0f} of the {from_pi.links:,} links"
    if from_pi.leak > MOST or (record.pace is None and pi_may_give_more(Links(network), record.pi)):
        gives = found if from_pi.leak > MOST else "edges away, under these equal weights"
        return (
            f"No design that keeps the consensus value hides this network: its pi alone gives {gives}. With "
            f"two-way links and Metropolis weights, `--design {relayed.name}` shows no link."
        )
    if from_pi.found >= best.found or record.pace is not None:
        return None
    if round(from_pi.found) <= round(from_pi.guess):
        found = "no more than a blind guess"
    return (
        f"With `--design {relayed.name}` the informed attack would get {found}, provided that the nodes' "
        "messages to each other stay private. `topoveil compare` ranks all designs on this network."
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

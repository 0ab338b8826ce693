"""What became of a run that went on without some of its nodes."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from topoveil.model.spectra import stationary
from topoveil.topics import Party
from topoveil.wording import enumerated
from topoveil_lab.audit.record import Record
from topoveil_lab.planning.plan import Plan
from topoveil_recorder.machine import Recorder


def lost_parties(recorder: Recorder) -> set[Party]:
    """After a run that went on, also a node that was given up, and came back too late to count."""
    given_up = {peer for _, peer in recorder.dismissals if peer >= 0}
    return recorder.lost | (set() if recorder.error else given_up)


def loss_facts(plan: Plan, record: Record, recorder: Recorder) -> dict[str, Any] | None:
    """None if no node was lost or given up."""
    network, lost = plan.network, lost_parties(recorder)
    survivors = [node for node in range(network.n) if node not in lost]
    if len(survivors) in (0, network.n):
        return None
    edges = [edge for edge in record.effective.edges if lost.isdisjoint(edge)]
    ends = np.array(edges, dtype=np.int32).reshape(-1, 2).T
    kept = csr_array((np.ones(len(edges)), tuple(ends)), shape=(network.n, network.n))
    parts = int(connected_components(kept[survivors][:, survivors], connection="strong")[0])
    finals = np.array([epoch[-1, survivors] for epoch in record.states.epochs])
    moved = float(np.abs(finals - (plan.values @ stationary(network.W))[:, None]).max())
    disagreement = float(np.ptp(finals, axis=1).max())
    without = enumerated(network.names[node] for node in sorted(lost))
    outcome = f"the kept graph fell apart into {parts} parts, and " if parts > 1 else ""
    return {
        "survivors": len(survivors),
        "fell_apart": parts > 1,
        "parts": parts,
        "value_moved": moved,
        "disagreement": disagreement,
        "text": f"The run went on without {without}: {outcome}the value moved by up to {moved:.3g}, "
        f"with the survivors {disagreement:.2g} apart.",
    }

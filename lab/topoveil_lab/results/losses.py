"""What became of a run that went on without some of its nodes."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from topoveil.topics import Party
from topoveil.wording import counted, enumerated
from topoveil_lab.audit.record import Record
from topoveil_lab.planning.plan import Plan
from topoveil_lab.results.facts import LossFacts
from topoveil_recorder.machine import Recorder


def lost_parties(recorder: Recorder) -> set[Party]:
    """Return the parties that were lost, with any node that was given up and came back too late to count.

    Nodes that relay over a tree count such a node again, so there it is not lost.
    """
    given_up = {peer for _, peer in recorder.dismissals if peer >= 0}
    return recorder.lost | (set() if recorder.error or recorder.parents else given_up)


def loss_facts(plan: Plan, record: Record, recorder: Recorder) -> LossFacts | None:
    """Return how far the survivors ended from the whole network's value, or None if all took part."""
    network, lost = plan.network, lost_parties(recorder)
    survivors = [node for node in range(network.n) if node not in lost]
    if not survivors or not record.states.epochs or (len(survivors) == network.n and not recorder.partial):
        return None
    used = record.effective.W if record.pace is None else network.W
    parts = int(connected_components(used[survivors][:, survivors], connection="strong")[0])
    finals = np.array([epoch[-1, survivors] for epoch in record.states.epochs])
    right = np.tensordot(plan.values[: len(finals)], record.pi, axes=(1, 0))
    moved = float(np.fmax.reduce(np.abs(finals - right[:, None]), axis=None, initial=0))
    spreads = np.fmax.reduce(finals, axis=1) - np.fmin.reduce(finals, axis=1)
    disagreement = float(np.fmax.reduce(spreads, axis=None, initial=0))
    without = (
        enumerated(network.names[node] for node in sorted(lost) if node >= 0) or "some nodes for a while"
    )
    text = f"The run went on without {without}: "
    if parts > 1:
        text += (
            f"the {'kept graph' if record.pace is None else 'network'} fell apart into {parts} parts, and "
        )
    text += f"the value moved by up to {moved:.3g}, with the survivors {disagreement:.2g} apart."
    if partial := sorted({epoch for _, epoch in recorder.partial}):
        fewest = min(recorder.partial.values())
        text += f" In {counted(len(partial), 'epoch')} only those present agreed, {fewest:,} at the least."
    return {
        "survivors": len(survivors),
        "fell_apart": parts > 1,
        "parts": parts,
        "value_moved": moved,
        "disagreement": disagreement,
        "partial_epochs": partial,
        "text": text,
    }

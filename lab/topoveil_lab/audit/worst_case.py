"""The watcher of all nodes, with as many epochs as it likes.

It attacks fresh epochs of W + K and, under the `paper` design, the election too, and puts the two together.
Whatever its attacks happen to miss, no edge of W + K is ever credited as hidden: more epochs would show it.
"""

import numpy as np

from topoveil import designs
from topoveil_eavesdropper.analysis import MAX_NODES, analyse
from topoveil_eavesdropper.attacks.sparse import sparse_estimate
from topoveil_eavesdropper.estimation.confidence import DECIDED, doubts
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.log import Log
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.results import WORST_CASE, ScoredAttack, Truth
from topoveil_lab.audit.simulation import election_trace, patient_epochs, patient_trace


def worst_case_epochs(record: Record) -> int:
    n = record.network.n
    return patient_epochs(n, record.design in designs.NOISY) if n <= MAX_NODES else 0


def worst_case(record: Record, truth: Truth) -> list[ScoredAttack]:
    """Empty where the network is too large to attack."""
    n, epochs = record.network.n, worst_case_epochs(record)
    if not epochs:
        return []
    control = analyse(patient_trace(record.network, "none", patient_epochs(n, False), record.seed), n)
    findings = control
    if record.design in designs.NOISY or (record.network.W != record.effective.W).nnz:
        findings = analyse(patient_trace(record.effective, record.design, epochs, record.seed), n)
    results = truth.results(WORST_CASE, findings, control)
    if record.plain_rounds and findings.best and len((log := Log.of(election_trace(record))).updates):
        election = sparse_estimate("election", log.whole)
        scores = truth.of_estimate(election, findings.names)
        combined = _combine(election, findings.best)
        plain = next(result.control for result in results if result.chosen)
        results += [
            ScoredAttack(
                WORST_CASE, election.attack, scores, scores, election
            ),  # the election is unprotected
            ScoredAttack(
                WORST_CASE, combined.attack, truth.of_estimate(combined, findings.names), plain, combined
            ),
        ]
    return results


def _combine(election: Estimate, later: Estimate) -> Estimate:
    """The rows that the election decides, and W + K's for the rest. A kept edge is an edge either way."""
    decided = (doubts(election) <= DECIDED)[:, None]
    return Estimate(
        "combined", np.where(decided, election.W, later.W), election.edges & decided | later.edges
    )

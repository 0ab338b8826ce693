"""The eavesdropper on all nodes, with as many epochs as it likes.

It attacks fresh epochs of W + K and any election that ran under W, and puts the two together. Whatever its
attacks happen to miss, no edge of W + K is ever credited as hidden: more epochs would show it.
"""

import numpy as np

from topoveil_eavesdropper.analysis import MAX_NODES, analyse
from topoveil_eavesdropper.attacks.sparse import sparse_estimate
from topoveil_eavesdropper.estimation.confidence import DECIDED, doubts
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.log import Log
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.results import WORST_CASE, ScoredAttack, Truth
from topoveil_lab.audit.simulation import designed_trace, election_trace, patient_epochs, unprotected_trace


def worst_case_epochs(record: Record) -> int:
    """Return how many fresh epochs the worst case attacks: 0 if the network is too large."""
    n = record.network.n
    return patient_epochs(n, _is_noisy(record)) if n <= MAX_NODES else 0


def worst_case(record: Record, truth: Truth) -> list[ScoredAttack]:
    """Return each attack's scores beside its baseline's; nothing if the network is too large."""
    n, epochs = record.network.n, worst_case_epochs(record)
    if not epochs:
        return []
    findings = analyse(unprotected_trace(record, patient_epochs(n, False)), n)
    if _is_noisy(record) or not record.unchanged:
        baseline = truth.of_attacks(findings)
        del findings  # over 100 MB at 1,000 nodes
        findings = analyse(designed_trace(record, epochs), n)
        results = truth.results(WORST_CASE, findings, baseline)
    else:
        results = truth.results(WORST_CASE, findings, findings)
    if record.plain_rounds and findings.best and len((log := Log.of(election_trace(record))).updates):
        election = sparse_estimate("election", log.whole)
        scores = truth.of_estimate(election, findings.names)
        combined = _combine(election, findings.best)
        plain = next(result.control for result in results if result.chosen)
        results += [
            ScoredAttack(WORST_CASE, election.attack, scores, scores, election),  # it is its own baseline
            ScoredAttack(
                WORST_CASE, combined.attack, truth.of_estimate(combined, findings.names), plain, combined
            ),
        ]
    return results


def _is_noisy(record: Record) -> bool:
    return bool(record.spec and record.spec.noise)


def _combine(election: Estimate, later: Estimate) -> Estimate:
    """The rows that the election decides, and W + K's for the rest. A kept edge is an edge either way."""
    decided = (doubts(election) <= DECIDED)[:, None]
    return Estimate(
        "combined", np.where(decided, election.W, later.W), election.edges & decided | later.edges
    )

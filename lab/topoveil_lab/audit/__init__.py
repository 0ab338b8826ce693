"""Scoring: what a run gave away, against the truth, and what its protection cost."""

from topoveil_lab.audit.scores import Scores, auc, eigenvalue_scores, er1, er2, precision_recall, score
from topoveil_lab.audit.verdict import Audit, audit

__all__ = ["Audit", "Scores", "auc", "audit", "eigenvalue_scores", "er1", "er2", "precision_recall", "score"]

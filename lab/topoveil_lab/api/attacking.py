"""Attacks a log, and scores an estimate."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from topoveil.errors import InputError
from topoveil.files.traces import read_trace
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil_lab.api.arguments import array_from, number_from, suggesting_keywords
from topoveil_lab.api.loading import load
from topoveil_lab.audit import Scores
from topoveil_lab.audit import score as score_matrix
from topoveil_lab.audit.logs import AttackedLog, attack_log, check_names
from topoveil_lab.audit.results import Truth


@suggesting_keywords
def attack(states: Any, nodes: int | None = None) -> AttackedLog:
    """Estimate the weights from states alone."""
    nodes = None if nodes is None else int(number_from(nodes, "nodes"))
    if isinstance(states, str | os.PathLike):
        return attack_log(read_trace(Path(states)), nodes)
    if isinstance(states, Trace):
        return attack_log(states, nodes)
    X = array_from(states, "the states")
    if X.ndim not in (2, 3):
        raise InputError(f"the states need a row a round and a column a node, not the shape {X.shape}.")
    names = tuple(map(str, getattr(states, "columns", range(1, X.shape[-1] + 1))))
    return attack_log(Trace(names, tuple(X) if X.ndim == 3 else (X,)), nodes)


def score(estimate: Any, truth: object = None) -> Scores:
    """Score an estimate against the true network.

    Args:
        estimate: What `attack` returned, a `Network`, or a matrix. A matrix claims its entries above 1e-6.
        truth: A `Network`, or anything that `load` takes.

    Returns:
        The errors in the weights, the precision, recall and AUC of the edges, and the eigenvalues found.

    Raises:
        InputError: The estimate and the truth do not have the same nodes.

    Warns:
        UserWarning: No truth was given, so the 8-node example stands in.
    """
    if truth is None:
        warnings.warn(
            "score() was given no truth, so it scores against the built-in example. "
            "Pass your network, or load() for the example.",
            stacklevel=2,
        )
    true = Truth(load(truth))
    n = true.network.n
    if isinstance(estimate, AttackedLog):
        names = estimate.findings.names
        if names == tuple(str(k + 1) for k in range(n)) and set(names) != set(true.network.names):
            names = true.network.names  # the columns of a bare array, in the network's order
        check_names(Trace(names, ()), true.network)
        return true.of_estimate(estimate.estimate, names)
    matrix = estimate.W if isinstance(estimate, Network) else estimate
    W = csr_array(matrix).toarray() if issparse(matrix) else array_from(matrix, "the estimate")
    if W.shape != (n, n) or not np.isfinite(W).all():
        raise InputError(f"the estimate must be {n} by {n} finite numbers, and its shape is {W.shape}.")
    if isinstance(estimate, Network) and set(estimate.names) == set(true.network.names):
        place = {name: node for node, name in enumerate(estimate.names)}
        order = [place[name] for name in true.network.names]
        W = W[np.ix_(order, order)]
    return score_matrix(W, W > 1e-6, true.W, true.spectrum)

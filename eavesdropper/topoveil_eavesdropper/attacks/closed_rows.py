"""With only some nodes observed, finds the weights of each node whose senders are all observed too.

Such a row, and no other, explains its node's values down to their rounding.
"""

import numpy as np

from topoveil_eavesdropper.estimation.estimate import Estimate, off_diagonal
from topoveil_eavesdropper.estimation.nonnegative import sparse_weights
from topoveil_eavesdropper.log import Log


def closed_rows(log: Log) -> Estimate:
    """Return the sparse rows that fit exactly, marked in `rows`. All other rows are 0."""
    data = log.whole
    W = sparse_weights(data)
    weights = np.count_nonzero(W, axis=1)
    exact = log.explained(data.noise(data.squares(W), weights - 1))
    closed = exact & (weights <= data.rank + 1 if data.determined else weights < data.rank)
    closed &= data.count > weights
    W[~closed] = 0
    return Estimate("closed-rows", W, off_diagonal(W > 0), rows=closed)

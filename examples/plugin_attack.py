"""An attack of your own: ridge regression, with small weights set to zero.

topoveil run --runtime sim --observe all --epochs 5 --plugin examples/plugin_attack.py --out runs/ridge
topoveil attack runs/ridge/states.csv --plugin examples/plugin_attack.py --attack ridge --out ridge.csv
"""

import numpy as np

import topoveil as tv


@tv.register_attack("ridge")
def ridge(log):
    """`log.epochs` holds an array of rounds by nodes for each epoch, and `log.names` names the columns."""
    before = np.vstack([states[:-1] for states in log.epochs])
    after = np.vstack([states[1:] for states in log.epochs])
    heard = np.isfinite(before + after).all(axis=1)  # a missed value is NaN
    if not heard.any():
        return None
    before, after = before[heard], after[heard]
    W = np.linalg.solve(before.T @ before + 1e-6 * np.eye(len(log.names)), before.T @ after).T
    return np.where(W > 0.01, W, 0)  # row i holds the weights that node i gives

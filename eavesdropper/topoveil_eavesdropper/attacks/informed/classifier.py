"""A classifier with one hidden layer, trained by AdamW.

It is written out because importing a machine-learning library would take longer than a small audit may.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from topoveil_eavesdropper.attacks.informed.features import Features

_UNITS, _BATCH, _RATE, _DECAY = 48, 256, 0.02, 0.05


def train(X: Features, y: NDArray[np.bool_], rng: Generator, steps: int) -> Callable[[Features], Features]:
    """Return a function from rows like those of `X` to the log odds that their `y` is true."""
    mean, spread, width = X.mean(axis=0), X.std(axis=0) + 0.05, X.shape[1]
    X, labels = (X - mean) / spread, y.astype(np.float32)
    parameters, gradient, momentum, variance = np.zeros((4, (width + 2) * _UNITS + 1), dtype=np.float32)

    def layers(flat: Features) -> list[Features]:
        return [*np.split(flat[:-1].reshape(-1, _UNITS), [width, width + 1]), flat[-1:]]

    (inner, bias, (outer,), offset), slopes = layers(parameters), layers(gradient)
    inner[:] = rng.normal(0, 0.5 / math.sqrt(width), inner.shape)
    outer[:] = rng.normal(0, 1 / math.sqrt(_UNITS), _UNITS)
    offset[:] = math.log((y.sum() + 1) / ((~y).sum() + 1))
    for step, rows in enumerate(rng.integers(len(X), size=(steps, _BATCH)), 1):
        x = X[rows]
        hidden = np.maximum(x @ inner + bias, 0)
        error = (0.5 + 0.5 * np.tanh((hidden @ outer + offset) / 2) - labels[rows]) / _BATCH
        back = error[:, None] * outer * (hidden > 0)
        for slope, value in zip(slopes, (x.T @ back, back.sum(0), error @ hidden, error.sum()), strict=True):
            slope[:] = value
        momentum += 0.1 * (gradient - momentum)
        variance += 0.01 * (gradient * gradient - variance)
        direction = momentum / (np.sqrt(variance / (1 - 0.99**step)) + 1e-7)
        parameters -= _RATE * (1 - step / steps) * (direction + _DECAY * parameters)
    return lambda rows: np.maximum((rows - mean) / spread @ inner + bias, 0) @ outer + offset

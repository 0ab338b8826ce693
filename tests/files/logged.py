"""One small consensus, and ways to write it as a log."""

import io
from datetime import datetime, timedelta

import numpy as np

NAMES = ("ada", "bo", "cy", "di", "ed")
NUMBERS = ("1", "2", "3", "4", "5")
ROUNDS = 20
RNG = np.random.default_rng(0)
W = 0.4 * np.eye(5) + 0.35 * np.roll(np.eye(5), 1, axis=1) + 0.25 * np.roll(np.eye(5), -2, axis=1)
JITTER = RNG.random((ROUNDS * 3, 5))
START = datetime(2025, 3, 4, 23, 58)


def consensus(x0, rounds=ROUNDS, weights=W):
    return np.array([np.linalg.matrix_power(weights, t) @ x0 for t in range(rounds)])


X, Y = consensus(RNG.uniform(10, 40, 5)), consensus(RNG.uniform(-30, 0, 5))
XY = np.stack([X, Y], axis=2)
BY_ROUND = [(t, i) for t in range(ROUNDS) for i in range(5)]
BY_NODE = [(t, i) for i in range(5) for t in range(ROUNDS)]


def when(t, form="%Y-%m-%dT%H:%M:%S.%fZ"):
    return (START + timedelta(seconds=10 * t)).strftime(form)


def cells(values, separator=","):
    return separator.join(map(str, values))


def wide(heading, before, rows=range(ROUNDS), after=lambda t: (), last="", states=X):
    header = [cells(filter(None, [heading, *NAMES, last]))] * (heading is not None)
    return (
        "\n".join(header + [cells([*np.atleast_1d(before(t)), *states[t], *after(t)]) for t in rows]) + "\n"
    )


def long(header, line, readings=BY_ROUND):
    return "\n".join([header] * bool(header) + [line(t, i, NAMES[i], X[t, i]) for t, i in readings]) + "\n"


def lines(line, rows=range(ROUNDS)):
    return "\n".join(map(line, rows)) + "\n"


def binary(save):
    save(content := io.BytesIO())
    return content.getvalue()


def check(log, names, *epochs):
    assert sorted(log.trace.names) == sorted(names)
    order = [log.trace.names.index(name) for name in names]
    assert [states.shape for states in log.trace.epochs] == [states.shape for states in epochs]
    for found, expected in zip(log.trace.epochs, epochs, strict=True):
        np.testing.assert_allclose(found[:, order], expected, rtol=1e-12)

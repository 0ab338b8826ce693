"""The paper's experiments on the example, with its own estimators and errors.

Every design runs in the simulator. The noise baselines are linear recursions with Gaussian noise, and their
50 runs are iterated as matrices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoveil.example import EXAMPLE_VALUES, example_network
from topoveil.model.network import Array
from topoveil.model.spectra import stationary
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.least_squares import lagged_fit, least_squares_fit
from topoveil_eavesdropper.attacks.sparse import sparse_estimate
from topoveil_eavesdropper.log import Log
from topoveil_lab.audit import er1, er2
from topoveil_lab.compare.trials import simulated
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan

SHOWN_BUDGETS = (0.0, 0.4, 0.8, 1.2, 1.6, 2.0)
SHORT, LONG, NOISY_RUNS = 60, 2000, 50  # rounds against M1 and M2; rounds and runs against M3 and M4
_SEED = 1


@dataclass(frozen=True, eq=False)
class Curves:
    deviation: Array  # |x_t - x*_t| for each round t, with x* the states under W
    T: Array  # the observation numbers at which the estimate is scored
    er1: Array
    er2: Array


@dataclass(frozen=True, eq=False)
class Experiments:
    matrices: dict[float, Array]  # W + K by budget, from 0 to 2 in steps of 0.05
    short: dict[str, Curves]  # proposed, M1, M2
    long: dict[str, Curves]  # proposed, M3, M4; the last two are means over the runs
    election_er1: float  # of the sparse attack on the proposed method's first n - 1 rounds
    held_deviation: float  # the proposed method's last deviation, if no state moves during the election

    @cached_property
    def sweep(self) -> dict[str, Array]:
        W, designed = self.matrices[0.0], list(self.matrices.values())
        return {
            "budget": np.array(list(self.matrices)),
            "sparsity": np.array([np.count_nonzero(P) / P.size for P in designed]),
            "norm_K": np.array([np.abs(P - W).sum(axis=1).max() for P in designed]),
            "pi_shift": np.array([np.abs(stationary(P) - stationary(W)).max() for P in designed]),
        }


def reproduce() -> Experiments:
    """Run the paper's experiments on the example network."""
    network = example_network()
    W = network.dense()
    plain = noisy_states(W, np.zeros((LONG, network.n)), adjacent=False)
    proposed = _run("paper", 2, LONG)[1]
    runs = {"proposed": proposed, "M1": _run("kernel", 2, SHORT)[1], "M2": _run("laplacian", 2, SHORT)[1]}
    every = np.arange(1, SHORT + 1)
    some = np.unique(np.geomspace(network.n + 2, LONG, 22).round().astype(int))
    omega = np.random.default_rng(_SEED).normal(size=(2, LONG, NOISY_RUNS, network.n))
    omega /= np.arange(1, LONG + 1)[:, None, None]
    election = Log.of(Trace(network.names, (proposed[: network.n],)))
    return Experiments(
        matrices={k / 20: _run("paper", k / 20, 1)[0] for k in range(41)},
        short={name: _curves(X[: SHORT + 1, None], plain, every, least_squares) for name, X in runs.items()},
        long={
            "proposed": _curves(proposed[:, None], plain, some, least_squares),
            "M3": _curves(noisy_states(W, omega[0], adjacent=True), plain, some, lagged),
            "M4": _curves(noisy_states(W, omega[1], adjacent=False), plain, some, least_squares),
        },
        election_er1=er1(sparse_estimate("election", election.whole).W, W),
        held_deviation=float(np.linalg.norm(_run("beacon", 2, LONG // 2)[1][-1] - plain[-1])),
    )


def noisy_states(W: Array, omega: Array, adjacent: bool) -> Array:
    """M3 if `adjacent`, else M4, from the paper's x0. `omega` is rounds (by runs) by nodes."""
    theta = np.diff(omega, axis=0, prepend=0) if adjacent else omega
    states = np.empty((len(omega) + 1, *omega.shape[1:]))
    states[0] = EXAMPLE_VALUES
    for t in range(len(omega)):
        states[t + 1] = states[t] @ W.T + theta[t]
    return states


def least_squares(X: Array) -> Array:
    """The paper's first estimator, on the rows x_0 to x_T."""
    return least_squares_fit(X[:-1], X[1:])


def lagged(X: Array) -> Array:
    """The paper's estimator for adjacent noise. Like the paper, it leaves x_0 out."""
    return lagged_fit(X[1:-2], X[2:-1], X[3:])


def _run(design: str, budget: float, rounds: int) -> tuple[Array, Array]:
    options = Options(design=design, budget=budget, rounds=rounds, runtime="sim", seed=_SEED)
    effective, states = simulated(make_plan(example_network(), options))
    return effective.dense(), states.epochs[0]


def _curves(states: Array, plain: Array, T: np.ndarray, estimator: Callable[[Array], Array]) -> Curves:
    """`states` is rounds by runs by nodes."""
    W = example_network().dense()
    estimates = [[estimator(X[: t + 1]) for X in states.swapaxes(0, 1)] for t in T]
    errors = (np.array([[er(E, W) for E in runs] for runs in estimates]).mean(axis=1) for er in (er1, er2))
    deviation = np.linalg.norm(states - plain[: len(states), None], axis=2).mean(axis=1)
    return Curves(deviation, T.astype(np.float64), *errors)

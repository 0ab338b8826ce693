"""The verifier refuses each kind of bad design, and the numerical parts agree with naive ones."""

import numpy as np
import pytest

from tests.designs.networks import reweighted
from tests.support import random_digraph
from topoveil.errors import DesignError
from topoveil_coordinator import designs
from topoveil_coordinator.optimisation.fastest_mixing import cost, tune
from topoveil_coordinator.optimisation.problem import Problem, Proposal, rounds
from topoveil_coordinator.verify import verify

IDENTITY = np.eye(5)
STEP = np.roll(IDENTITY, 1, axis=1)
W = (IDENTITY + STEP + STEP.T) / 3
GOOD = (IDENTITY + W) / 2  # has W's two double eigenvalues, and two eigenvectors that vanish on node 0


def nudged(amount, *columns):
    P = GOOD.copy()
    P[0, columns] += amount * np.array([1, -1])[: len(columns)]
    return P


@pytest.mark.parametrize(
    ("P", "claims", "words"),
    [
        (GOOD * np.nan, {}, "finite"),
        (2 * W - IDENTITY, {}, "negative weight"),
        (W @ W, {}, "link that the network does not have"),
        (nudged(1e-13, 0), {}, "K 1 = 0 fails"),
        (nudged(1e-11, 0, 1), {}, "pi' K = 0 fails"),
        (W, {}, "K is zero"),
        (IDENTITY, {}, "does not converge"),
        (STEP, {}, "does not converge"),
        (0.99 * IDENTITY + 0.01 * W, {}, "over the limit of 1000"),
        (GOOD, {"observed": [0], "unobservable": 3}, "2 dimensions are unobservable, not 3"),
        (GOOD, {"observed": [0, 1], "unobservable": 1}, "0 dimensions are unobservable"),
        (GOOD, {"repeated": (0.0, 2)}, "has 0 eigenvectors"),
        (GOOD, {"repeated": (1.0, 1)}, "has 1 eigenvectors, not 2"),
    ],
)
def test_a_bad_design_is_refused_by_name(P, claims, words):
    with pytest.raises(DesignError, match=words):
        verify(W, P, most_rounds=1000, **claims)


def test_a_design_within_the_solvers_tolerance_is_not_good_enough():
    claims = {"observed": [0], "unobservable": 2, "repeated": (np.linalg.eigvalsh(GOOD)[0], 2)}
    verify(W, GOOD, most_rounds=1000, **claims)
    link = IDENTITY[0] - IDENTITY[1]
    with pytest.raises(DesignError, match="unobservable"):
        verify(W, GOOD + 1e-8 * np.outer(link, link), most_rounds=1000, **claims)


def test_a_tiny_imbalance_is_refused_when_slow_mixing_turns_it_into_a_shift():
    slow = np.array([[1 - 1e-5, 1e-5], [1e-5 + 4e-14, 1 - 1e-5 - 4e-14]])
    with pytest.raises(DesignError, match="consensus value moves"):
        verify(np.full((2, 2), 0.5), slow, most_rounds=1e9)


def test_no_designer_gets_past_the_verifier(monkeypatch):
    monkeypatch.setattr(
        "topoveil_coordinator.designs.kernel.kernel", lambda problem: Proposal(problem.lazy, repeated=(0, 2))
    )
    with pytest.raises(DesignError, match="failed its check"):
        designs.design("kernel", random_digraph(8))


def problem_of(network):
    return Problem(network.dense(), (), 4.0, np.random.default_rng(0))


@pytest.mark.parametrize("n", [10, 150])  # dense and sparse algebra
def test_projection_keeps_even_the_smallest_entries_of_pi(n):
    problem = problem_of(reweighted(random_digraph(n, 3), 8))
    P = problem.family.matrix(problem.random_member(spread=1))
    assert problem.pi.min() < 1e-6
    assert np.abs(problem.pi @ P / problem.pi - 1).max() < 3e-14
    assert np.array_equal(P > 0, problem.support)


def test_the_mixing_gradient_matches_finite_differences():
    problem = problem_of(random_digraph(8))
    family, u = problem.family, problem.random_member(spread=1)
    step = 1e-6 * (problem.random_member(spread=1) - u)
    difference = cost(family, u + step, 3)[0] - cost(family, u - step, 3)[0]
    assert difference == pytest.approx(2 * cost(family, u, 3)[1] @ step, rel=1e-5)


def test_tuning_finds_the_fastest_directed_ring():
    problem = Problem(STEP, (), 4.0, np.random.default_rng(0))
    _, needed = tune(problem.family, problem.family.point(0.9 * IDENTITY + 0.1 * STEP), goal=0, stages=6)
    assert needed == pytest.approx(rounds((IDENTITY + STEP) / 2), rel=1e-3)

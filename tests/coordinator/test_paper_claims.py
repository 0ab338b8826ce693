"""Section III of the paper, a claim at a time, on networks built so that each applies as printed."""

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

from tests.coordinator.measures import assert_sound, consensus_error, hankel_rank, states
from tests.designs.networks import normalised, ring
from tests.support import random_digraph
from topoveil.model.spectra import convergence_rate, stationary
from topoveil_coordinator.designs import design
from topoveil_coordinator.designs.kernel import kernel_dimension
from topoveil_coordinator.optimisation.feasible_set import FeasibleSet, Modes
from topoveil_coordinator.optimisation.theorems import removable_modes, theorem_1_applies

RING_OF_GROUPS = np.array([[0.6, 0.4, 0, 0], [0, 0.7, 0.3, 0], [0.2, 0, 0.5, 0.3], [0.55, 0, 0, 0.45]])


def twin_columns():
    """Everyone weighs the last two nodes alike, so their difference lies in ker W."""
    A = random_digraph(6, 4, seed=3).dense()
    A[:, 4] = A[:, 5] = A[:, 4] + A[:, 5]
    return normalised(A)


def with_local_modes(*blocks):
    """Group g of a sparse ring is split in k + 1 nodes, whose differences evolve by the k x k block g."""
    sizes = [len(block) + 1 for block in blocks] + [1] * (4 - len(blocks))
    group = np.repeat(np.arange(4), sizes)
    differences = [null_space(np.ones((1, size))) for size in sizes]
    local = [U @ np.array(block) @ U.T for U, block in zip(differences, blocks, strict=False)]
    W = RING_OF_GROUPS[np.ix_(group, group)] / np.array(sizes)[group]
    return normalised(W + block_diag(*local, np.zeros((4 - len(blocks),) * 2)))


def needs_refinement():
    """Two pairs of twins that listen to every node. Removing their two modes turns a weight negative."""
    A = random_digraph(8, 3, seed=0).dense()
    A[:4] = np.random.default_rng(0).uniform(0.02, 1, (4, 8)) ** 2
    for a, b in ((0, 1), (2, 3)):
        A[:, a] = A[:, b] = A[:, a] + A[:, b]
    W = normalised(A).dense()
    for a, b, value in ((0, 1, 0.2), (2, 3, 0.3)):
        W[[a, b], [a, b]] += value
        W[[a, b]] /= 1 + value
    return normalised(W)


MODE_NETWORKS = {
    "two real modes": with_local_modes([[0.3]], [[-0.2]]),
    "a conjugate pair": with_local_modes([[0.15, 0.2], [-0.2, 0.15]]),
    "a Jordan block": with_local_modes([[0.2, 0.15], [0, 0.2]]),
}


def test_lemma_1_the_consensus_value_needs_pi_k_zero_as_well_as_k_1_zero():
    network = random_digraph(8, 4)
    W = network.dense()
    assert consensus_error(W, design("kernel", network).effective.dense()) < 1e-12
    rows_kept_only = W.copy()
    rows_kept_only[0] = (W[0] + np.eye(8)[0]) / 2
    assert consensus_error(W, rows_kept_only) > 1e-3


def test_lemma_2_a_small_multiple_of_any_kernel_element_keeps_signs_and_convergence():
    W = random_digraph(10, 3).dense()
    family = FeasibleSet(stationary(W), W > 0)
    for direction in null_space(family.A).T:
        K = np.zeros_like(W)
        K[W > 0] = 0.01 * direction * family.scale
        assert (W + K).min() >= 0
        assert convergence_rate(W + K) < 1
        assert consensus_error(W, W + K) < 1e-12


def test_theorem_1_hides_a_vector_of_ker_w_and_ker_c_with_k_v_zero():
    network, observed, v = twin_columns(), range(4), np.array([0, 0, 0, 0, 1, -1])
    result = design("unobservable", network, observed=observed)
    P = result.effective.dense()
    assert_sound(network, result)
    assert result.facts["method"] == "Theorem 1"
    assert np.abs((P - network.dense()) @ v).max() < 1e-14
    assert hankel_rank(P, observed) == 5  # n - 1, where the proof says 1


def test_theorem_1_asks_for_a_network_that_is_unobservable_already():
    W = twin_columns().dense()
    assert theorem_1_applies(W, range(4))
    assert hankel_rank(W, range(4)) == 5
    assert not theorem_1_applies(W, range(5))


def test_the_linear_program_is_infeasible_unless_pi_v_is_zero():
    W = normalised(np.random.default_rng(0).uniform(0.2, 1, (5, 5))).dense()
    pi = stationary(W)

    def feasible(v):
        family = FeasibleSet(pi, W > 0, Modes.none(5).plus(np.array([v]).T, shifted=False))
        return family.widest(np.ones(family.size)) is not None

    assert feasible([0, 0, 0, pi[4], -pi[3]])
    assert not feasible([0, 0, 0, 1, -0.3])


def test_a_solution_of_the_linear_program_need_not_converge():
    pi, v = np.full(4, 0.25), np.array([[0, 0, 1, -1.0]]).T
    family = FeasibleSet(pi, np.ones((4, 4), dtype=bool), Modes.none(4).plus(v, shifted=False))
    apart = np.kron(np.eye(2), np.full((2, 2), 0.5))
    assert np.array_equal(family.A @ family.point(apart), family.b)
    assert convergence_rate(apart) == pytest.approx(1)


@pytest.mark.parametrize("name", MODE_NETWORKS)
def test_theorem_2_as_printed_drops_the_rank_and_leaves_the_other_eigenvalues(name):
    W = MODE_NETWORKS[name].dense()
    n, modes = len(W), next(removable_modes(W))
    P = W + modes.K_c
    assert (W == 0).any() and np.abs(modes.K_c[W == 0]).max() < 1e-14
    assert np.abs(modes.K_c).max() > 0.1 and P.min() > -1e-14
    assert consensus_error(W, P) < 1e-12
    assert (hankel_rank(W, range(n)), hankel_rank(P, range(n))) == (n, n - 1)
    assert np.allclose(np.poly(P), np.append(np.poly(RING_OF_GROUPS), [0, 0]))


@pytest.mark.parametrize("name", MODE_NETWORKS)
def test_theorem_2_is_used_where_it_applies_and_the_other_eigenvalues_then_move(name):
    network = MODE_NETWORKS[name]
    result = design("rank-deficient", network)
    P = result.effective.dense()
    assert_sound(network, result)
    assert result.facts["method"] == "Theorem 2"
    assert np.abs(P @ next(removable_modes(network.dense())).V).max() < 1e-12
    assert hankel_rank(P, range(network.n)) < network.n
    assert np.sort(np.abs(np.linalg.eigvals(P)[:, None] - np.linalg.eigvals(RING_OF_GROUPS)), None)[1] > 1e-3
    assert result.facts["eigenvalues_exposed"] == 0


def test_the_delta_k_refinement_restores_the_signs_and_keeps_the_modes_removed():
    network = needs_refinement()
    modes = next(removable_modes(network.dense()))
    assert (network.dense() + modes.K_c).min() < -1e-3
    result = design("rank-deficient", network)
    assert_sound(network, result)
    assert result.facts["method"] == "Theorem 2"
    assert np.abs(result.effective.dense() @ modes.V).max() < 1e-13


def test_theorem_2_needs_two_modes_because_x0_brings_one_back():
    W = with_local_modes([[0.0]]).dense()
    assert np.linalg.matrix_rank(W) == 4
    assert hankel_rank(W, range(5)) == 5
    assert not list(removable_modes(W))


def test_theorems_1_and_2_do_not_apply_to_ordinary_networks():
    for seed in range(20):
        W = random_digraph(8, 3 + seed % 3, seed).dense()
        assert not theorem_1_applies(W, range(4))
        assert not list(removable_modes(W))


def test_a_second_epoch_restores_the_rank_but_shows_nothing_unobservable():
    network = random_digraph(8, 4)
    P = design("rank-deficient", network).effective.dense()
    assert np.linalg.matrix_rank(np.vstack([states(P, 20, seed) for seed in range(8)])) == 8
    P = design("unobservable", network, observed=range(4)).effective.dense()
    assert np.linalg.matrix_rank(np.vstack([np.linalg.matrix_power(P, t)[:4] for t in range(8)])) < 8


@pytest.mark.parametrize("seed", range(6))
def test_theorem_3_counts_the_kernel_of_m_tilde(seed):
    W = random_digraph(7, 1 + seed % 3, seed, self_loops=seed < 3).dense()
    M = np.vstack([np.kron(np.ones(7), np.eye(7)), np.kron(np.eye(7), stationary(W))])
    M_tilde = M[:, W.ravel(order="F") > 0]
    assert kernel_dimension(W > 0) == M_tilde.shape[1] - np.linalg.matrix_rank(M_tilde)


def test_theorem_3_makes_the_full_observers_estimate_wrong_in_every_entry():
    network = random_digraph(6, 3)
    W, result = network.dense(), design("kernel", network)
    X = states(result.effective.dense(), 20).T
    estimate = X[:, 1:] @ np.linalg.pinv(X[:, :-1])
    assert result.facts["method"] == "Theorem 3"
    assert np.abs(estimate - W)[W > 0].min() > 1e-3
    assert np.array_equal(estimate > 1e-6, W > 0)  # and yet every edge shows


def test_theorem_3_fails_on_a_bare_ring_until_self_loops_are_added():
    result = design("kernel", ring(6))
    assert_sound(ring(6), result)
    assert not result.facts["theorem_applies"]
    assert result.facts["slowdown_against"] == "(I + W) / 2"

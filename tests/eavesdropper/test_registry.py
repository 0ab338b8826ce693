import numpy as np
import pytest
import scipy.optimize
from scipy.sparse import csr_array

from tests.audit.records import run, trace_of
from tests.support import random_digraph
from topoveil.errors import InputError
from topoveil.model.trace import Trace
from topoveil_eavesdropper.analysis import analyse
from topoveil_eavesdropper.attacks.registry import AttackError, names, register_attack
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.nonnegative import solve

pytestmark = pytest.mark.usefixtures("own_registry")
W = random_digraph(6).dense()
EPOCHS = run(W, 12, 3)
TRACE = trace_of(EPOCHS, names="abcdef")


def test_a_plugin_gets_the_log_in_its_own_units_and_appears_under_its_name():
    seen = []

    @register_attack("plain-fit")
    def plain_fit(log):
        seen.append(log)
        return np.linalg.lstsq(log.epochs[0][:-1], log.epochs[0][1:])[0].T

    found = analyse(TRACE, 6).estimate("plain-fit")
    assert seen[0].names == tuple("abcdef")
    assert np.array_equal(seen[0].epochs, EPOCHS)
    assert np.allclose(found.W, W, atol=1e-7)
    assert np.array_equal(found.edges, (W > 0) & ~np.eye(6, dtype=bool))
    assert names()[0] == "sparse"
    assert names()[-1] == "plain-fit"
    assert analyse(TRACE, 6, plugins=False).estimate("plain-fit") is None


def test_a_plugin_that_changes_its_input_harms_no_other():
    register_attack("vandal")(lambda log: log.epochs[0].fill(0))
    register_attack("reader")(lambda log: np.diag(log.epochs[0][0]))
    results = analyse(TRACE, 6)
    assert np.array_equal(results.estimate("reader").W.diagonal(), EPOCHS[0][0])
    assert results.estimate("vandal") is None
    assert results.confidence.level == "high"


@pytest.mark.parametrize("result", [csr_array(W), W.tolist(), Estimate("other", W, W > 0)])
def test_any_form_of_matrix_will_do(result):
    register_attack("mine")(lambda log: result)
    found = analyse(TRACE, 6).estimate("mine")
    assert np.array_equal(found.W, W)
    assert found.edges.sum() == 18


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda log: np.eye(5), r"shape \(5, 5\).*6 by 6"),
        (lambda log: W * np.nan, "NaN"),
        (lambda log: W * 1j, "complex"),
        (lambda log: "W", "a str"),
        (lambda log: [[1], [1, 2]], "a list"),
        (lambda log: Estimate("mine", W, np.eye(2)), "shape"),
        (lambda log: 1 / 0, "line .* ZeroDivisionError"),
        (lambda log: np.linalg.inv(0 * W), "LinAlgError"),
    ],
)
def test_a_failing_plugin_is_named(function, complaint):
    register_attack("mine")(function)
    with pytest.raises(AttackError, match=f"'mine'.*{complaint}"):
        analyse(TRACE, 6)


@pytest.mark.parametrize("name", ["sparse", "timing", "My Attack", "", print])
def test_a_taken_or_malformed_name_is_refused(name):
    with pytest.raises(InputError):
        register_attack(name)


def test_each_component_of_a_vector_is_one_more_epoch():
    short = [states[:3] for states in EPOCHS]
    results = analyse(Trace(TRACE.names, (np.stack(short, axis=2),), ("x", "y", "z")), 6)
    assert results.summary()["epochs"] == 3
    assert np.allclose(results.best.W, W)


def cycling(*args, **kwargs):
    raise RuntimeError("Maximum number of iterations reached.")


def test_a_second_solver_takes_over_when_the_first_cycles(monkeypatch):
    A, b = np.random.default_rng(0).normal(size=(9, 5)), np.arange(9.0)
    expected = solve(A, b)
    monkeypatch.setattr(scipy.optimize, "nnls", cycling)
    assert expected[0].any()
    assert np.allclose(solve(A, b)[0], expected[0])
    assert solve(A, b)[1] == pytest.approx(expected[1])


def test_an_attack_whose_solvers_all_fail_is_reported_and_gives_no_zeros(monkeypatch):
    monkeypatch.setattr(scipy.optimize, "nnls", cycling)
    monkeypatch.setattr(
        scipy.optimize, "lsq_linear", lambda *a, **k: scipy.optimize.OptimizeResult(success=0)
    )
    results = analyse(trace_of([EPOCHS[0][:4]]), 6)
    assert results.estimate("sparse") is None
    assert "the sparse attack has no result" in str(results)

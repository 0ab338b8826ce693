import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.audit.records import run, thinned, trace_of
from tests.support import random_digraph
from topoveil.model.trace import Trace
from topoveil_eavesdropper.analysis import analyse
from topoveil_eavesdropper.attacks.least_squares import lagged, least_squares
from topoveil_eavesdropper.estimation.estimate import Switch
from topoveil_eavesdropper.estimation.precision import rounding_step
from topoveil_eavesdropper.log import Log
from topoveil_lab.audit import er1, precision_recall


def attacked(epochs):
    return analyse(trace_of(epochs), epochs[0].shape[1])


def by_name(findings):
    return {estimate.attack: estimate for estimate in findings.estimates}


def assert_recovered(findings, W, error):
    assert er1(findings.best.W, W) < error
    assert precision_recall(findings.best.edges, W) == (1, 1)
    assert findings.confidence.level != "undecided"


@pytest.mark.parametrize("n", [8, 32, 100])
def test_the_papers_election_gives_away_every_weight(n):
    W = random_digraph(n).dense()
    assert_recovered(attacked(run(W, n + 80, later=thinned(W), switch=n - 1)), W, 1e-3)


def test_the_papers_estimator_misses_the_election():
    W = random_digraph(8).dense()
    found = by_name(attacked(run(W, 80, later=thinned(W), switch=7)))
    assert er1(found["least-squares"].W, W) > 0.1
    assert er1(found["after-switch"].W, thinned(W)) < 1e-6


def test_knowing_the_row_sums_saves_one_round():
    W = random_digraph(8).dense()
    found = by_name(attacked(run(W, 7)))
    assert er1(found["row-sum"].W, W) < 1e-8 < 1e-3 < er1(found["least-squares"].W, W)


def test_ten_epochs_rounded_to_two_decimals_are_enough():
    W = random_digraph(20).dense()
    assert_recovered(attacked([states.round(2) for states in run(W, 60, 10)]), W, 1e-3)


def test_a_long_noisy_tail_is_neither_a_bias_nor_a_switch():
    W, rng = random_digraph(10).dense(), np.random.default_rng(1)
    findings = attacked([x + rng.normal(0, 0.3, x.shape) for x in run(W, 400, 6)])
    assert_recovered(findings, W, 0.02)
    assert findings.best.switch is None
    assert er1(findings.best.W, W) < er1(by_name(findings)["least-squares"].W, W) / 2


def test_gaps_in_every_row_are_bridged():
    W, rng = random_digraph(10).dense(), np.random.default_rng(1)
    epochs = run(W, 30, 5)
    for states in epochs:
        states[np.arange(31), rng.integers(0, 10, 31)] = np.nan
    assert_recovered(attacked(epochs), W, 1e-8)


@pytest.mark.parametrize("moment", [9, 14, 23])
def test_a_switch_is_found_at_any_round(moment):
    W = random_digraph(10, seed=moment).dense()
    findings = attacked(run(W, 70, later=thinned(W), switch=moment))
    assert findings.best.switch == Switch(0, moment)
    assert_recovered(findings, W, 1e-6)


def test_a_switch_in_every_epoch_of_a_rounded_log_is_found():
    W = random_digraph(12).dense()
    epochs = [run(W, 40, seed=seed, later=thinned(W), switch=3)[0].round(3) for seed in range(8)]
    findings = attacked(epochs)
    assert findings.best.switch == Switch(None, 3)
    assert_recovered(findings, W, 1e-3)


def test_epochs_joined_without_a_mark_are_told_apart():
    W = random_digraph(10).dense()
    assert_recovered(attacked([np.vstack(run(W, 25, 4)).round(3)]), W, 1e-3)


@pytest.mark.parametrize(
    ("design", "attack"), [("noise-adjacent", "cancelling-noise"), ("noise-independent", "decaying-noise")]
)
def test_added_noise_averages_out_over_epochs(design, attack):
    W = random_digraph(8).dense()
    findings = attacked(run(W, 40, 30, noise=design))
    assert findings.best.attack == attack
    assert_recovered(findings, W, 0.02)


def test_the_lagged_estimator_is_unbiased_under_adjacent_noise_and_least_squares_is_not():
    W, rng = random_digraph(4, 2).dense(), np.random.default_rng(0)
    states, omega = np.zeros((40_000, 4)), rng.normal(size=(40_000, 4))
    for t in range(1, len(states)):
        states[t] = W @ states[t - 1] + omega[t] - omega[t - 1]
    short, long = (Log.of(trace_of([states[:rounds]])) for rounds in (1000, 40_000))
    assert er1(lagged(long).W, W) < er1(lagged(short).W, W) / 2
    assert er1(lagged(long).W, W) < er1(least_squares(long).W, W) / 2
    assert er1(least_squares(long).W, W) > 0.9 * er1(least_squares(short).W, W)


def test_the_laplacian_scale_is_undone_for_equal_weights():
    links = random_digraph(10).dense() > 0
    W = links / links.sum(axis=1, keepdims=True)
    findings = attacked(run(1.2 * W - 0.2 * np.eye(10), 40, 3))
    assert er1(by_name(findings)["unscale"].W, W) < 1e-9 < 0.1 < er1(findings.best.W, W)


def test_a_node_whose_senders_are_all_observed_gives_away_its_row():
    network = random_digraph(12)
    observed = sorted({0, *network.senders[0], 5})
    found = analyse(trace_of(run(network.dense(), 40), observed), 12).estimate("closed-rows")
    assert found.rows.tolist() == [set(network.senders[i]) <= set(observed) for i in observed]
    assert found.W[0] == pytest.approx(network.dense()[0, observed], abs=1e-9)


def test_dense_rows_are_found_too():
    W = 0.5 * np.eye(80) + 0.5 * np.random.default_rng(0).dirichlet(np.full(80, 5.0))
    results = analyse(trace_of(run(W, 1, 100)), 80)
    assert np.allclose(results.estimate("sparse").W, W, atol=1e-12)
    assert results.confidence.level == "high"


def test_negative_weights_are_found_by_least_squares():
    W = 1.5 * random_digraph(6).dense() - 0.5 * np.eye(6)
    findings = attacked(run(W, 20, 3))
    assert W.min() < 0
    assert_recovered(findings, W, 1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_do_not_matter(scale):
    W = random_digraph(8).dense()
    assert_recovered(attacked([scale * states for states in run(W, 30, 2)]), W, 1e-9)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda x: x[:4], id="short"),
        pytest.param(lambda x: x.round(0), id="coarse"),
        pytest.param(lambda x: x[12:].round(2), id="only the tail"),
        pytest.param(lambda x: x[:, :9], id="nodes missing"),
        pytest.param(lambda x: x[:, :9].round(3), id="nodes missing, rounded"),
    ],
)
def test_a_log_that_cannot_decide_says_so(spoil):
    (states,) = run(random_digraph(16).dense(), 60)
    assert attacked([spoil(states)]).confidence.level == "undecided"


def test_rounding_is_told_from_the_values():
    values = np.random.default_rng(0).uniform(-90, 90, 500)
    assert rounding_step(values) == 0
    assert rounding_step(values.round(2)) == pytest.approx(0.01)
    assert rounding_step(np.array([float(f"{v:.6g}") for v in values])) == pytest.approx(1e-4)
    assert rounding_step(values.astype(np.float32).astype(float)) == 2.0**-17


@settings(max_examples=80)
@given(st.data(), st.integers(1, 5), st.integers(0, 2))
@pytest.mark.filterwarnings("error")
def test_any_table_gives_findings_that_fit_in_json(data, columns, unseen):
    cells = st.one_of(st.floats(), st.integers(-3, 3).map(float), st.floats(-100, 100))
    table = arrays(float, st.tuples(st.integers(0, 12), st.just(columns)), elements=cells)
    epochs = tuple(data.draw(st.lists(table, max_size=3)))
    findings = analyse(Trace(tuple("abcde"[:columns]), epochs), columns + unseen)
    assert json.loads(json.dumps(findings.summary(), allow_nan=False))["rank"] <= columns + unseen
    assert findings.describe()

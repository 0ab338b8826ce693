"""Algorithm 1 on one row."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from topoveil.example import example_network
from topoveil_node.designs.algorithm1 import DELTA, redesign

weights = st.floats(0.05, 1) | st.sampled_from([0.25, 1.0, DELTA, 1e-3, 1e-9, 1e-200])
rows = st.lists(weights, min_size=1, max_size=7).map(lambda ws: {j: w / sum(ws) for j, w in enumerate(ws)})
budgets = st.floats(1e-3, 2) | st.sampled_from([0.0, 1e-12, 1e-6, 1.0, 2.0])
ABSENT = 99  # a root's missing self-loop


def change(row, new):
    return math.fsum(abs(new.get(j, 0) - row.get(j, 0)) for j in {*row, *new})


def as_printed(row, mandatory, budget):
    """Algorithm 1 line by line, for a row whose mandatory entries exist."""
    new, freed = dict(row), 0
    for j in sorted(set(row) - mandatory, key=row.get):
        if 2 * (freed + row[j]) > budget:
            break
        freed += new.pop(j)
    kept = sorted(new, key=row.get)
    K = dict.fromkeys(kept, freed / len(kept))
    if h := len(kept) // 2:
        left = min(budget - 2 * freed, 1) if len(kept) == 2 else budget - 2 * freed
        step = min(left / (2 * h), *(row[j] + K[j] - DELTA for j in kept))
        for raised, lowered in zip(kept[:h], kept[-h:], strict=True):
            K[raised] += step
            K[lowered] -= step
        if math.isclose(K[kept[-1]], 0, abs_tol=1e-15):
            K[kept[-1]] += DELTA
            K[kept[0]] -= DELTA
    return {j: row[j] + K[j] for j in kept}


@given(rows, st.sampled_from([{0}, {0, 1}, {0, ABSENT}]), budgets)
def test_every_row_keeps_budget_sign_and_support(row, mandatory, budget):
    mandatory = mandatory & {*row, ABSENT}
    new = redesign(row, mandatory, budget)
    assert change(row, new) <= budget + 1e-11 * budget + 1e-15
    assert math.fsum(new.values()) == pytest.approx(1, abs=1e-14)
    assert min(new.values()) > 0
    assert set(new) <= {*row, *mandatory}
    assert mandatory <= set(new) if budget else new == row


@given(rows, st.sampled_from([{0}, {0, 1}]), budgets)
def test_theorem_5_the_support_is_the_smallest_that_brute_force_finds(row, mandatory, budget):
    mandatory = mandatory & set(row)
    optional = set(row) - mandatory
    most_hidden = max(
        size
        for size in range(len(optional) + 1)
        for hidden in combinations(optional, size)
        if 2 * sum(row[j] for j in hidden) <= budget * (1 + 1e-12)
    )
    assert len(redesign(row, mandatory, budget)) == len(row) - most_hidden


def test_ordinary_rows_get_what_the_printed_algorithm_gives():
    rng = np.random.default_rng(0)
    for _ in range(300):
        drawn = rng.uniform(0.2, 1, rng.integers(2, 8))
        row, budget = dict(enumerate(drawn / drawn.sum())), rng.uniform(0.05, 2)
        assert redesign(row, {0}, budget) == pytest.approx(as_printed(row, {0}, budget))


@pytest.mark.parametrize(
    ("row", "budget"),
    [
        ({0: 0.001, 1: 0.999}, 1.0),
        ({0: 0.005, 1: 0.4, 2: 0.595}, 0.001),
        ({0: 0.4, 1: 0.599, 2: 0.001}, 0.003),
    ],
    ids=["a weight turns negative", "a negative step overspends", "the last line overspends"],
)
def test_the_printed_algorithm_breaks_its_own_rules(row, budget):
    def is_sound(new):
        return min(new.values()) > 0 and change(row, new) <= budget + 1e-12

    assert not is_sound(as_printed(row, {0}, budget))
    assert is_sound(redesign(row, {0}, budget))


def test_a_root_pays_for_a_missing_self_loop_from_its_budget():
    assert redesign({1: 1.0}, {0, 1}, 0.2) == pytest.approx({0: 0.1, 1: 0.9})


def test_no_kept_weight_is_put_back_at_its_true_value():
    row = {0: 0.3, 1: 0.6, 2: 0.1}
    assert all(abs(weight - row[j]) > 1e-3 for j, weight in redesign(row, {0}, 0.3).items())


def test_the_papers_worked_row_hides_one_edge_and_spends_the_rest():
    row = example_network().row(0)
    new = redesign(row, {7}, 0.4)
    assert set(row) - set(new) == {6}
    assert all(new[j] != pytest.approx(row[j]) for j in new)

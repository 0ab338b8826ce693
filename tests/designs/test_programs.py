"""What the transport relies on, for every design."""

import math
from collections import defaultdict, deque

import numpy as np
import pytest

from tests.designs.networks import AWKWARD, designed, knowledge, ring
from tests.support import random_digraph
from topoveil.designs import BY_NODES, NOISY
from topoveil.errors import DesignError
from topoveil_node.designs._released import PROGRAMS
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.election import PACE, beacon


def run_unfairly(program, nodes, laggard):
    """Run each node as far as it can go, and the laggard only when no other can. Returns the designs and
    the most messages that ever lay unread on a link."""
    running, waiting, designs = [program(local) for local in nodes], {}, {}
    queues, backlog, ready = defaultdict(deque), 0, set(range(len(nodes)))
    while ready:
        node = ready.pop()
        if node == laggard and ready:
            node = ready.pop()
            ready.add(laggard)
        while node not in designs and (node not in waiting or all(queues[j, node] for j in waiting[node])):
            heard = (
                {j: queues[j, node].popleft() for j in reversed([*waiting[node]])}
                if node in waiting
                else None
            )
            try:
                exchange = running[node].send(heard)
            except StopIteration as end:
                designs[node] = end.value
                break
            waiting[node] = exchange.hear
            for peer, numbers in exchange.send.items():
                assert all(type(number) is float and math.isfinite(number) for number in numbers)
                queues[node, peer].append(numbers)
                backlog = max(backlog, len(queues[node, peer]))
                ready.add(peer)
    return [designs[local.node] for local in nodes], backlog


def test_every_design_that_nodes_make_has_a_program():
    assert set(PROGRAMS) == set(BY_NODES) - {"relay"}  # which has a state machine of its own


@pytest.mark.parametrize("name", ["none", *NOISY])
def test_designs_without_feedback_need_no_set_up(name):
    nodes = knowledge(random_digraph(5))
    rehearsal = dry_run(PROGRAMS[name], nodes)
    assert rehearsal.messages == 0
    assert [design.row for design in rehearsal.designs] == [local.row for local in nodes]


@pytest.mark.parametrize("name", ["paper", "beacon", "balanced"])
def test_every_node_names_the_highest_beacon_as_root(name):
    nodes = knowledge(random_digraph(9))
    root = max(nodes, key=lambda local: beacon(local.secret)).node
    assert {design.root for design in dry_run(PROGRAMS[name], nodes).designs} == {root}


@pytest.mark.parametrize("name", ["beacon", "laplacian", "balanced"])
def test_the_order_in_which_nodes_run_changes_no_bit(name):
    for network in (random_digraph(10), AWKWARD["coupling below rounding"]):
        nodes = knowledge(network)
        designs, backlog = run_unfairly(PROGRAMS[name], nodes, laggard=3)
        assert designs == dry_run(PROGRAMS[name], nodes).designs
        assert backlog <= 20


def test_no_node_runs_far_ahead_of_its_listener_on_a_long_ring():
    _, backlog = run_unfairly(PROGRAMS["balanced"], knowledge(ring(PACE + 40)), laggard=0)
    assert backlog <= PACE + 1


@pytest.mark.parametrize("name", ["beacon", "laplacian", "balanced"])
def test_too_few_hops_give_the_same_design_or_an_error(name):
    network, outcomes = random_digraph(14, 2), set()
    right = designed(name, network, hops=13)
    for hops in range(10):
        try:
            assert np.array_equal(designed(name, network, hops=hops), right)
            outcomes.add("same")
        except DesignError as error:
            assert "raise the bound" in str(error)
            outcomes.add("error")
    assert outcomes == {"same", "error"}

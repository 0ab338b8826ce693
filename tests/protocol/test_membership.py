"""Under `continue`, every survivor knows what its value is, whatever messages are lost."""

from random import Random

import networkx as nx
import pytest
from msgspec.structs import replace

from tests.faults.runs import plan_of
from topoveil.protocol.messages import Members
from topoveil_lab.planning import parties
from topoveil_lab.runtimes.sim import Simulation
from topoveil_node.state_machine.supervised import Agreed

NETWORKS = ["ring:6", "path:5", "directed:7,in=2", "directed:6", "complete:4"]


def results_of(plan, prepare=lambda simulation: None):
    simulation = Simulation(plan)
    prepare(simulation)
    if simulation.run().error:  # the recorder gives up if it never got the lost node's design
        simulation.run_for(200)
    nodes = [simulation.machine(node) for node in range(plan.network.n)]
    return nodes, [[news for news in node.news if isinstance(news, Agreed)] for node in nodes]


@pytest.mark.parametrize("seed", range(30))
def test_a_changed_value_is_never_called_complete_and_a_split_is_found(seed):
    random = Random(seed)
    options = {"network": random.choice(NETWORKS), "design": random.choice(["none", "balanced"])}
    options |= {"rounds": 25, "epochs": 3, "on_loss": "continue", "seed": seed}
    victim = random.randrange(4)
    kill = f"kill:node={victim + 1},round={random.choice([0, 1, 20, 22, 23, 24, 25])},restart=no"
    _, calm = results_of(plan_of(**options))
    nodes, found = results_of(plan_of(kill, f"drop:rate={random.choice([0.01, 0.25])}", **options))
    kept = nx.DiGraph((j, node.party) for node in nodes for j in node.row)
    kept.remove_node(victim)
    for node in set(kept) - {node.party for node in nodes if node.error}:  # one that hears nobody stops
        for result, whole in zip(found[node], calm[node], strict=True):
            assert result.value == whole.value or not result.complete
        last = found[node][-1]
        assert not last.complete and last.split == (not nx.is_strongly_connected(kept))
        assert last.split or last.members == len(kept)


def test_a_listener_that_ignores_views_as_release_0_1_0_does_holds_nobody_up():
    def deafen(simulation):
        node = simulation.machine(0)
        notice = node.notice
        node.notice = lambda link, message, now: type(message) is Members or notice(link, message, now)

    kill = "kill:node=3,round=2,restart=no"
    plan = plan_of(kill, network="complete:4", design="none", on_loss="continue", rounds=30)
    nodes, found = results_of(plan, deafen)
    assert [len(found[node]) for node in (0, 1, 3)] == [1, 1, 1]
    assert all(nodes[node].dismissed == {2} for node in (0, 1, 3))


def test_the_count_of_nodes_spreads_from_the_files_that_an_update_rewrote(monkeypatch):
    def settings_of(plan, node, original=parties.node_settings):
        changes = {"revision": 1, "members": 6} if node == 0 else {}
        return replace(original(plan, node), bound=9, **changes)

    monkeypatch.setattr(parties, "node_settings", settings_of)
    _, found = results_of(plan_of("drop:rate=0.2", network="ring:6", design="balanced", rounds=10))
    assert {(result.members, result.complete) for (result,) in found} == {(6, True)}

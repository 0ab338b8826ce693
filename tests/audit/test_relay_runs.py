"""What the audit says of real relay runs, against the messages that those runs sent."""

from tests.faults.runs import plan_of
from topoveil_lab.results.runs import run_of
from topoveil_lab.runtimes.sim import Simulation


class Tapped(Simulation):
    """Notes which pairs of nodes exchange control messages, before and after the first epoch's release."""

    def _publish(self, arrival, sender, addressee, message):
        if addressee is not None and min(sender, addressee) >= 0:
            self.pairs[self.recorder.count > 0].add((min(sender, addressee), max(sender, addressee)))
        super()._publish(arrival, sender, addressee, message)


def test_control_traffic_shows_every_link_in_set_up_and_the_tree_afterwards():
    plan = plan_of(network="grid:3x3", design="relay", epochs=3, observe="all")
    Tapped.pairs = {False: set(), True: set()}
    run = run_of(plan, Tapped(plan).run())
    said, tree = run.audit.summary()["control_traffic"], run.record.tree
    assert Tapped.pairs[False] == run.audit.true_links
    assert Tapped.pairs[True] == {(min(pair), max(pair)) for pair in enumerate(tree) if pair[1] >= 0}
    assert said == {"links": 12, "links_during_setup": 12, "tree_links": len(Tapped.pairs[True])}
    assert run.audit.leak == 0

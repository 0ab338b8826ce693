"""A network that is slow, but loses nothing, must not make itself slower."""

import pytest

from tests.relay.sensor_network import TIMEOUT, SensorNetwork
from topoveil.files.networks import load_network


class BusyBroker(SensorNetwork):
    """All messages wait in one queue, which takes `seconds` to pass one message on every edge."""

    def __init__(self, network, seconds):
        self.longest_wait = self._free = 0.0
        self.lossy_frames = 0
        self._cost = seconds / len(network.edges)
        super().__init__(network)

    def _deliver(self, sender, addressee, message):
        if addressee is not None:
            self._free = max(self._free, self.now) + self._cost
            self.longest_wait = max(self.longest_wait, self._free - self.now)
            self.lossy_frames += message.lossy
            self.at(self._free, super()._deliver, sender, addressee, message)


@pytest.mark.parametrize("seconds", [TIMEOUT / 32, TIMEOUT / 4, TIMEOUT / 3])
def test_a_busy_broker_causes_no_false_loss_no_new_tree_and_few_repeats(seconds):
    network = load_network("grid:5x5")
    quick, slow = SensorNetwork(network), BusyBroker(network, seconds)
    quick.agree()
    slow.run_until(lambda: len(slow.results) == network.n or slow.frames["all"] > 4 * quick.frames["all"])
    assert [slow.results[node][0][1].members for node in slow.results] == [network.n] * network.n
    assert slow.longest_wait > seconds
    assert not slow.lossy_frames
    assert {slow.machine(node).membership.election.view.number for node in range(network.n)} == {0}


def test_a_pause_shorter_than_the_timeout_costs_one_roll_call_and_no_new_tree():
    network = load_network("grid:3x3")
    sensors = SensorNetwork(network, pause=0.3)
    sensors.agree()
    sensors.frames.clear()
    sensors.pause(4)
    sensors.run_for(0.9 * TIMEOUT)
    sensors.resume(4)
    sensors.agree()
    assert len(network.edges) / 2 < sensors.frames["RollCall"] < 3 * len(network.edges)
    assert not sensors.frames["Label"]

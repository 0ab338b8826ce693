"""Nodes and brokers that die and return: no wrong value passes for the agreement, and no node hangs."""

import signal
import time

import pytest

from tests.sensors.site import agree, until


def test_under_continue_every_survivor_says_what_its_value_is(site):
    nodes = site.run(5, "ring:5", "--design=none", "--on-loss=continue", "--timeout=1.5")
    nodes.pop(3).kill()
    for epoch in (1, 2):
        assert {(each["complete"], each["members"]) for each in agree(nodes, epoch)} == {(False, 4)}
    assert all("the value of 4 nodes only" in node.log for node in nodes.values())
    returned = site.node(3)
    assert returned.status() == 3 and "went on without node '3'" in returned.log and "--run" in returned.log


def test_a_network_that_fell_apart_gives_no_value(site):
    nodes = site.run(5, "path:5", "--design=none", "--on-loss=continue", "--timeout=1.5")
    nodes.pop(3).kill()
    assert {each["value"] for each in agree(nodes, 1)} == {None}
    assert all(node.status() == 3 and "fell apart" in node.log for node in nodes.values())


def test_under_stop_all_name_the_lost_node_and_finish_the_epoch_when_started_again(site):
    nodes = site.run(4, "ring:4", "--design=none", "--timeout=1.5")
    nodes.pop(3).kill()
    for name, node in nodes.items():
        node.give(10 * name)
    assert all(node.status() == 3 and "node '3' is lost" in node.log for node in nodes.values())
    nodes = {name: site.node(name) for name in (1, 2, 3, 4)}
    nodes[3].give(30)
    for node in nodes.values():
        assert node.result(1)["value"] == pytest.approx(25) and node.result(1)["age"] > 1


def test_wait_rides_out_the_broker_and_a_device_and_shows_the_age_of_the_readings(site):
    nodes = site.run(4, "path:4", "--design=none", "--on-loss=wait", "--timeout=0.5")
    nodes[1].kill()
    for name in (2, 3, 4):
        nodes[name].give(10 * name)
    nodes[2].says("waits for node '1', which is silent")
    nodes[4].says("waits for node '3', which answers")
    start = time.monotonic()
    until(lambda: nodes[4].health.exists() and not nodes[2].health.exists())
    site.broker.kill()
    nodes[4].says("the connection is refused")
    nodes[4].says("waits for the broker, and through it for node '3'")
    assert not nodes[4].health.exists()
    for name in (2, 3, 4):  # so that only their journals know how old their readings are
        nodes[name].kill()
    outage = time.monotonic() - start
    site.start_broker()
    nodes = {name: site.node(name) for name in nodes}
    nodes[1].give(10)
    for node in nodes.values():
        assert node.result(1)["value"] == pytest.approx(25) and node.result(1)["age"] > outage - 0.5 > 1
    until(lambda: all(node.health.exists() for node in nodes.values()))
    start = time.monotonic()
    assert max(each["age"] for each in agree(nodes, 2)) <= time.monotonic() - start + 0.001


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_node_without_its_whole_journal_stops_at_once_and_spoils_nothing(site, kept):
    nodes = site.run(4, "ring:4", "--on-loss=wait", "--timeout=60")
    for epoch in range(1, 5):
        agree(nodes, epoch)
    nodes[3].kill()
    whole = site.journal(3).read_bytes()
    site.journal(3).write_bytes(whole[: int(kept * len(whole))]) if kept else site.journal(3).unlink()
    forgetful = site.node(3)
    forgetful.give(1000)
    assert forgetful.status() == 2 and not forgetful.health.exists()
    assert "cannot rejoin this run" in forgetful.log and "--run" in forgetful.log
    until(lambda: any("'3' is back without its whole journal" in node.log for node in nodes.values()))
    site.journal(3).write_bytes(whole)
    nodes[3] = site.node(3)
    assert [each["value"] for each in agree(nodes, 5)] == pytest.approx([25] * 4)


def test_sighup_and_the_end_of_input_end_a_node_well(site):
    nodes = site.run(3, "ring:3", "--design=none")
    nodes[1].process.send_signal(signal.SIGHUP)
    nodes[2].process.stdin.close()
    assert nodes[1].status() == nodes[2].status() == 0 and not nodes[1].health.exists()
    assert [nodes[name].printed("status")[-1]["state"] for name in (1, 2)] == ["stopped", "stopped"]

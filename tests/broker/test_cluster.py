"""What only a NATS cluster does. test_access.py and test_delivery.py run against one too."""

import json
from contextlib import closing

import psutil
import pytest

from tests.broker.wire import Clients, T, ring
from tests.runs.commands import wait_until
from topoveil.errors import InputError
from topoveil.files.networks import load_network
from topoveil.topics import EAVESDROPPER, RECORDER
from topoveil_broker import commands
from topoveil_broker.launch import start_broker
from topoveil_broker.nats import users_file
from topoveil_broker.probe import Probe
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import expected_design, make_plan
from topoveil_lab.provisioning.placement import addresses_by_party, partition

ACCESS = ring(4)
SERVERS = [("a", 1), ("b", 1), ("c", 1)]


def test_logins_and_messages_outlive_a_server(nats):
    def accepted():
        with closing(Probe(cluster.addresses[1], T.username(0), ACCESS.passwords[0])) as probe:
            return probe.await_login(1)

    with start_broker("nats", ACCESS, servers=3) as cluster, Clients(cluster, ACCESS) as login:
        sender, reader, orphan = login(1), login(2).subscribe(T.state(1)), login(0)
        cluster.servers[0].kill()
        assert orphan.rest() == b"" and cluster.alive()
        wait_until(lambda: sender.publish(T.state(1)) or reader.backlog())
        wait_until(accepted)
    assert not cluster.alive() and not any(psutil.pid_exists(server.pid) for server in cluster.servers)


def test_a_retained_message_keeps_to_the_rights(nats):
    with start_broker("nats", ACCESS) as broker, Clients(broker, ACCESS) as login:
        node = login(1)
        for topic in (T.state(0), T.state(1)):
            node.publish(topic, qos=1, retain=True)
        assert login(RECORDER).subscribe(T.state(None)).backlog() == [(T.state(1), b"x")]
        assert login(EAVESDROPPER).subscribe(T.state(None), T.state(0), T.state(1)).backlog() == []


def test_no_right_is_never_written_as_an_empty_list():
    users = json.loads(users_file(ring(3, observed=[])))["authorization"]["users"]
    assert users[-1]["permissions"] == {"subscribe": {"deny": [">"]}, "publish": {"deny": [">"]}}


def test_a_missing_server_gets_the_install_command(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(commands, "SBIN", ())
    with pytest.raises(InputError, match="apt install nats-server"):
        start_broker("nats", ACCESS, servers=3)
    with pytest.raises(InputError, match="--broker nats"):
        start_broker("embedded", ACCESS, servers=3)


def test_most_edges_stay_on_one_server():
    network = load_network("geometric:300")
    parts = partition(network, 3)
    assert [parts.count(k) for k in range(3)] == [100] * 3
    assert sum(parts[i] != parts[j] for i, j in network.edges) < len(network.edges) / 5


def test_the_placement_follows_from_the_visible_edges_alone():
    plan = make_plan(load_network("geometric:40"), Options(seed=1))
    found = addresses_by_party(plan, SERVERS)
    homes = [SERVERS.index(found[node][0]) for node in range(40)]
    assert homes == partition(expected_design(plan), 3) != partition(plan.network, 3)
    assert all(sorted(addresses) == SERVERS for addresses in found.values())
    assert len({addresses[:2] for addresses in found.values()}) == 6

    relayed = [make_plan(load_network(name), Options.of(design="relay")) for name in ("ring:9", "star:9")]
    assert addresses_by_party(relayed[0], SERVERS) == addresses_by_party(relayed[1], SERVERS)

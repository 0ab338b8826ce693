"""Parties started by hand from their files, on real brokers."""

import asyncio
import json
from dataclasses import replace as changed

import aiomqtt
import pytest
from msgspec.structs import replace

from topoveil.errors import InputError
from topoveil.files.networks import load_network
from topoveil.protocol.messages import RELEASED, Codec, Nack, Retransmit
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Topics, label, party_of
from topoveil.transport.config import Login, read_config, write_config
from topoveil.transport.driver import Driver
from topoveil_broker.access import Access
from topoveil_broker.launch import start_broker
from topoveil_coordinator.distributor import RowDistributor
from topoveil_lab.options import Options
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.runtimes import sim
from topoveil_node.config import NodeConfig
from topoveil_node.runner import NodeRunner

TOPICS = Topics("test")


def plan_of(design):
    return make_plan(load_network("directed:5"), Options(design=design, seed=1, rounds=20, observe="all"))


def login_of(access, broker, party):
    return Login(host=broker.host, port=broker.port, deployment="test", password=access.passwords[party])


@pytest.fixture(scope="module")
def served(kind):
    access = Access.create(TOPICS, load_network("directed:5").senders, range(5))
    with start_broker(kind, access) as broker:
        yield lambda plan, party: parties.config_of(plan, party, login_of(access, broker, party), "run")


async def connected(driver):
    up = asyncio.Event()
    driver.connection.on_change = up.set
    task = asyncio.create_task(driver.run())
    await up.wait()
    return task


async def test_parties_may_start_in_any_order(served, tmp_path):
    plan = plan_of("balanced")
    shells = [NodeRunner(served(plan, node), tmp_path, lambda _: None) for node in (3, 0, 4, 2, 1)]
    recorder = parties.make_recorder(plan)
    drivers = [*(shell.driver for shell in shells), Driver(recorder, served(plan, RECORDER), 30)]
    await asyncio.gather(*[await connected(driver) for driver in drivers])
    assert recorder.states == sim.execute(plan).recorder.states


def client_of(config, party):
    login, name = config.broker, TOPICS.username(party)
    return aiomqtt.Client(login.host, login.port, username=name, password=login.password, identifier=name)


async def fetch_row(client, node):
    """Nothing but what is addressed to the node may arrive on the way."""
    await client.publish(
        TOPICS.control(node, COORDINATOR), Codec("run").encode(Nack(RELEASED, 0, 0.0, False))
    )
    async for message in client.messages:
        assert message.topic.value == TOPICS.control(COORDINATOR, node)
        if isinstance(repair := Codec("run").decode(message.payload), Retransmit):
            numbers = repair.controls[0].numbers
            return dict(zip(numbers[::2], numbers[1::2], strict=True))
    return None


async def test_a_row_reaches_its_own_node_and_no_one_else(served):
    plan = plan_of("kernel")
    first, second, eavesdropper = (client_of(served(plan, party), party) for party in (0, 4, EAVESDROPPER))
    async with first, second, eavesdropper:
        for client in (first, second, eavesdropper):
            await client.subscribe([("#", 0), *((TOPICS.control(COORDINATOR, i), 0) for i in range(5))])
        handout = Driver(
            RowDistributor(plan.network.names, plan.central.rows, 30), served(plan, COORDINATOR), 30
        )
        task = await connected(handout)
        assert await fetch_row(first, 0) == plan.central.rows[0]
        assert await fetch_row(second, 4) == plan.central.rows[4]
        await second.publish(TOPICS.state(4), b"after the rows")
        assert (await anext(eavesdropper.messages)).payload == b"after the rows"
        handout.stop()
        await task


async def test_a_wrong_password_is_named_at_once(served, tmp_path):
    config = served(plan_of("none"), 0)
    shell = NodeRunner(
        replace(config, broker=replace(config.broker, password="wrong")), tmp_path, lambda _: None
    )
    with pytest.raises(InputError, match="refused the login test-node-0"):
        await shell.run()


def node_config():
    login = Login(host="127.0.0.1", port=1, deployment="test", password="secret")
    return parties.config_of(plan_of("balanced"), 2, login, "run")


def test_a_node_is_told_only_its_own_share():
    plan = make_plan(load_network("ring:6"), Options(seed=1, rounds=5))
    settings = parties.node_settings(plan, 2)
    assert (settings.row, settings.values) == (plan.network.row(2), (plan.values[0, 2],))
    assert settings.names == {1: "2", 2: "3", 3: "4"}
    assert len(set(plan.secrets)) == 6
    other = changed(plan, network=load_network("star:6"))
    assert parties.eavesdropper_settings(plan) == parties.eavesdropper_settings(other)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_configuration_round_trips_and_is_private(tmp_path, encoding):
    path = tmp_path / "node.json"
    write_config(path, node_config())
    assert path.stat().st_mode & 0o077 == 0
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_config(path, NodeConfig) == node_config()
    assert read_config(path, NodeConfig, run="again").run == "again"


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data.update(format=2), "Upgrade topoveil"),
        (lambda data: data["broker"].update(port=70000), "broker.port"),
        (lambda data: data["broker"].update(deployment="a/#"), "broker.deployment"),
        (lambda data: data["settings"].update(bugdet=1), "bugdet"),
        (lambda data: data["settings"]["row"].update({"9": 0.5}), "must sum to 1"),
        (lambda data: data["settings"].pop("secret"), "secret"),
    ],
)
def test_a_wrong_configuration_names_the_field(tmp_path, spoil, words):
    path = tmp_path / "node.json"
    write_config(path, node_config())
    data = json.loads(path.read_text())
    spoil(data)
    path.write_text(json.dumps(data))
    with pytest.raises(InputError, match=words):
        read_config(path, NodeConfig)


def test_labels_name_parties_one_to_one():
    assert [party_of(label(party)) for party in range(-3, 12)] == list(range(-3, 12))
    assert {party_of(text) for text in ("7", "node-07", "node--1", "node-", "+", "node-٧")} == {None}

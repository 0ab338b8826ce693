"""A connection finds a server that works, and notices one that has fallen silent."""

import asyncio
import contextlib
import socket
import sys

import pytest

from topoveil.topics import Topics
from topoveil.transport import packets
from topoveil.transport.config import Login
from topoveil.transport.connection import Connection
from topoveil_broker.access import Access
from topoveil_broker.launch import start_broker

TOPICS = Topics("test")
ACCESS = Access.create(TOPICS, [[1], [0]], [0])


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@contextlib.asynccontextmanager
async def kept(node, ports, timeout=30, **more):
    """Yields the connection, and the payloads that it gets."""
    first, *others = (("127.0.0.1", port) for port in ports)
    password, heard = ACCESS.passwords[node], []
    login = Login(
        host=first[0], port=first[1], fallbacks=tuple(others), deployment="test", password=password, **more
    )
    connection = Connection(login, TOPICS.username(node), timeout, lambda _, payload: heard.append(payload))
    task = asyncio.create_task(connection.keep(lambda: [TOPICS.state(1 - node)], lambda: None))
    try:
        yield connection, heard
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


@contextlib.asynccontextmanager
async def mock_server(answers, received):
    """A server that gives these answers to the first packets, and then says nothing."""

    async def serve(reader, writer):
        for answer in answers:
            received.append(await reader.read(1000))
            writer.write(answer)
        with contextlib.suppress(ConnectionError), contextlib.closing(writer):
            received.append(await reader.read())

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


@pytest.mark.usefixtures("mosquitto")
async def test_a_party_passes_over_closed_and_busy_servers_and_moves_on_when_its_own_dies():
    with (
        socket.socket() as closed,
        start_broker("mosquitto", ACCESS) as a,
        start_broker("mosquitto", ACCESS) as b,
    ):
        closed.bind(("127.0.0.1", 0))
        async with (
            mock_server([b"\x20\x02\x00\x03"], []) as unavailable,
            kept(0, [closed.getsockname()[1], unavailable, a.port, b.port]) as (moving, heard),
            kept(1, [b.port]) as (staying, _),
        ):
            await until(lambda: not moving.trouble and not staying.trouble)
            assert moving.address.endswith(f":{a.port}")
            a.kill()
            await until(lambda: moving.address.endswith(f":{b.port}") and not moving.trouble)
            staying.publish(TOPICS.state(1), b"still here")
            await until(lambda: heard == [b"still here"])


async def test_a_silent_server_is_pinged_and_given_up_and_the_client_id_can_be_secret():
    received, troubles = [], []
    async with (
        mock_server([b"\x20\x02\x00\x00", b"\x90\x03\x00\x01\x00"], received) as port,
        kept(0, [port], timeout=1, secret_client_id=True) as (connection, _),
    ):
        connection.on_change = lambda: troubles.append(connection.trouble)
        await until(lambda: "it has stopped answering" in troubles and len(received) >= 3)
    assert received[0].count(b"test-node-0-") == 1 and b"\xc0\x00" in received[2]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems wake a process for every message")
@pytest.mark.usefixtures("mosquitto")
async def test_messages_can_wait_unread_until_enough_have_come():
    size = len(packets.publish(TOPICS.state(1), b"a"))
    with start_broker("mosquitto", ACCESS) as broker:
        async with kept(0, [broker.port]) as (reader, heard), kept(1, [broker.port]) as (writer, answers):

            async def send(payload):
                """The broker has passed it on by the time that a later message has made the way back."""
                writer.publish(TOPICS.state(1), payload)
                for _ in range(2):
                    answers.clear()
                    reader.publish(TOPICS.state(0), b"answer")
                    await until(lambda: answers)

            await until(lambda: not reader.trouble and not writer.trouble)
            reader.wake_after(2 * size)
            await send(b"a")
            assert not heard
            await send(b"b")
            await until(lambda: heard == [b"a", b"b"])
            await send(b"c")
            assert len(heard) == 2
            reader.wake_after(0)
            await until(lambda: len(heard) == 3)

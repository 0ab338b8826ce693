import os
import socket
import subprocess
import sys
import tempfile

import psutil
import pytest

from tests.broker.test_processes import wait_until_ended
from tests.broker.wire import Clients, T, ring
from topoveil import processes
from topoveil.errors import InputError, RunError
from topoveil_broker import commands
from topoveil_broker.launch import start_broker

ACCESS = ring(3)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """A temporary folder with an awkward name, which other users cannot enter."""
    folder = tmp_path / "a b#é"
    folder.mkdir(0o700)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def assert_serves(broker):
    with Clients(broker, ACCESS) as login:
        reader = login(1).subscribe(T.state(0))
        login(0).publish(T.state(0))
        assert reader.message() == (T.state(0), b"x")


def test_it_comes_back_on_its_port_after_a_kill_and_leaves_nothing(kind, temporary):
    with start_broker(kind, ACCESS) as broker, Clients(broker, ACCESS) as login:
        first, port, client = broker.pid, broker.port, login(0)
        listening = [c.laddr for c in psutil.Process(first).net_connections() if c.status == "LISTEN"]
        assert (broker.kind, listening) == (kind, [("127.0.0.1", port)])
        broker.start()
        assert broker.pid == first
        broker.kill()
        assert not broker.alive() and client.rest() == b""
        with pytest.raises(ConnectionRefusedError):
            login(0)
        broker.start()
        assert broker.alive() and broker.port == port and broker.pid != first
        assert_serves(broker)
        assert [path.name for path in temporary.glob("*/*")] == ["log"]  # no credentials
    assert not list(temporary.iterdir())
    assert not broker.alive() and not psutil.pid_exists(broker.pid)
    broker.stop()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
def test_it_dies_with_a_killed_launcher(kind):
    script = (
        "from topoveil.topics import Topics; from topoveil_broker.access import Access\n"
        "from topoveil_broker.launch import start_broker\n"
        f"broker = start_broker({kind!r}, Access.create(Topics('t'), [[]], []))\n"
        "print(broker.pid, flush=True); input()"
    )
    with processes.spawn(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as run:
        broker = psutil.Process(int(run.stdout.readline()))
        run.kill()
    wait_until_ended(broker)


def test_a_taken_port_is_named(kind):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{port} .*in use"):
            start_broker(kind, ACCESS, port=port)


def test_a_port_taken_while_it_was_down_is_not_mistaken_for_it(kind):
    with start_broker(kind, ACCESS) as broker:
        broker.kill()
        with socket.create_server((broker.host, broker.port)), pytest.raises(RunError, match="in use"):
            broker.start()


def test_mosquitto_is_found_outside_the_path_and_does_not_stay_root(mosquitto, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(commands, "SBIN", (os.path.dirname(mosquitto),))
    with start_broker("auto", ACCESS) as broker:
        assert broker.kind == "mosquitto"
        user, _ = commands._mosquitto_account() or (os.geteuid(), None)
        assert psutil.Process(broker.pid).uids().effective == user


def test_without_mosquitto_auto_is_the_embedded_broker(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(commands, "SBIN", ())
    with pytest.raises(InputError, match=r"not installed.*--broker embedded"):
        start_broker("mosquitto", ACCESS)
    with start_broker("auto", ACCESS) as broker:
        assert broker.kind == "embedded"
        assert_serves(broker)


def test_a_broker_that_dies_at_start_is_reported_with_its_log(tmp_path, temporary, monkeypatch):
    program = tmp_path / "mosquitto"
    program.write_text("#!/bin/sh\necho 'Error: no such option' >&2\nexit 3\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(commands, "_mosquitto_account", lambda: None)
    with pytest.raises(RunError, match=r"(?s)died as it started.*Error: no such option"):
        start_broker("mosquitto", ACCESS)
    program.write_text("not a program")
    with pytest.raises(RunError, match=r"cannot run .*mosquitto"):
        start_broker("mosquitto", ACCESS)
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(("name", "port", "cause"), [("emqx", 0, "no broker"), ("auto", 70000, "no port")])
def test_a_wrong_option_is_named(name, port, cause):
    with pytest.raises(InputError, match=cause):
        start_broker(name, ACCESS, port=port)

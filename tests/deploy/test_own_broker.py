"""`deploy --check` and `deploy --install`, against real brokers that are sound or misconfigured."""

import re
import signal
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.deploy.conftest import free_port, listening
from tests.deploy.folders import HOSTS, assert_same_as_sim, deploy, summary_of
from tests.runs.commands import wait_until
from topoveil_lab.cli import main


def check(out, capsys, status):
    capsys.readouterr()
    assert main(["deploy", f"--check={out}"]) == status
    return "".join(capsys.readouterr())


def without(*settings):
    return lambda text: re.sub(f"(?m)^({'|'.join(settings)}) .*\n", "", text)


def test_a_sound_broker_passes(site, capsys):
    out = site("ring:5", "--tls", "--sensors", "--epochs=1", "--recorder")
    # A node: 2 readers of its state and the recorder, 2 neighbours and the recorder by control, 1 from the
    # recorder, 1 reading, and 2 results for 2 readers. Then 3 observed states, and the recorder to itself.
    assert f"17 logins, all {5 * 12 + 3 + 1} allowed messages arrived" in check(out, capsys, 0)


def test_a_broker_with_no_access_list_fails(site, capsys):
    assert "forbidden messages arrived" in check(site("ring:4", edit=without("acl_file")), capsys, 3)


def test_a_broker_that_lets_anyone_in_fails(site, capsys):
    out = site(
        "ring:4",
        edit=lambda text: without("password_file", "allow_anonymous")(text) + "allow_anonymous true\n",
    )
    assert "with a wrong password" in check(out, capsys, 3)


@pytest.mark.parametrize(
    ("grant", "words"),
    [
        (
            "user x-node-0\ntopic read topoveil/x/state/node-2\n",
            "state/node-2 from x-node-2 reached x-node-0",
        ),
        (
            "user x-node-0\ntopic write topoveil/x/state/node-1\n",
            "state/node-1 from x-node-0 reached x-node-2",
        ),
    ],
)
def test_one_right_too_many_is_found(site, capsys, grant, words):
    out = site("ring:4", "--name=x")
    with open(out / "broker/acl", "a") as acl:
        acl.write(grant)
    site.broker.send_signal(signal.SIGHUP)
    assert words in check(out, capsys, 3)


def test_a_missing_right_or_broker_is_named(site, capsys, monkeypatch):
    monkeypatch.setattr("topoveil_broker.isolation.check_isolation.__defaults__", (None, 2.0))
    out = site("ring:4", "--name=x")
    acl = out / "broker/acl"
    acl.write_text(acl.read_text().replace("topic write topoveil/x/state/node-3\n", ""))
    site.broker.send_signal(signal.SIGHUP)
    assert "state/node-3 from x-node-3 did not reach x-node-0" in check(out, capsys, 3)
    site.broker.kill()
    site.broker.wait()
    assert "cannot reach the broker" in check(out, capsys, 3)


def test_a_second_deployment_of_one_name_is_refused_or_replaces_the_first(site, tmp_path, capsys):
    first = site("complete:4", "--name=x")
    passwords, acl = first / "broker/passwords", first / "broker/acl"
    theirs = "pattern read news/%u\nuser x-ray\ntopic read weather/#\n"
    acl.write_text(f"{acl.read_text()}{theirs}")
    acl.chmod(0o640)
    second = deploy(tmp_path / "second", "ring:4", "--name=x", *HOSTS, f"--broker-port={site.port}")
    install = ["deploy", f"--install={second}", f"--password-file={passwords}", f"--acl-file={acl}"]
    before = passwords.read_text()
    assert main(install) == 2 and passwords.read_text() == before
    assert "another deployment called 'x'" in capsys.readouterr().err
    assert "was refused" in check(second, capsys, 3)

    assert main([*install, "--replace"]) == 0 and main(install) == 0
    assert acl.read_text() == f"{theirs}\n{(second / 'broker/acl').read_text()}"
    assert stat.S_IMODE(acl.stat().st_mode) == 0o640
    site.broker.send_signal(signal.SIGHUP)
    check(second, capsys, 0)


def test_a_starting_cluster_over_tls_passes_and_a_run_outlives_one_server(nats, start, tmp_path, capsys):
    hosts, port = ["127.0.0.1", "127.0.0.2", "127.0.0.3"], free_port()
    where = [f"--broker-host={','.join(hosts)}", f"--broker-port={port}", f"--route-port={free_port()}"]
    run = ["ring:4", "--rounds=60", "--timeout=60"]
    site = ["--target=hosts", "--broker=nats", *where, "--tls", "--recorder", "--round-seconds=0.02"]
    out = deploy(tmp_path / "out", *run, *site)
    log = tmp_path / "log"

    def start_server(k):
        with open(log, "a") as stream:
            server = start(nats, "-c", f"server-{k}.conf", cwd=out / "broker", stdout=stream)
        wait_until(lambda: listening(hosts[k], port))
        return server

    first = start_server(0)
    with ThreadPoolExecutor(1) as pool:
        checked = pool.submit(check, out, capsys, 0)
        wait_until(lambda: "timeout for request" in log.read_text())  # with no leader, it dropped a login
        start_server(1), start_server(2)
        checked.result()

    start(sys.executable, "-m", "topoveil_node", *out.glob("node-*.json"))
    recorder = start(
        sys.executable, "-m", "topoveil_lab.deploy.recorder", "recorder.json", "--out=run", cwd=out
    )
    assert any("design is in force" in line for line in recorder.stdout)
    first.kill()
    text = recorder.communicate(timeout=200)[0]
    assert recorder.returncode == 0, text
    assert summary_of(out / "run")["broker"] == "nats"
    assert_same_as_sim(out / "run", tmp_path / "sim", *run, heard=False)

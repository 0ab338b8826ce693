"""`heal` as an engineer meets it: a deployment for hosts, its own Mosquitto, and a process a sensor."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from tests.runs.commands import wait_until
from tests.support import ROOT
from topoveil.processes import spawn, stop
from topoveil_lab.cli import main

TIMEOUT = 2


class Site:
    """Node i is named i + 1, and reads 10 (i + 1)."""

    def __init__(self, folder, mosquitto):
        self.folder, self.out, self.nodes, self.broker, self._mosquitto = (
            folder,
            folder / "site",
            {},
            None,
            mosquitto,
        )

    def deploy(self, shape):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            hosts = ["--target=hosts", "--broker-host=127.0.0.1", f"--broker-port={probe.getsockname()[1]}"]
        flags = ["--design=relay", "--sensors", "--pace=0.99", f"--timeout={TIMEOUT}", f"--out={self.out}"]
        assert main(["deploy", shape, *hosts, *flags]) == 0
        self.start_broker()
        self.start(*range(len(list(self.out.glob("node-*.json")))))

    def update(self, network):
        """Update the deployment, and return the nodes whose files are new or changed."""
        before = {path: path.read_bytes() for path in self.out.glob("node-*.json")}
        assert main(["deploy", str(network), f"--update={self.out}"]) == 0
        self._hand_files_to_the_broker()
        self.broker.send_signal(signal.SIGHUP)
        changed = [path for path in self.out.glob("node-*.json") if path.read_bytes() != before.get(path)]
        return sorted(int(path.stem.removeprefix("node-")) - 1 for path in changed)

    def start_broker(self):
        self._hand_files_to_the_broker()
        self.broker = spawn(
            [self._mosquitto, "-c", "mosquitto.conf"], cwd=self.out / "broker", stderr=subprocess.DEVNULL
        )

    def start(self, *nodes):
        for node in nodes:
            command = [
                sys.executable,
                "-m",
                "tests.relay.sensor_program",
                self.out / f"node-{node + 1}.json",
                str(10 * (node + 1)),
            ]
            with open(self.folder / f"{node}.out", "a") as out, open(self.folder / f"{node}.log", "a") as log:
                self.nodes[node] = spawn(command, cwd=ROOT, stdout=out, stderr=log)

    def kill(self, *nodes):
        for node in nodes:
            self.nodes[node].kill()
            self.nodes.pop(node).wait()

    def journal(self, node):
        (path,) = self.out.rglob(f"node-{node}-*.journal")
        return path

    def results(self, node):
        return [json.loads(line) for line in (self.folder / f"{node}.out").read_text().split("\n")[:-1]]

    def log(self, node):
        return (self.folder / f"{node}.log").read_text()

    def agree(self, nodes, complete):
        """Wait until each of `nodes` prints a further result that counts just them: their exact mean."""
        seen = {node: len(self.results(node)) for node in nodes}

        def further(node):
            assert self.nodes[node].poll() is None, self.log(node)
            results = self.results(node)[seen[node] :]
            return next(
                (each for each in results if (each["members"], each["complete"]) == (len(nodes), complete)),
                None,
            )

        found = [wait_until(lambda node=node: further(node)) for node in nodes]
        assert {each["value"] for each in found} == {sum(10 * (node + 1) for node in nodes) / len(nodes)}
        return found

    def _hand_files_to_the_broker(self):
        for file in (self.out / "broker").iterdir() if os.geteuid() == 0 else ():
            shutil.chown(file, "mosquitto", "mosquitto")


@pytest.fixture
def site(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto)
    yield site
    stop([*site.nodes.values(), *filter(None, [site.broker])], grace=0)


def test_survivors_agree_and_nodes_return_with_a_whole_journal_half_of_one_or_none(site):
    site.deploy("ring:5")
    site.agree(range(5), complete=True)
    site.kill(2)
    site.agree([0, 1, 3, 4], complete=False)
    assert "goes on without node '3'" in site.log(1)
    site.kill(0, 4)
    site.agree([1], complete=False)
    site.agree([3], complete=False)
    os.truncate(site.journal(0), site.journal(0).stat().st_size // 2)
    site.journal(4).unlink()
    site.start(0, 2, 4)
    site.agree(range(5), complete=True)


def test_each_part_of_a_split_network_reports_its_own_count(site):
    site.deploy("path:4")
    site.agree(range(4), complete=True)
    site.kill(1)
    site.agree([2, 3], complete=False)
    site.agree([0], complete=False)
    site.journal(1).write_bytes(b"not a journal")
    site.start(1)
    site.agree(range(4), complete=True)


def test_a_broker_outage_is_ridden_out_and_the_age_shows_it(site):
    site.deploy("ring:3")
    site.agree(range(3), complete=True)
    site.broker.kill()
    site.broker.wait()
    wait_until(
        lambda: all("waits for the broker, and through it for node" in site.log(node) for node in range(3))
    )
    seen = len(site.results(0))
    with pytest.raises(subprocess.TimeoutExpired):
        site.nodes[0].wait(1.5 * TIMEOUT)
    assert len(site.results(0)) == seen
    site.start_broker()
    site.agree(range(3), complete=True)
    assert site.results(0)[seen]["age"] > 1.5 * TIMEOUT


def test_the_others_keep_running_while_a_device_is_added_and_removed(site, tmp_path):
    ring, larger = tmp_path / "ring.txt", tmp_path / "larger.txt"
    ring.write_text("1 2\n2 3\n3 4\n4 1\n")
    larger.write_text(ring.read_text() + "1 5\n2 5\n")
    site.deploy(str(ring))
    site.agree(range(4), complete=True)
    assert site.update(larger) == [0, 1, 4]
    site.kill(0, 1)
    site.start(0, 1, 4)
    site.agree(range(5), complete=True)
    assert site.update(ring) == [0, 1]
    site.kill(0, 4)
    site.start(0)
    site.agree(range(4), complete=False)  # node 1 still has its old file, and misses the device
    site.kill(1)
    site.start(1)
    site.agree(range(4), complete=True)
    whole = {(each["members"], each["value"]) for each in site.results(3) if each["complete"]}
    assert whole == {(4, 25.0), (5, 30.0)}

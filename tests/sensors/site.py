"""A sensor deployment on loopback, started as its user would: Mosquitto, and `topoveil-node` processes."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

from topoveil.processes import spawn, stop
from topoveil_lab.cli import main

NODE = [sys.executable, "-m", "topoveil_node"]


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Program:
    """A process whose output and log go to files."""

    def __init__(self, command, stem, **options):
        self.health, self._out, self._log = (stem.with_suffix(end) for end in (".ok", ".out", ".log"))
        with self._out.open("w") as out, self._log.open("w") as log:
            command = [str(word).replace("{health}", str(self.health)) for word in command]
            self.process = spawn(command, stdin=subprocess.PIPE, stdout=out, stderr=log, **options)

    @property
    def log(self):
        return self._log.read_text()

    def printed(self, kind):
        lines = self._out.read_text().split("\n")[:-1]
        return [each for each in map(json.loads, lines) if each["type"] == kind]

    def give(self, line):
        self.process.stdin.write(f"{line}\n".encode())
        self.process.stdin.flush()

    def result(self, epoch):
        def found():
            ended = self.process.poll() is not None
            results = [each for each in self.printed("agreed") if each["epoch"] == epoch]
            assert results or not ended, self.log
            return results

        return until(found)[0]

    def says(self, words):
        until(lambda: words in self.log or self.process.poll() is not None)
        assert words in self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def status(self):
        return self.process.wait(60)


class Site:
    """Nodes are known by their names, which are 1, 2, ... in generated networks."""

    def __init__(self, folder, mosquitto):
        self.folder, self._mosquitto, self._started = folder / "site", mosquitto, []

    def deploy(self, *arguments):
        self.port = free_port()
        hosts = ["--target=hosts", "--broker-host=127.0.0.1", f"--broker-port={self.port}", "--sensors"]
        assert main(["deploy", *arguments, *hosts, "--seed=1", f"--out={self.folder}"]) == 0
        for file in self.folder.glob("node-*.json"):
            self.edit(file, lambda config: config.update(fsync=False))

    def start_broker(self):
        for file in (self.folder / "broker").iterdir() if os.geteuid() == 0 else ():
            shutil.chown(file, "mosquitto", "mosquitto")
        self.broker = self.start([self._mosquitto, "-c", "mosquitto.conf"], cwd=self.folder / "broker")
        until(lambda: listens(self.port))

    def start(self, command, **options):
        self._started.append(Program(command, self.folder.parent / f"p{len(self._started)}", **options))
        return self._started[-1]

    def file(self, name):
        return self.folder / f"node-{name}.json"

    def journal(self, name):
        return self.folder / "journal" / f"node-{name - 1}-first.journal"

    def edit(self, file, change):
        config = json.loads(file.read_text())
        change(config)
        file.write_text(json.dumps(config))

    def node(self, name, flags=("--stdin",), folder=None):
        file = shutil.copy(self.file(name), folder) if folder else self.file(name)
        return self.start([*NODE, file, "--health-file={health}", *flags])

    def client(self, program, name, user, *topics):
        """The command of one of Mosquitto's clients, with a login and topics from a node's client file."""
        lines = (self.folder / "clients" / f"node-{name}.env").read_text().splitlines()
        env = dict(line.split("=", 1) for line in lines if line.startswith("MQTT_"))
        login = ["-u", env[f"{user}_USER"], "-P", env[f"{user}_PASSWORD"]]
        wanted = [word for topic in topics for word in ("-t", env[topic])]
        return [program, "-h", "127.0.0.1", "-p", str(self.port), *login, *wanted]

    def publish(self, name, text):
        subprocess.run([*self.client("mosquitto_pub", name, "MQTT", "MQTT_READING"), "-m", text], check=True)

    def subscribe(self, name):
        return self.start(self.client("mosquitto_sub", name, "MQTT_READER", "MQTT_AGREED", "MQTT_STATUS"))

    def run(self, size, *arguments):
        """Deploy, start all, and see one epoch through, with the readings 10, 20, ..."""
        self.deploy(*arguments)
        self.start_broker()
        nodes = {name: self.node(name) for name in range(1, size + 1)}
        first = agree(nodes, 0)
        assert all(each["complete"] and each["members"] == size for each in first)
        assert all(abs(each["value"] - 5 * (size + 1)) < 1e-6 for each in first)
        return nodes

    def close(self):
        stop([program.process for program in self._started], grace=0)
        for program in self._started:
            program.process.stdin.close()


def agree(nodes, epoch):
    for name, node in nodes.items():
        node.give(10 * name)
    return [node.result(epoch) for node in nodes.values()]

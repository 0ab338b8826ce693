"""One run's containers and networks on a Docker engine, known by short names.

Every call may meet a container that has just exited by itself. One that would stop it then returns False, and
one that would heal it does nothing. Any other refusal by the engine is a RunError.
"""

import signal
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from docker.errors import APIError, NotFound
from docker.types import Mount

from topoveil.processes import interrupt_on_termination
from topoveil_lab.provisioning.context import ACCOUNT, tar_of
from topoveil_lab.provisioning.images import Engine, engine_errors

BROKER = "broker"
LABEL = "topoveil.run"
T = TypeVar("T")


def in_parallel(action: Callable[[T], object], items: Iterable[T]) -> None:
    """Call `action` on each item, several at once. When this returns or raises, no call is under way."""
    pool = ThreadPoolExecutor(6)
    try:
        list(pool.map(action, items))
    finally:
        pool.shutdown(cancel_futures=True)


class ContainerGroup:
    """The containers and networks that carry the label of the run `tag`."""

    def __init__(self, engine: Engine, tag: str) -> None:
        self.tag = tag
        self._engine = engine
        self._ours = {"label": f"{LABEL}={tag}"}
        self._inside, self._outside = self._full("inside"), self._full("outside")

    def lay_networks(self) -> None:
        """Create the parties' network, which has no way out, and one for the broker's published port."""
        for name in (self._inside, self._outside):
            self._engine.create_network(name, internal=name == self._inside, labels={LABEL: self.tag})

    def add_broker(self, image: str, files: Mapping[str, bytes], port: int, published: int) -> None:
        bindings = {port: ("127.0.0.1", published)}
        self._create(BROKER, image, None, files, network_mode=self._outside, port_bindings=bindings)
        self._engine.connect_container_to_network(self._full(BROKER), self._inside, aliases=[BROKER])

    def add(self, name: str, image: str, command: list[str], files: Mapping[str, bytes]) -> None:
        """`files` go into a volume of its own, at /data."""
        self._create(name, image, command, files, network_mode=self._inside)

    @engine_errors()
    def start(self, name: str) -> None:
        self._engine.start(self._full(name))

    def signal(self, name: str, number: str) -> bool:
        return self._while("Running", name, lambda full: self._engine.kill(full, number))

    def kill(self, name: str) -> bool:
        return self.signal(name, "SIGKILL") and self.wait(name, 60)

    def pause(self, name: str) -> bool:
        return not self._is("Paused", name) and self._while("Running", name, self._engine.pause)

    def resume(self, name: str) -> None:
        self._while("Paused", name, self._engine.unpause)

    @engine_errors()
    def disconnect(self, name: str) -> bool:
        attached = (
            self._inside in self._engine.inspect_container(self._full(name))["NetworkSettings"]["Networks"]
        )
        if attached:
            self._engine.disconnect_container_from_network(self._full(name), self._inside)
        return attached

    @engine_errors()
    def reconnect(self, name: str) -> None:
        self._engine.connect_container_to_network(self._full(name), self._inside)

    def wait(self, name: str, seconds: float) -> bool:
        """Whether it has exited by then."""
        deadline = time.monotonic() + seconds
        while self._is("Running", name):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        return True

    @engine_errors()
    def failures(self) -> dict[str, str]:
        """The containers that have exited other than well, each with what is known of the cause."""
        found = {}
        for entry in self._engine.containers(all=True, filters={**self._ours, "status": "exited"}):
            name = entry["Labels"]["topoveil.party"]
            state = self._engine.inspect_container(entry["Id"])["State"]
            if not state["Running"] and (state["ExitCode"] or name == BROKER):
                found[name] = self._cause(name, state)
        return found

    @engine_errors()
    def fetch(self, name: str, path: str) -> bytes | None:
        """A file or folder as a tar archive, if it is there."""
        try:
            return b"".join(self._engine.get_archive(self._full(name), path)[0])
        except NotFound:
            return None

    def clear(self) -> None:
        """It goes by the label, so it also finds what an interrupted call has made."""
        engine = self._engine
        with interrupt_on_termination(signal.SIG_IGN):
            containers = engine.containers(all=True, filters=self._ours)
            in_parallel(lambda entry: engine.remove_container(entry, v=True, force=True), containers)
            in_parallel(engine.remove_network, engine.networks(filters=self._ours))

    def _create(
        self, name: str, image: str, command: list[str] | None, files: Mapping[str, bytes], **host: Any
    ) -> None:
        host |= {"read_only": True, "cap_drop": ["ALL"], "security_opt": ["no-new-privileges:true"]}
        host["mounts"] = [Mount("/data", None, labels={LABEL: self.tag})]
        container = self._engine.create_container(
            image,
            command,
            name=self._full(name),
            labels={LABEL: self.tag, "topoveil.party": name},
            ports=list(host.get("port_bindings", ())),
            host_config=self._engine.create_host_config(tmpfs={"/tmp": ""}, **host),
        )
        self._engine.put_archive(container, "/data", tar_of(files, owner=ACCOUNT))

    @engine_errors()
    def _is(self, state: str, name: str) -> bool:
        return bool(self._engine.inspect_container(self._full(name))["State"][state])

    @engine_errors()
    def _while(self, state: str, name: str, action: Callable[[str], object]) -> bool:
        """Act on a container if it is in this state."""
        if not self._is(state, name):
            return False
        try:
            action(self._full(name))
        except APIError:
            if self.wait(name, 2):
                return False
            raise
        return True

    def _cause(self, name: str, state: dict[str, Any]) -> str:
        if state["OOMKilled"]:
            return "its container ran out of memory"
        if state["ExitCode"] > 128:
            return f"its container was ended by signal {state['ExitCode'] - 128}"
        last = self._engine.logs(self._full(name), tail=1).decode(errors="replace").strip()
        return last or f"its container gave the status {state['ExitCode']}"

    def _full(self, name: str) -> str:
        return f"topoveil-{self.tag}-{name}"

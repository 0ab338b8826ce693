"""Compose's set-up service: it plans a run, writes each party's files, and delivers the run folder.

It keeps the seed, the passwords and any central design in its own volume, so a later run has the same design.
It is the first to leave, and the others leave with it (see `entrypoint`). It has no network.
"""

import argparse
import os
import secrets
import signal
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from pathlib import Path

import msgspec

from topoveil.atomic import write_atomically
from topoveil.errors import InputError, RunError, TopoveilError, exit_status_of
from topoveil.example import example_network
from topoveil.processes import raise_open_files
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, ROLES, Topics, label
from topoveil.transport.config import check_format
from topoveil.wording import counted, listed, say
from topoveil_broker.access import Access
from topoveil_coordinator.service import keep_design, load_or_design
from topoveil_lab.deploy.settings import in_variables, with_environment
from topoveil_lab.deploy.volumes import Volume, deliver, empty
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs
from topoveil_lab.provisioning.description import FORMAT, Description, encode, read_description
from topoveil_lab.provisioning.entrypoint import wait_until
from topoveil_lab.provisioning.services import LIVE, PORT, broker_services, cluster_services, service_names

_OWN, _PARTIES, _HEARD = Path("/data"), Path("/parties"), Path("/heard")
_PROJECT, _RUNS, _HEALTHY = Path("/project"), Path("/runs"), Path("/tmp/healthy")
_START_SECONDS, _COORDINATOR_SECONDS, _STOP_SECONDS = 120.0, 10.0, 50.0
_LINGER = "TOPOVEIL_LINGER"
_MIN_LINGER = 3.0  # seconds in which an open page fetches the last frame and the report


class Kept(msgspec.Struct, frozen=True):
    """What later runs reuse. Passwords do not follow from the seed, since the run folder shows that."""

    format: int
    seed: int
    key: bytes

    def password(self, party: int) -> str:
        """Return the password of a node or a role."""
        return blake2b(label(party).encode(), key=self.key, digest_size=16).hexdigest()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the service, and return the exit status of the run."""
    parser = argparse.ArgumentParser(prog="setup")
    parser.add_argument("--format", type=int, required=True, help="of the Compose file")
    parser.add_argument("description", nargs="?", type=Path, help="default: the 8-node example")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return exit_status_of("setup", partial(_run, parser.parse_args(argv)))


def _run(args: argparse.Namespace) -> int:
    volumes = {folder.name: Volume(folder) for folder in sorted(_PARTIES.iterdir())}
    raise_open_files(len(volumes) + 64)
    for volume in volumes.values():
        volume.open()
    empty(_HEARD)
    _HEALTHY.touch()
    needed = [name for name in volumes if name not in (ROLES[COORDINATOR], LIVE)]
    if not wait_until(lambda: all(volumes[name].present for name in needed), _START_SECONDS):
        absent = listed(name for name in needed if not volumes[name].present)
        raise RunError(f"{absent} did not start. Start all services together: docker compose up")
    try:
        linger, plan = _linger(), _begin(args, volumes)
    except TopoveilError as error:
        wait_until(lambda: volumes[ROLES[COORDINATOR]].present, 1)  # it can leave only once it has arrived
        raise type(error)(in_variables(str(error))) from None
    return _conclude(volumes, plan.options.timeout, linger)


def _begin(args: argparse.Namespace, volumes: dict[str, Volume]) -> Plan:
    check_format(args.format, FORMAT, "docker-compose.yml")
    example = Description.of(example_network(), Options(runtime="docker"), None, ())
    description = read_description(args.description) if args.description else example
    description, kept = with_environment(description, os.environ), _kept()
    if description.options.seed is None:
        description = description.with_options(seed=kept.seed)
    services, coordinator = service_names(description.names), volumes[ROLES[COORDINATOR]]
    brokers = broker_services(description.options, "/data")
    if {*services.values(), *brokers} != volumes.keys() - {LIVE}:
        raise InputError("docker-compose.yml is not this network's. Write both again with `topoveil deploy`.")
    by_name = {name: services[node] for node, name in enumerate(description.names)}
    description, design = description.numbered(), description.options.design
    services |= {node: by_name[name] for node, name in enumerate(description.names)}
    if description.options.spec.central and not wait_until(lambda: coordinator.present, _COORDINATOR_SECONDS):
        raise InputError(
            f"the {design} design needs the coordinator, which is not running. "
            "Start it with its profile: docker compose --profile coordinator up"
        )
    plan = _with_kept_design(description.plan(say))
    passwords = {party: kept.password(party) for party in services}
    access = Access.create(Topics("compose"), plan.network.senders, plan.observed, passwords)
    _announce(plan)
    cluster = cluster_services(description.options, PORT)
    site = configs.Site(target="compose", fsync=False, cluster=cluster)  # a power cut ends the run anyway
    if cluster:
        files = configs.cluster_files(access, site, "/data", "/data")
    else:
        files = configs.broker_files(access, "/data", PORT)
    for name in brokers:
        volumes[name].release(files)
    if LIVE in volumes:  # Compose files of release 0.1.0 have none
        volumes[LIVE].release({})
    for party, config in configs.configs(description, plan, access, site, secrets.token_hex(4)).items():
        volumes[services[party]].release(configs.party_files(plan, config))
    if not plan.central:
        coordinator.release({}, f"the {design} design needs no coordinator")
    return plan


def _linger() -> float:
    text = os.environ.get(_LINGER, "").strip() or "0"
    if not text.isdecimal():
        raise InputError(f"{_LINGER} must be a whole number of seconds, not {text!r}.")
    return float(text)


def _conclude(volumes: dict[str, Volume], timeout: float, linger: float) -> int:
    recorder = volumes[ROLES[RECORDER]]
    try:
        while wait_until(lambda: _is_over(volumes)) and recorder.killed:
            say(f"the recorder is gone. Within {timeout:g} s it can resume: docker compose start recorder")
            if not wait_until(lambda: recorder.present, timeout):
                break
        if linger:
            say(f"the live view stays for {linger:g} s, or until Ctrl-C; then the run folder is delivered")
        wait_until(lambda: LIVE not in volumes or not volumes[LIVE].present, max(linger, _MIN_LINGER))
    except KeyboardInterrupt:
        say("stopping: the recorder keeps what it has")
    recorder.stop()
    wait_until(lambda: recorder.status is not None, _STOP_SECONDS)
    for name in deliver(recorder.folder / "runs", _RUNS, _PROJECT.stat()):
        say(f"the run folder is runs/{name}, beside docker-compose.yml")
    return 3 if recorder.status is None else recorder.status


def _is_over(volumes: dict[str, Volume]) -> bool:
    """The recorder would wait long for an eavesdropper that has no broker, or has failed."""
    awaited = [name for name in volumes if name.startswith("broker") or name == ROLES[EAVESDROPPER]]
    failed = [name for name in awaited if volumes[name].status]
    if failed and not any(_HEARD.glob("*/*")):
        raise RunError(f"the {failed[0]} did not start. Its own messages say why.")
    return volumes[ROLES[RECORDER]].status is not None


def _kept() -> Kept:
    path = _OWN / "kept.json"
    if not path.exists():
        kept = Kept(FORMAT, secrets.randbits(256), secrets.token_bytes(32))
        write_atomically(path, encode(kept), private=True, durable=True)
        say("first start: made a seed and the passwords, which later runs keep")
    try:
        kept = msgspec.json.decode(path.read_bytes(), type=Kept)
    except msgspec.DecodeError as error:
        raise InputError(f"the kept seed is damaged ({error}). Start anew: docker compose down -v") from None
    check_format(kept.format, FORMAT, "the kept seed")
    return kept


def _with_kept_design(plan: Plan) -> Plan:
    if plan.central is None:
        return plan
    settings = plan.coordinator_settings()
    folder = _OWN / "designs" / settings.fingerprint()
    if not folder.exists():
        keep_design(settings, folder, plan.central)
    return replace(plan, central=load_or_design(settings, folder))


def _announce(plan: Plan) -> None:
    """Logs have many readers, so the seed stays out of them."""
    network, options = plan.network, plan.options
    for note in (*network.notes, *plan.notes):
        say(f"note: {note}")
    say(
        f"{network.n} nodes, {len(network.edges)} edges, design {options.design}, budget {options.budget:g}: "
        f"{counted(plan.epochs, 'epoch')} of {plan.rounds} rounds; "
        f"the eavesdropper hears {listed(network.names[node] for node in plan.observed)}"
    )


if __name__ == "__main__":
    raise SystemExit(main())

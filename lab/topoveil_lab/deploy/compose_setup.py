"""Compose's set-up service: it plans a run, writes each party's files, and delivers the run folder.

It keeps the seed, the passwords and any central design in its own volume, so a later run has the same design.
It is the first to leave, and the others leave with it (see `attendant`). It has no network.
"""

import argparse
import os
import secrets
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from pathlib import Path

import msgspec

from topoveil import designs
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
from topoveil_lab.provisioning import configs as shares
from topoveil_lab.provisioning import entrypoint as attendant
from topoveil_lab.provisioning.description import FORMAT, Description, encode, read_description
from topoveil_lab.provisioning.services import service_names

_OWN, _PARTIES, _HEARD = Path("/data"), Path("/parties"), Path("/heard")
_PROJECT, _RUNS, _HEALTHY = Path("/project"), Path("/runs"), Path("/tmp/healthy")
_SITE = shares.Site(target="compose", fsync=False)  # a power cut ends the run in any case
_ARRIVAL, _LATE, _WIND_DOWN = 120.0, 10.0, 50.0  # seconds


class Kept(msgspec.Struct, frozen=True):
    """The passwords do not follow from the seed, which the user may choose and the run folder shows."""

    format: int
    seed: int
    key: bytes

    def password(self, party: int) -> str:
        return blake2b(label(party).encode(), key=self.key, digest_size=16).hexdigest()


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="setup")
    parser.add_argument("--format", type=int, required=True, help="of the Compose file")
    parser.add_argument("description", nargs="?", type=Path, help="default: the 8-node example")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return exit_status_of("setup", partial(_see_through, parser.parse_args(argv)))


def _see_through(args: argparse.Namespace) -> int:
    volumes = {folder.name: Volume(folder) for folder in sorted(_PARTIES.iterdir())}
    raise_open_files(len(volumes) + 64)
    for volume in volumes.values():
        volume.open()
    empty(_HEARD)
    _HEALTHY.touch()
    needed = [name for name in volumes if name != ROLES[COORDINATOR]]
    if not _wait(lambda: all(volumes[name].present for name in needed), _ARRIVAL):
        absent = listed(name for name in needed if not volumes[name].present)
        raise RunError(f"{absent} did not start. Start all services together: docker compose up")
    try:
        _begin(args, volumes)
    except TopoveilError as error:
        _wait(lambda: volumes[ROLES[COORDINATOR]].present, 1)  # it can leave only once it has arrived
        raise type(error)(in_variables(str(error))) from None
    return _conclude(volumes)


def _begin(args: argparse.Namespace, volumes: dict[str, Volume]) -> None:
    check_format(args.format, FORMAT, "docker-compose.yml")
    example = Description.of(example_network(), Options(runtime="docker"), None, ())
    description = read_description(args.description) if args.description else example
    description, kept = with_environment(description, os.environ), _kept()
    if description.options.seed is None:
        description = description.with_options(seed=kept.seed)
    services, coordinator = service_names(description.names), volumes[ROLES[COORDINATOR]]
    if {*services.values(), "broker"} != volumes.keys():
        raise InputError("docker-compose.yml is not this network's. Write both again with `topoveil deploy`.")
    design = description.options.design
    if design in designs.BY_COORDINATOR and not _wait(lambda: coordinator.present, _LATE):
        raise InputError(
            f"the {design} design needs the coordinator, which is not running. "
            "Start it with its profile: docker compose --profile coordinator up"
        )
    plan = _with_kept_design(description.plan())
    passwords = {party: kept.password(party) for party in services}
    access = Access.create(Topics("compose"), plan.network.senders, plan.observed, passwords)
    _announce(plan)
    volumes["broker"].release(shares.broker_files(access, "/data", _SITE.port))
    for party, config in shares.configs(description, plan, access, _SITE, secrets.token_hex(4)).items():
        volumes[services[party]].release(shares.party_files(plan, config))
    if not plan.central:
        coordinator.release({}, f"the {design} design needs no coordinator")


def _conclude(volumes: dict[str, Volume]) -> int:
    recorder = volumes[ROLES[RECORDER]]
    try:
        _wait(lambda: _is_over(volumes))
    except KeyboardInterrupt:
        say("stopping: the recorder keeps what it has")
    recorder.stop()
    _wait(lambda: recorder.status is not None, _WIND_DOWN)
    for name in deliver(recorder.folder / "runs", _RUNS, _PROJECT.stat()):
        say(f"the run folder is runs/{name}, beside docker-compose.yml")
    return 3 if recorder.status is None else recorder.status


def _is_over(volumes: dict[str, Volume]) -> bool:
    """The recorder would wait long for an eavesdropper that has no broker, or has failed."""
    failed = [name for name in ("broker", ROLES[EAVESDROPPER]) if volumes[name].status]
    if failed and not any(_HEARD.glob("*/*")):
        raise RunError(f"the {failed[0]} did not start. Its own messages say why.")
    return volumes[ROLES[RECORDER]].status is not None


def _kept() -> Kept:
    path = _OWN / "kept.json"
    if not path.exists():
        with open(path.with_suffix(".part"), "wb") as file:
            file.write(encode(Kept(FORMAT, secrets.randbits(256), secrets.token_bytes(32))))
            file.flush()
            os.fsync(file.fileno())
        path.with_suffix(".part").replace(path)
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


def _wait(condition: Callable[[], bool], seconds: float = float("inf")) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(attendant.POLL)
    return True


if __name__ == "__main__":
    raise SystemExit(main())

"""The files of each party of a deployment, and of its broker.

Where a recorder takes part, every node waits for it before its first set-up exchange, and the recorder
waits for the eavesdropper. So the parties may start in any order, and no state goes unheard.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from msgspec.structs import replace

from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil.transport.config import Config, Login
from topoveil_broker import mosquitto, nats
from topoveil_broker.access import Access, Address, new_password
from topoveil_broker.tls import TlsFiles
from topoveil_coordinator.service import CoordinatorConfig, KeptDesign, keep_design
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.description import Description, encode
from topoveil_lab.provisioning.placement import addresses_by_party
from topoveil_node.config import Breakpoint, NodeConfig

START_TIMEOUT = 3600.0  # seconds for which a party waits for one that has not been started yet
_WAIT_FOR_RECORDER = Breakpoint(id=0, setup=True, position=0)


class RecorderConfig(Config, frozen=True, kw_only=True):
    """The content of a deployed recorder's file."""

    newer_keys = ("sensors",)

    description: Description  # with its seed and rounds settled
    central: KeptDesign | None
    target: str
    sensors: bool = False


@dataclass(frozen=True, kw_only=True)
class Site:
    """Where and how the parties run.

    Attributes:
        target: "compose", "swarm", "hosts" or "docker".
        host: The broker's, unless there is a `cluster`.
        port: The same.
        tls: Whether the broker speaks TLS.
        ca: The PEM text of its authority. None trusts the system's.
        journal: The nodes' folder for their journals.
        fsync: Whether journals must survive a power cut.
        recorded: Whether a recorder and an eavesdropper take part.
        sensors: Whether the values come as readings, and not from the files.
        cluster: The NATS servers. Without any, the broker is Mosquitto.
    """

    target: str
    host: str = "broker"
    port: int = 1883
    tls: bool = False
    ca: str | None = None
    journal: str = "journal"
    fsync: bool = True
    recorded: bool = True
    sensors: bool = False
    cluster: tuple[nats.Server, ...] = ()

    @property
    def addresses(self) -> tuple[Address, ...]:
        """The host and port of each server."""
        return tuple((server.host, server.port) for server in self.cluster) or ((self.host, self.port),)


def configs(
    description: Description, plan: Plan, access: Access, site: Site, run: str
) -> dict[Party, Config]:
    """Return the configuration of every node, and of each role that takes part in the run tagged `run`."""
    found: dict[Party, Config] = {}
    roles = [RECORDER, EAVESDROPPER] * site.recorded + [COORDINATOR] * bool(plan.central)
    addresses = addresses_by_party(plan, site.addresses)
    for party in [*range(plan.network.n), *roles]:
        login = login_of(party, access, site, addresses[party])
        config = parties.config_of(plan, party, login, run)
        if isinstance(config, NodeConfig):
            config = _deployed_node(config, description, plan, site)
        elif isinstance(config, CoordinatorConfig):
            config = replace(config, settings=plan.coordinator_settings(START_TIMEOUT))
        elif party == RECORDER:
            settled = description.with_options(seed=plan.seed, rounds=plan.rounds)
            config = RecorderConfig(
                run=run,
                broker=login,
                description=settled,
                central=plan.central,
                target=site.target,
                sensors=site.sensors,
            )
        found[party] = config
    return found


def login_of(party: Party, access: Access, site: Site, addresses: Sequence[Address] = ()) -> Login:
    """Return a party's login. It tries the `addresses` in order; by default, those of the site."""
    (host, port), *fallbacks = addresses or site.addresses
    return Login(
        host=host,
        port=port,
        deployment=access.topics.deployment,
        password=access.passwords[party],
        tls=site.tls,
        ca=site.ca,
        fallbacks=tuple(fallbacks),
        secret_client_id=bool(site.cluster),
    )


def party_files(plan: Plan, config: Config, name: str = "config.json") -> dict[str, bytes]:
    """Return a party's files by path. The coordinator also gets the planned design, so it makes no other."""
    files = {name: encode(config)}
    if isinstance(config, CoordinatorConfig) and plan.central:
        with tempfile.TemporaryDirectory(prefix="topoveil-") as folder:
            keep_design(config.settings, Path(folder), plan.central)
            files |= {f"journal/{path.name}": path.read_bytes() for path in Path(folder).iterdir()}
    return files


def broker_files(
    access: Access, folder: str, port: int, tls: bool = False, address: str = "0.0.0.0"
) -> dict[str, bytes]:
    """Return Mosquitto's files by name. It will find them, and its certificate and key, in `folder`."""
    configuration = mosquitto.configuration(
        password_path=PurePosixPath(folder, "passwords"),
        acl_path=PurePosixPath(folder, "acl"),
        address=address,
        port=port,
        tls=TlsFiles.inside(Path(folder)) if tls else None,
    )
    texts = {
        "mosquitto.conf": configuration,
        "passwords": mosquitto.password_file(access),
        "acl": mosquitto.acl_file(access),
    }
    return {name: text.encode() for name, text in texts.items()}


def cluster_files(access: Access, site: Site, folder: str, store: str) -> dict[str, bytes]:
    """Return the files of a NATS cluster by name: the logins, and `server-K.conf` for each server.

    A server will find the TLS files in `folder`, and keeps its sessions in a subfolder of `store`.
    """
    route_password, tls = new_password(), TlsFiles.inside(Path(folder)) if site.tls else None
    texts = {nats.USERS_FILE: nats.users_file(access)}
    for k in range(len(site.cluster)):
        texts[f"server-{k}.conf"] = nats.configuration(
            site.cluster,
            k,
            route_password=route_password,
            store=f"{store}/server-{k}",
            tls=tls,
            system_authorities=site.ca is None,
        )
    return {name: text.encode() for name, text in texts.items()}


def tls_files(host: str, *more_hosts: str) -> dict[str, bytes]:
    """Return ca.pem, and the certificate.pem and key.pem of a broker that is reached under these names."""
    from topoveil_broker.certificates import make_certificates  # the images have no `cryptography`

    with tempfile.TemporaryDirectory(prefix="topoveil-") as folder:
        make_certificates(Path(folder), [host, *more_hosts])
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def _deployed_node(config: NodeConfig, description: Description, plan: Plan, site: Site) -> NodeConfig:
    healing = site.sensors and not site.recorded and plan.on_loss == "heal"  # a latecomer is counted later
    settings = replace(
        config.settings,
        recorded=site.recorded,
        breakpoints=(_WAIT_FOR_RECORDER,) * site.recorded,
        start_timeout=config.settings.timeout if healing else START_TIMEOUT,
    )
    if site.sensors:
        settings = replace(settings, values=(), epochs=description.options.epochs)
    return replace(config, settings=settings, journal=site.journal, fsync=site.fsync)

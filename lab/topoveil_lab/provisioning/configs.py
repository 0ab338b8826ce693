"""Each party's share of a deployment: its configuration, and the broker's files.

Where a recorder takes part, every node waits for it before its first set-up exchange, and the recorder
waits for the eavesdropper. So the parties may start in any order, and no state goes unheard.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from msgspec.structs import replace

from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil.transport.config import Config, Login
from topoveil_broker import mosquitto
from topoveil_broker.access import Access
from topoveil_broker.tls import TlsFiles
from topoveil_coordinator.service import CoordinatorConfig, KeptDesign, keep_design
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.description import Description, encode
from topoveil_node.config import Breakpoint, NodeConfig

START_TIMEOUT = 3600.0  # seconds for which a party waits for one that has not been started yet
_WAIT_FOR_RECORDER = Breakpoint(id=0, setup=True, position=0)


class RecorderConfig(Config, frozen=True, kw_only=True):
    description: Description  # with its seed and rounds settled
    central: KeptDesign | None
    target: str


@dataclass(frozen=True, kw_only=True)
class Site:
    """Where and how the parties run."""

    target: str
    host: str = "broker"
    port: int = 1883
    tls: bool = False
    ca: str | None = None
    journal: str = "journal"  # the nodes'
    fsync: bool = True
    recorded: bool = True
    sensors: bool = False


def configs(
    description: Description, plan: Plan, access: Access, site: Site, run: str
) -> dict[Party, Config]:
    found: dict[Party, Config] = {}
    roles = [RECORDER, EAVESDROPPER] * site.recorded + [COORDINATOR] * bool(plan.central)
    for party in [*range(plan.network.n), *roles]:
        login = login_of(party, access, site)
        config = parties.config_of(plan, party, login, run)
        if isinstance(config, NodeConfig):
            config = _node(config, plan, site)
        elif isinstance(config, CoordinatorConfig):
            config = replace(config, settings=plan.coordinator_settings(START_TIMEOUT))
        elif party == RECORDER:
            settled = description.with_options(seed=plan.seed, rounds=plan.rounds)
            config = RecorderConfig(
                run=run, broker=login, description=settled, central=plan.central, target=site.target
            )
        found[party] = config
    return found


def login_of(party: Party, access: Access, site: Site) -> Login:
    deployment, password = access.topics.deployment, access.passwords[party]
    return Login(
        host=site.host, port=site.port, deployment=deployment, password=password, tls=site.tls, ca=site.ca
    )


def party_files(plan: Plan, config: Config, name: str = "config.json") -> dict[str, bytes]:
    """The coordinator also gets the design that was planned for, so that it is not made a second time."""
    files = {name: encode(config)}
    if isinstance(config, CoordinatorConfig) and plan.central:
        with tempfile.TemporaryDirectory(prefix="topoveil-") as folder:
            keep_design(config.settings, Path(folder), plan.central)
            files |= {f"journal/{path.name}": path.read_bytes() for path in Path(folder).iterdir()}
    return files


def broker_files(
    access: Access, folder: str, port: int, tls: bool = False, address: str = "0.0.0.0"
) -> dict[str, bytes]:
    """`folder` is where the broker finds these files, and its certificate and key."""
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


def tls_files(host: str) -> dict[str, bytes]:
    """ca.pem, and the certificate.pem and key.pem of a broker that is reached as `host`."""
    from topoveil_broker.certificates import make_certificates  # the images have no `cryptography`

    with tempfile.TemporaryDirectory(prefix="topoveil-") as folder:
        make_certificates(Path(folder), [host])
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def _node(config: NodeConfig, plan: Plan, site: Site) -> NodeConfig:
    settings = replace(
        config.settings,
        recorded=site.recorded,
        breakpoints=(_WAIT_FOR_RECORDER,) * site.recorded,
        start_timeout=START_TIMEOUT,
    )
    if site.sensors:
        settings = replace(settings, values=(), epochs=plan.options.epochs)
    return replace(config, settings=settings, journal=site.journal, fsync=site.fsync)

"""Reads back the folder of a deployment for hosts or Swarm. The parties' own files are the record."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, ROLES, Party, Topics
from topoveil.transport.config import Config, read_config
from topoveil.wording import listed
from topoveil_broker import nats
from topoveil_broker.access import Access, new_password
from topoveil_coordinator.service import CoordinatorConfig
from topoveil_eavesdropper.listener import EavesdropperConfig
from topoveil_lab.deploy import clients
from topoveil_lab.provisioning.configs import RecorderConfig, Site
from topoveil_lab.provisioning.description import FILE, Description, read_description
from topoveil_node.config import NodeConfig

_KINDS: dict[Party, type[Config]] = {
    RECORDER: RecorderConfig,
    COORDINATOR: CoordinatorConfig,
    EAVESDROPPER: EavesdropperConfig,
}


def target_of(folder: Path) -> str:
    """Return "compose", "swarm" or "hosts". Raises InputError if the folder holds no deployment."""
    for name, target in (("docker-compose.yml", "compose"), ("stack.yml", "swarm"), (FILE, "hosts")):
        if (folder / name).is_file():
            return target
    raise InputError(f"{folder} holds no deployment. Name the folder that `topoveil deploy --out` wrote.")


@dataclass(frozen=True)
class StoredDeployment:
    """A deployment as it lies in its folder.

    Attributes:
        folder: The deployment's.
        target: "hosts" or "swarm".
        description: What it was made from.
        nodes: Each node's configuration, by number. Updates can leave gaps in the numbers.
        services: Each node's file name, without ".json".
        roles: The configuration of each role that takes part.
    """

    folder: Path
    target: str
    description: Description
    nodes: dict[int, NodeConfig]
    services: dict[Party, str]
    roles: dict[Party, Config]

    @classmethod
    def read(cls, folder: Path) -> "StoredDeployment":
        """Read a folder. Raises InputError if a file is missing or damaged."""
        target, description = target_of(folder), read_description(folder / FILE)
        parties = folder / "secrets" if target == "swarm" else folder
        found: dict[str, tuple[str, NodeConfig]] = {}
        for path in sorted(parties.glob("node-*.json"), key=lambda path: len(path.name)):  # before any copy
            config = read_config(path, NodeConfig)
            found.setdefault(name_of(config), (path.stem, config))
        if missing := [name for name in description.names if name not in found]:
            raise InputError(
                f"{parties} lacks the file of node {listed(missing)}, which alone holds its password. "
                "Copy it back from its machine."
            )
        present = [found[name] for name in description.names]
        paths = {role: parties / f"{name}.json" for role, name in ROLES.items()}
        return cls(
            folder,
            target,
            description,
            {config.settings.node: config for _, config in present},
            {config.settings.node: service for service, config in present},
            {role: read_config(path, _KINDS[role]) for role, path in paths.items() if path.exists()},
        )

    @property
    def sample(self) -> NodeConfig:
        """One node's configuration, for all that the nodes have in common."""
        return self.nodes[min(self.nodes)]

    @property
    def site(self) -> Site:
        """Where it runs. A cluster's route ports are not known here."""
        config, login = self.sample, self.sample.broker
        addresses = sorted([(login.host, login.port), *login.fallbacks])
        return Site(
            target=self.target,
            host=login.host,
            port=login.port,
            tls=login.tls,
            ca=login.ca,
            journal=config.journal,
            recorded=config.settings.recorded,
            sensors=not config.settings.values,
            cluster=tuple(nats.Server(*a) for a in addresses if self.description.options.broker == "nats"),
        )

    def broker_path(self, name: str) -> Path:
        """Return where one of the broker's files lies."""
        return self.folder / ("secrets" if self.target == "swarm" else "broker") / name

    def access(
        self, senders: Mapping[int, tuple[int, ...]], observed: list[int], passwords: Mapping[int, str]
    ) -> Access:
        """Return the logins for a network. All but the nodes keep the passwords that are stored here."""
        topics, stored = Topics(self.sample.broker.deployment), self._stored_passwords()
        roles = {role: stored.get(topics.username(role)) or new_password() for role in ROLES}
        access = Access.create(topics, senders, observed, {**passwords, **roles})
        return access.with_clients(stored) if self.site.sensors else access

    def known_logins(self) -> set[str]:
        """Return the user names whose passwords this folder holds."""
        topics = Topics(self.sample.broker.deployment)
        return {*map(topics.username, self.nodes), *self._stored_passwords()}

    def _stored_passwords(self) -> dict[str, str]:
        topics, users = Topics(self.sample.broker.deployment), self.broker_path(nats.USERS_FILE)
        try:
            found = nats.passwords_in(users.read_bytes()) if users.exists() else {}
        except (ValueError, LookupError, TypeError):
            found = {}  # it is written anew, and the parties' own files have the passwords that count
        for path in (self.folder / clients.path_of(service) for service in self.services.values()):
            found |= clients.passwords_in(path.read_text(errors="replace")) if path.exists() else {}
        return found | {topics.username(role): config.broker.password for role, config in self.roles.items()}


def name_of(config: NodeConfig) -> str:
    """Return the name of the node that a configuration is for."""
    return config.settings.names.get(config.settings.node, "")

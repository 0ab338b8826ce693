"""What each party's service and file are called. A user's text never becomes syntax here."""

import re
import unicodedata
from collections.abc import Sequence

from topoveil.topics import ROLES, Party
from topoveil_broker.nats import Server
from topoveil_lab.options import Options

LIVE = "live"  # the service of the live view
PORT = 1883


def service_names(names: Sequence[str]) -> dict[Party, str]:
    """Return each party's service: `node-` and its name in plain letters, and its number if names clash."""
    slugs = [slug(name) for name in names]
    if not all(slugs) or len(set(slugs)) < len(slugs):
        slugs = [f"{node}-{text}".rstrip("-") for node, text in enumerate(slugs)]
    return {node: f"node-{text}" for node, text in enumerate(slugs)} | ROLES


def cluster_services(options: Options, port: int) -> tuple[Server, ...]:
    """Return the NATS servers of a Compose file or a stack, which are reached by their services' names."""
    return tuple(Server(f"broker-{k}", port) for k in range(options.brokers) if options.broker == "nats")


def broker_services(options: Options, folder: str) -> dict[str, str]:
    """Return the command of each of the broker's services, by service. Its files are in `folder`."""
    servers = enumerate(cluster_services(options, PORT))
    cluster = {server.host: f"nats-server -c {folder}/server-{k}.conf" for k, server in servers}
    return cluster or {"broker": f"mosquitto -c {folder}/mosquitto.conf"}


def slug(name: str) -> str:
    """Return up to 20 plain letters, digits and hyphens that stand for a name."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return re.sub("[^a-z0-9]+", "-", letters)[:20].strip("-")

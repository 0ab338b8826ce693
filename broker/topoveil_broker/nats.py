"""The configuration of a NATS cluster that speaks MQTT, as text. Nothing here writes or runs.

The servers share one file of logins, and each has a file of its own. They keep MQTT sessions in JetStream,
so a login needs a majority of the servers. Messages need only the servers of their sender and reader.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from topoveil_broker.access import Access, Address
from topoveil_broker.tls import TlsFiles

USERS_FILE = "users.conf"
ROUTE_PORT = 6222
_MAX_REPLICAS = 3  # of the sessions. With one, no login works once its server has died
_LOGIN_SECONDS = 30


@dataclass(frozen=True)
class Server:
    """Where one server is reached.

    Attributes:
        host: Its name or address, for clients and for the other servers.
        port: For MQTT clients.
        route_port: For the other servers.
        bind: The address that it listens on.
    """

    host: str
    port: int
    route_port: int = ROUTE_PORT
    bind: str = "0.0.0.0"


def users_file(access: Access) -> str:
    """Return the logins and their rights, as JSON. The passwords are in the clear."""
    users = [
        {
            "user": name,
            "password": account.password,
            "allowed_connection_types": ["MQTT"],
            "permissions": {
                "subscribe": _permission(account.rights.reads),
                "publish": _permission(account.rights.writes),
            },
        }
        for name, account in access.accounts().items()
    ]
    lines = ",\n".join(map(_json, users))
    return f'{{"authorization": {{"timeout": {_LOGIN_SECONDS}, "users": [\n{lines}\n]}}}}\n'


def passwords_in(users: bytes) -> dict[str, str]:
    """Return the password of each login in the text that `users_file` made."""
    return {user["user"]: user["password"] for user in json.loads(users)["authorization"]["users"]}


def configuration(
    servers: Sequence[Server],
    index: int,
    *,
    route_password: str,
    store: str = "store",
    tls: TlsFiles | None = None,
    system_authorities: bool = False,
) -> str:
    """Return the configuration of one server, which expects `USERS_FILE` beside it.

    Args:
        servers: The whole cluster.
        index: Which of them this is.
        route_password: What the servers log in to each other with.
        store: The folder for its JetStream data.
        tls: Encrypts clients and routes. Servers show this certificate to each other too.
        system_authorities: Whether servers verify each other by the system's authorities, not `tls.ca`.
    """
    own, secure = servers[index], {}
    if tls:
        secure = {"cert_file": tls.certificate.as_posix(), "key_file": tls.key.as_posix(), "timeout": 10}
    settings: dict[str, Any] = {
        "server_name": f"server-{index}",
        "listen": "127.0.0.1:-1",  # NATS's own protocol cannot be switched off; no login may use it
        "max_connections": -1,
        "jetstream": {"store_dir": store, "max_mem": 2**26, "max_file": 2**28},
        "mqtt": {
            "listen": _joined((own.bind, own.port)),
            "stream_replicas": min(len(servers), _MAX_REPLICAS),
            **({"tls": secure} if tls else {}),
        },
    }
    if len(servers) > 1:
        authority = {"ca_file": tls.ca.as_posix()} if tls and not system_authorities else {}
        login = f"route:{quote(route_password, safe='')}"
        settings["cluster"] = {
            "name": "topoveil",
            "listen": _joined((own.bind, own.route_port)),
            "advertise": _joined((own.host, own.route_port)),
            "authorization": {"user": "route", "password": route_password, "timeout": _LOGIN_SECONDS},
            "routes": [f"nats://{login}@{_joined((s.host, s.route_port))}" for s in servers if s != own],
            **({"tls": secure | authority} if tls else {}),
        }
    lines = [f"{name}: {_json(value, indent=2)}\n" for name, value in settings.items()]
    return "".join([*lines, f'include "{USERS_FILE}"\n'])


def _permission(filters: Sequence[str]) -> dict[str, list[str]]:
    """To NATS, an empty `allow` allows everything."""
    subjects = [topic_filter.replace("/", ".").replace("+", "*") for topic_filter in filters]
    return {"allow": subjects} if subjects else {"deny": [">"]}


def _joined(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, ensure_ascii=False)  # NATS reads no \u escapes

"""The file that gives an MQTT client the login and the topics of one sensor node.

It holds `NAME=value` lines, which a shell, systemd and Docker all read. No value needs quotes.
"""

from collections.abc import Mapping

from topoveil.topics import Party
from topoveil.transport.config import Config, Login
from topoveil_broker.access import Access, client_usernames

FOLDER = "clients"
_PREFIXES = ("MQTT", "MQTT_READER")  # of the two logins
_HEAD = """\
# For the program that gives this node its readings. Keep it secret. From a shell:
#   . ./THIS-FILE
#   mosquitto_sub -h $MQTT_HOST -p $MQTT_PORT -u $MQTT_READER_USER -P $MQTT_READER_PASSWORD -t $MQTT_AGREED &
#   mosquitto_pub -h $MQTT_HOST -p $MQTT_PORT -u $MQTT_USER -P $MQTT_PASSWORD -t $MQTT_READING -m 21.5
# A login holds one connection at a time, so the second login is for a separate reader.
"""


def client_files(
    access: Access, configs: Mapping[Party, Config], services: Mapping[Party, str]
) -> dict[str, bytes]:
    """Return each node's file by path, and with TLS the authority to trust. Other networks have none."""
    files = {}
    for node, config in configs.items():
        if node >= 0 and access.clients:
            files[path_of(services[node])] = _settings(access, node, config.broker)
            if config.broker.ca:
                files[f"{FOLDER}/ca.pem"] = config.broker.ca.encode()
    return files


def path_of(service: str) -> str:
    """Return where the file for a node's client lies in a deployment."""
    return f"{FOLDER}/{service}.env"


def passwords_in(text: str) -> dict[str, str]:
    """Return the passwords in such a file, by user name."""
    found = dict(line.split("=", 1) for line in text.splitlines() if "=" in line)
    return {found.get(f"{prefix}_USER", ""): found.get(f"{prefix}_PASSWORD", "") for prefix in _PREFIXES}


def _settings(access: Access, node: int, login: Login) -> bytes:
    topics = access.topics
    settings = {"MQTT_HOST": login.host, "MQTT_PORT": str(login.port)}
    for prefix, name in zip(_PREFIXES, client_usernames(topics, node), strict=True):
        settings |= {f"{prefix}_USER": name, f"{prefix}_PASSWORD": access.clients[name].password}
    settings |= {"MQTT_READING": topics.reading(node), "MQTT_AGREED": topics.agreed(node)}
    settings["MQTT_STATUS"] = topics.status(node)
    tls = "# The broker speaks TLS: add --cafile ca.pem, or your system's authorities.\n" * login.tls
    return "".join([_HEAD, tls, *(f"{name}={value}\n" for name, value in settings.items())]).encode()

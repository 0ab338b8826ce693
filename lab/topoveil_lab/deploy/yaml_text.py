"""What the Compose file and the Swarm stack share. Both are written as text, to keep their comments."""

import math

import yaml

HEALTHY = "/tmp/healthy"
RECORDER = "python3 -m topoveil_lab.deploy.recorder"


def quoted(text: str) -> str:
    """Any text as one YAML string that Compose does not interpolate."""
    return yaml.safe_dump(text.replace("$", "$$"), default_style='"', width=math.inf).strip()


def healthcheck(test: str) -> str:
    return f"{{test: [CMD, {test}], interval: 5s, retries: 12, start_period: 1h}}"


def file_check(path: str) -> str:
    return healthcheck(f'test, -e, "{path}"')


def port_check(port: int) -> str:
    """It looks for the listening socket: a connection without a login would be logged as an error."""
    return healthcheck(f'grep, -q, "00000000:{port:04X}", /proc/net/tcp')

"""What the Compose file and the Swarm stack share. Both are written as text, to keep their comments."""

import math

import yaml

from topoveil import designs
from topoveil_lab.provisioning.description import Description

HEALTHY = "/tmp/healthy"
RECORDER = "python3 -m topoveil_lab.deploy.recorder"
_MIN_OPEN_FILES = 4096  # the kernel's default hard limit, so every engine can grant it


def quoted(text: str) -> str:
    """Any text as one YAML string that Compose does not interpolate."""
    return yaml.safe_dump(text.replace("$", "$$"), default_style='"', width=math.inf).strip()


def ulimits(logins: int) -> str:
    """Return a broker's limit on open files. At the limit, Mosquitto ignores new logins and logs nothing."""
    files = max(_MIN_OPEN_FILES, 2 * logins)
    return f"{{nofile: {{soft: {files}, hard: {files}}}}}"


def node_image(description: Description) -> str:
    """Return which image runs the nodes. An outsider's design may import numpy, which only one has."""
    specs = map(designs.get, designs.names())
    return "lab" if any(not spec.central and spec.source in description.plugins for spec in specs) else "node"


def healthcheck(test: str) -> str:
    """Return a health check that runs these comma-separated arguments."""
    return f"{{test: [CMD, {test}], interval: 5s, retries: 12, start_period: 1h}}"


def file_check(path: str) -> str:
    """Return a health check that passes while a file exists."""
    return healthcheck(f'test, -e, "{path}"')


def port_check(port: int) -> str:
    """Return a health check that looks for a listening socket. A connection would be logged as an error."""
    return healthcheck(f'grep, -qs, "00000000:{port:04X}", /proc/net/tcp, /proc/net/tcp6')

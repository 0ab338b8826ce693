"""A deployment for Docker Compose 1.29 or v2, on one host. The Compose file holds no secret and no edge."""

from topoveil import designs
from topoveil_lab.deploy.settings import OPTIONS, variable
from topoveil_lab.deploy.yaml_text import HEALTHY, RECORDER, file_check, port_check, quoted
from topoveil_lab.options import Options
from topoveil_lab.provisioning.context import TARGETS, build_context, default_base, image_name
from topoveil_lab.provisioning.description import FILE, FORMAT, Description, encode
from topoveil_lab.provisioning.services import service_names

_TEMPLATE = """\
# {n} nodes, a broker, an eavesdropper and a recorder. Written by `topoveil deploy`.
#
#   docker compose up                          runs, attacks and scores, and leaves a folder in runs/
#   TOPOVEIL_DESIGN=beacon TOPOVEIL_OBSERVE=all docker compose up
#   TOPOVEIL_DESIGN=sparse docker compose --profile coordinator up
#   docker compose down -v                     forgets the seed and the passwords, and so the design
#
# If no image can be pulled, first build the images on the host:
#   make offline-images                        (outside a checkout: topoveil deploy --build-offline)

x-build: &build
  context: .
  args:
    BASE: ${{TOPOVEIL_BASE:-{base}}}
    BUILDER: ${{TOPOVEIL_BUILDER:-}}

# A party mounts only its own volume. `attendant` starts it once set-up has written its file there.
x-party: &party
  user: "10001:10001"
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck: {healthy}

x-node: &node
  <<: *party
  image: {node}
  command: python3 -m attendant python3 -m topoveil_node /data/config.json --health-file {health_file}

services:
  broker:
    <<: *party
    image: {broker}
    build: {{<<: *build, target: broker}}
    command: python3 -m attendant mosquitto -c /data/mosquitto.conf
    healthcheck: {listening}
    volumes: ["broker:/data"]

{nodes}
  recorder:
    <<: *party
    image: {lab}
    build: {{<<: *build, target: lab}}
    working_dir: /data
    command: >-
      python3 -m attendant {recorder} /data/config.json
      --heard /heard/run --health-file {health_file}
    volumes: ["recorder:/data", "heard:/heard"]

  eavesdropper:
    <<: *party
    image: {lab}
    command: >-
      python3 -m attendant --until /heard/run/enough python3 -m topoveil_eavesdropper /data/config.json
      --out /heard/run --health-file /heard/run/listening
    healthcheck: {overhearing}
    volumes: ["eavesdropper:/data", "heard:/heard"]

  # For the central designs: {central}.
  coordinator:
    <<: *party
    image: {lab}
    profiles: [coordinator]
    command: >-
      python3 -m attendant python3 -m topoveil_coordinator /data/config.json --health-file {health_file}
    volumes: ["coordinator:/data"]

  # Plans the run, writes each party's file, and at the end hands you the run folder. Only root can give
  # files away, so this one service is root; it has no network. All others leave when it does.
  setup:
    <<: *party
    image: {lab}
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    stop_grace_period: 1m
    command: python3 -m topoveil_lab.deploy.compose_setup --format {format}{description}
    environment: # each is the flag of that name of `topoveil run`
{environment}
    depends_on:
{started}
    volumes:
      - .:/project:ro
      - ./runs:/runs
      - setup:/data
      - heard:/heard
{mounts}

networks:
  default:
    internal: true # no way in or out

volumes:
{volumes}
"""


def compose_file(description: Description) -> str:
    services = service_names(description.names)
    parties = ["broker", *services.values()]
    return _TEMPLATE.format(
        n=len(description.names),
        base=default_base(),
        format=FORMAT,
        description="" if _is_plain_example(description) else f" /project/{FILE}",
        central=", ".join(designs.BY_COORDINATOR),
        recorder=RECORDER,
        health_file=HEALTHY,
        healthy=file_check(HEALTHY),
        overhearing=file_check("/heard/run/listening"),
        listening=port_check(1883),
        nodes="".join(_node(services[node], name, node == 0) for node, name in enumerate(description.names)),
        environment="\n".join(_setting(option, description.options) for option in OPTIONS),
        started="\n".join(f"      - {party}" for party in parties if party != "coordinator"),
        mounts="\n".join(f"      - {party}:/parties/{party}" for party in parties),
        volumes="\n".join(f"  {volume}:" for volume in ["setup", "heard", *parties]),
        **{target: image_name(target) for target in TARGETS},
    )


def public_files(description: Description) -> dict[str, bytes]:
    files = {"docker-compose.yml": compose_file(description).encode(), **build_context()}
    if description.options.design in designs.BY_COORDINATOR:
        files[".env"] = b"COMPOSE_PROFILES=coordinator\n"
    return files


def secret_files(description: Description) -> dict[str, bytes]:
    return {} if _is_plain_example(description) else {FILE: encode(description)}


def _is_plain_example(description: Description) -> bool:
    """Set-up needs no file for this one, so a fresh clone can run it."""
    return not description.inputs and description.options == Options(runtime="docker")


def _node(service: str, name: str, builds: bool) -> str:
    """One service builds each image: Compose v2 fails when several build the same."""
    lines = [
        "<<: *node",
        *["build: {<<: *build, target: node}"] * builds,
        *[f"labels: {{topoveil.node: {quoted(name)}}}"] * (service != f"node-{name}"),
        f'volumes: ["{service}:/data"]',
    ]
    return "".join([f"  {service}:\n", *(f"    {line}\n" for line in lines)])


def _setting(option: str, options: Options) -> str:
    """Names and the seed stay out of this file; set-up finds them in the description."""
    value = None if option in ("observe", "seed") else getattr(options, option)
    return f"      {variable(option)}: ${{{variable(option)}:-{'' if value is None else value}}}"

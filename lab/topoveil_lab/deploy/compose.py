"""A deployment for Docker Compose 1.29 or v2, on one host. The Compose file holds no secret and no edge."""

from topoveil_lab.deploy.settings import OPTIONS, variable
from topoveil_lab.deploy.yaml_text import (
    HEALTHY,
    RECORDER,
    file_check,
    node_image,
    port_check,
    quoted,
    ulimits,
)
from topoveil_lab.options import Options
from topoveil_lab.provisioning.context import TARGETS, build_context, default_base, image_name
from topoveil_lab.provisioning.description import FILE, FORMAT, Description, encode
from topoveil_lab.provisioning.services import LIVE, PORT, broker_services, service_names

_LIVE_PORT = 8765
_TEMPLATE = """\
# {n} nodes, a broker, an eavesdropper and a recorder. Written by `topoveil deploy`.
#
#   docker compose up                          runs, attacks and scores, and leaves a folder in runs/
#   TOPOVEIL_DESIGN=beacon TOPOVEIL_OBSERVE=all docker compose up
#   TOPOVEIL_DESIGN=sparse docker compose --profile coordinator up
#   TOPOVEIL_ROUND_SECONDS=0.2 TOPOVEIL_LINGER=600 docker compose up     slow enough for the live view
#   docker compose down -v                     forgets the seed and the passwords, and so the design
#
# If no image can be pulled, first build the images on the host:
#   make offline-images                        (outside a checkout: topoveil deploy --build-offline)

x-build: &build
  context: .
  args:
    BASE: ${{TOPOVEIL_BASE:-{base}}}
    BUILDER: ${{TOPOVEIL_BUILDER:-}}

# A party mounts only its own volume. `entrypoint` starts it once set-up has written its file there.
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
  command: python3 -m entrypoint python3 -m topoveil_node /data/config.json --health-file {health_file}

x-broker: &broker
  <<: *party
  image: {broker}
  ulimits: {ulimits}
  healthcheck: {listening}

services:
{brokers}
{nodes}
  recorder:
    <<: *party
    image: {lab}
    build: {{<<: *build, target: lab}}
    working_dir: /data
    command: >-
      python3 -m entrypoint --restart {recorder} /data/config.json
      --heard /heard/run --health-file {health_file}
    volumes: ["recorder:/data", "recorded:/data/runs", "heard:/heard"]

  eavesdropper:
    <<: *party
    image: {lab}
    command: >-
      python3 -m entrypoint --until /heard/run/enough python3 -m topoveil_eavesdropper /data/config.json
      --out /heard/run --health-file /heard/run/listening --picture-every 1
    healthcheck: {overhearing}
    volumes: ["eavesdropper:/data", "heard:/heard"]

  # The live view, at the address in its log. It reads only the recording, and shares no network with a party.
  live:
    <<: *party
    image: {lab}
    command: >-
      python3 -m entrypoint python3 -m topoveil_lab watch /recorded --wait --heard /heard
      --host 0.0.0.0 --port {live_port}
    environment:
      TOPOVEIL_LIVE_TOKEN: ${{TOPOVEIL_LIVE_TOKEN:-}}
    healthcheck: {{test: [CMD, test, -e, /data/go], interval: 5s, start_period: 1h}}
    networks: [live]
    ports: ["127.0.0.1:{live_port}:{live_port}"]
    volumes: ["live:/data", "recorded:/recorded:ro", "heard:/heard:ro"]

  # For the central designs, such as sparse.
  coordinator:
    <<: *party
    image: {lab}
    profiles: [coordinator]
    command: >-
      python3 -m entrypoint python3 -m topoveil_coordinator /data/config.json --health-file {health_file}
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
      TOPOVEIL_LINGER: ${{TOPOVEIL_LINGER:-}} # seconds for which the live view stays after the run
    depends_on:
{started}
    volumes:
      - .:/project:ro
      - ./runs:/runs
      - setup:/data
      - heard:/heard
{mounts}
      - recorded:/parties/recorder/runs

networks:
  default:
    internal: true # no way in or out
  live:
    driver_opts: {{com.docker.network.bridge.enable_ip_masquerade: "false"}} # only the way in

volumes:
{volumes}
"""


def compose_file(description: Description) -> str:
    """Return the text of docker-compose.yml."""
    services = service_names(description.names)
    brokers = broker_services(description.options, "/data")
    parties = [*brokers, *services.values(), LIVE]
    images = {target: image_name(target) for target in TARGETS} | {
        "node": image_name(node_image(description))
    }
    builds_node = node_image(description) == "node"
    return _TEMPLATE.format(
        n=len(description.names),
        base=default_base(),
        format=FORMAT,
        description="" if _is_plain_example(description) else f" /project/{FILE}",
        live_port=f"${{TOPOVEIL_LIVE_PORT:-{_LIVE_PORT}}}",
        ulimits=ulimits(len(parties)),
        brokers="".join(_broker(*item, builds=k == 0) for k, item in enumerate(brokers.items())),
        recorder=RECORDER,
        health_file=HEALTHY,
        healthy=file_check(HEALTHY),
        overhearing=file_check("/heard/run/listening"),
        listening=port_check(PORT),
        nodes="".join(
            _node(services[node], name, builds_node and not node)
            for node, name in enumerate(description.names)
        ),
        environment="\n".join(_setting(option, description.options) for option in OPTIONS),
        started="\n".join(f"      - {party}" for party in parties if party != "coordinator"),
        mounts="\n".join(f"      - {party}:/parties/{party}" for party in parties),
        volumes="\n".join(f"  {volume}:" for volume in ["setup", "heard", "recorded", *parties]),
        **images,
    )


def public_files(description: Description) -> dict[str, bytes]:
    """Return the Compose file and the images' build context, by path."""
    files = {"docker-compose.yml": compose_file(description).encode(), **build_context()}
    if description.options.spec.central:
        files[".env"] = b"COMPOSE_PROFILES=coordinator\n"
    return files


def secret_files(description: Description) -> dict[str, bytes]:
    """Return the files that hold W, by path."""
    return {} if _is_plain_example(description) else {FILE: encode(description)}


def _is_plain_example(description: Description) -> bool:
    """Set-up needs no file for this one, so a fresh clone can run it."""
    return not (description.inputs or description.plugins) and description.options == Options(
        runtime="docker"
    )


def _broker(service: str, command: str, builds: bool) -> str:
    build = ["build: {<<: *build, target: broker}"] * builds
    return _service(service, ["<<: *broker", *build, f"command: python3 -m entrypoint {command}"])


def _node(service: str, name: str, builds: bool) -> str:
    """One service builds each image: Compose v2 fails when several build the same."""
    lines = [
        "<<: *node",
        *["build: {<<: *build, target: node}"] * builds,
        *[f"labels: {{topoveil.node: {quoted(name)}}}"] * (service != f"node-{name}"),
    ]
    return _service(service, lines)


def _service(service: str, settings: list[str]) -> str:
    lines = [*settings, f'volumes: ["{service}:/data"]']
    return "".join([f"  {service}:\n", *(f"    {line}\n" for line in lines)])


def _setting(option: str, options: Options) -> str:
    """Names and the seed stay out of this file; set-up finds them in the description."""
    follows_design = option == "on_loss" and options.on_loss == options.default_policy
    value = (
        None if follows_design or option in ("observe", "components", "seed") else getattr(options, option)
    )
    return f"      {variable(option)}: ${{{variable(option)}:-{'' if value is None else value}}}"

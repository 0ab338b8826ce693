"""A stack for Docker Swarm: each party's file is a secret of its service alone, and the broker speaks TLS."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil.wording import say
from topoveil_broker.access import Access
from topoveil_lab.deploy import yaml_text
from topoveil_lab.deploy.yaml_text import HEALTHY, file_check, node_image, port_check, quoted, ulimits
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs
from topoveil_lab.provisioning.context import TARGETS, build_context, image_name
from topoveil_lab.provisioning.description import FILE, FORMAT, Description, encode
from topoveil_lab.provisioning.services import broker_services, cluster_services, service_names

_PORT = 8883
_SECRETS = "/run/secrets"
_BROKER_FILE = re.compile(r"passwords|acl|[\w-]+\.(conf|pem)")
_LARGEST_SECRET = 500 * 1024  # bytes: Swarm's limit
_DEFAULT_ADDRESSES = 256  # in an overlay network
_SPARE_ADDRESSES = 56  # for hosts, and for tasks that are being replaced
_RUN = "${TOPOVEIL_RUN:-first}"
_TEMPLATE = """\
# {n} nodes, a broker, an eavesdropper and a recorder, for Docker Swarm. Written by `topoveil deploy`.
#
#   docker stack deploy -c stack.yml NAME
#   docker service logs -f NAME_recorder       ends with the result table
#   docker stack rm NAME                       then TOPOVEIL_RUN=second for another run with this design
#
# Every host needs the images. TOPOVEIL_BROKER_IMAGE, _NODE_IMAGE and _LAB_IMAGE name those in a registry.
version: "3.8"
x-topoveil: {{format: {format}}}

x-own: &own {{uid: "10001", gid: "10001", mode: 0400}}

x-party: &party
  user: "10001:10001"
  init: true
  read_only: true
  cap_drop: [ALL]
  healthcheck: {healthy}
  deploy: &deploy
    endpoint_mode: dnsrr
    restart_policy: {{condition: on-failure, delay: 1s, max_attempts: 5, window: 1h}}

# The recorder and the eavesdropper share a volume, and so a host. With several managers, choose one.
x-home: &home
  <<: *deploy
  restart_policy: {{condition: none}}
  placement: {{constraints: ["${{TOPOVEIL_HOME:-node.role == manager}}"]}}

x-tmp: &tmp {{type: tmpfs, target: /tmp}}

x-node: &node
  <<: *party
  image: {node}
  # Swarm kills what is unhealthy, so a node that waits for a neighbour must not count as that.
  command: >-
    python3 -m topoveil_node /run/secrets/config.json --run {run}
    --health-file {health_file} --health connection

x-broker: &broker
  <<: *party
  image: {broker}
  ulimits: {ulimits}
  healthcheck: {listening}
  secrets:
{broker_secrets}

services:
{brokers}
{nodes}
  recorder:
    <<: *party
    image: {lab}
    labels: {{topoveil.recorder: "{deployment}"}} # by which `topoveil watch` finds it
    command: >-
      {recorder} /run/secrets/config.json --run {run}
      --heard /heard/{run} --out /data/{run} --health-file {health_file}
    deploy: {{<<: *home, restart_policy: {{condition: on-failure, max_attempts: 2}}}} # it resumes
    stop_grace_period: 1m
{recorder_share}
  eavesdropper:
    <<: *party
    image: {lab}
    command: >-
      python3 -m entrypoint --alone --until /heard/{run}/enough
      python3 -m topoveil_eavesdropper /run/secrets/config.json --run {run}
      --out /heard/{run} --health-file /heard/{run}/listening --picture-every 1
    healthcheck: {overhearing}
    deploy: *home
{eavesdropper_share}{coordinator}
networks:
  default:
    driver: overlay
    internal: true # no way in or out{subnet}

volumes:
{volumes}

secrets:
{secrets}
"""
_COORDINATOR = """
  coordinator:
    <<: *party
    image: {lab}
    command: python3 -m topoveil_coordinator /run/secrets/config.json --run {run} --health-file {health_file}
    volumes: [*tmp]
    secrets:
      - {{<<: *own, source: coordinator.json, target: config.json}}
      - {{<<: *own, source: design.json, target: {design}}}
"""


def files(description: Description, plan: Plan, access: Access) -> tuple[dict[str, bytes], dict[str, bytes]]:
    """Return the public files and the secret ones, by path.

    Raises:
        InputError: A party's file is too large for a secret.
    """
    services, cluster = service_names(description.names), cluster_services(description.options, _PORT)
    tls = configs.tls_files(*broker_services(description.options, _SECRETS))
    ca = (tls["ca.pem"] if cluster else tls.pop("ca.pem")).decode()
    site = configs.Site(target="swarm", port=_PORT, tls=True, ca=ca, journal="/data/journal", cluster=cluster)
    if cluster:
        secrets = configs.cluster_files(access, site, _SECRETS, "/data") | tls
    else:
        secrets = configs.broker_files(access, _SECRETS, _PORT, tls=True) | tls
    for party, config in configs.configs(description, plan, access, site, "first").items():
        secrets |= configs.party_files(plan, config, f"{services[party]}.json")
    stack, secret_files = _package(description, access.topics.deployment, services, secrets, ())
    return stack | build_context(), secret_files | {FILE: encode(description)}


def updated_files(
    folder: Path,
    description: Description,
    deployment: str,
    services: dict[Party, str],
    secrets: dict[str, bytes],
) -> tuple[dict[str, bytes], dict[str, bytes]]:
    """Return the public files and the secret ones by path, for a stack in which these `secrets` change."""
    present = os.listdir(folder / "secrets")
    stack, secret_files = _package(description, deployment, services, secrets, present)
    return {"stack.yml.old": (folder / "stack.yml").read_bytes()} | stack | build_context(), secret_files


def _package(
    description: Description,
    deployment: str,
    services: dict[Party, str],
    secrets: dict[str, bytes],
    present: Iterable[str],
) -> tuple[dict[str, bytes], dict[str, bytes]]:
    """stack.yml, and the secrets by path. A secret's name has no folder, so the kept design gets another."""
    design = next((name for name in secrets if "/" in name), None)
    secrets = {"design.json" if name == design else name: data for name, data in secrets.items()}
    for name, data in secrets.items():
        if len(data) > _LARGEST_SECRET:
            raise InputError(f"{name} would exceed Swarm's 500 kB for a secret. Use --target hosts.")
    broker = sorted(name for name in {*secrets, *present} if _BROKER_FILE.fullmatch(name))
    stack = _stack(description, deployment, services, broker, design and f"{_SECRETS}/{design}")
    return {"stack.yml": stack.encode()}, {f"secrets/{name}": data for name, data in secrets.items()}


def _stack(
    description: Description,
    deployment: str,
    services: dict[Party, str],
    broker: list[str],
    design: str | None,
) -> str:
    images = {target: f"${{TOPOVEIL_{target.upper()}_IMAGE:-{image_name(target)}}}" for target in TARGETS}
    common = images | {"node": images[node_image(description)], "run": _RUN, "health_file": HEALTHY}
    names, brokers = description.names, broker_services(description.options, _SECRETS)
    stores = list(brokers) if description.options.broker == "nats" else []
    stateful = [service for party, service in services.items() if party not in (COORDINATOR, EAVESDROPPER)]
    parties = [f"{service}.json" for party, service in services.items() if design or party != COORDINATOR]
    secrets = [*broker, *parties, *["design.json"] * bool(design)]
    return _TEMPLATE.format(
        n=len(names),
        format=FORMAT,
        deployment=deployment,
        recorder=yaml_text.RECORDER,
        healthy=file_check(HEALTHY),
        overhearing=file_check(f"/heard/{_RUN}/listening"),
        listening=port_check(_PORT),
        ulimits=ulimits(len(services)),
        broker_secrets="\n".join(f"    - {{<<: *own, source: {name}}}" for name in broker),
        brokers="".join(_broker(name, command, name in stores) for name, command in brokers.items()),
        nodes="".join(_node(services[node], name) for node, name in enumerate(names)),
        recorder_share=_share(services[RECORDER], '"recorder:/data", "heard:/heard"'),
        eavesdropper_share=_share(services[EAVESDROPPER], '"heard:/heard"'),
        coordinator=_COORDINATOR.format(design=design, **common) if design else "",
        subnet=_subnet(len(services) + len(brokers)),
        volumes="\n".join(f"  {volume}:" for volume in ["heard", *stores, *stateful]),
        secrets="\n".join(f"  {name}: {{file: secrets/{name}}}" for name in secrets),
        **common,
    )


def _subnet(tasks: int) -> str:
    """Without room for every task, some would stay pending for ever."""
    if tasks + _SPARE_ADDRESSES <= _DEFAULT_ADDRESSES:
        return ""
    subnet = f"10.208.0.0/{32 - (2 * tasks).bit_length()}"
    say(
        f"note: Swarm's default network holds {_DEFAULT_ADDRESSES} addresses, too few for {tasks:,} services "
        f"and their hosts. The stack asks for {subnet}; if you use that range, set TOPOVEIL_SUBNET."
    )
    return f'\n    ipam: {{config: [{{subnet: "${{TOPOVEIL_SUBNET:-{subnet}}}"}}]}}'


def _broker(service: str, command: str, stores: bool) -> str:
    volume = f'    volumes: ["{service}:/data"]\n' * stores
    return f"  {service}:\n    <<: *broker\n    command: {command}\n{volume}"


def _node(service: str, name: str) -> str:
    labels = f"    labels: {{topoveil.node: {quoted(name)}}}\n" * (service != f"node-{name}")
    return f"  {service}:\n    <<: *node\n{labels}" + _share(service, f'"{service}:/data"')


def _share(service: str, volumes: str) -> str:
    secret = f"{{<<: *own, source: {service}.json, target: config.json}}"
    return f"    volumes: [{volumes}, *tmp]\n    secrets: [{secret}]\n"

"""A stack for Docker Swarm: each party's file is a secret of its service alone, and the broker speaks TLS."""

from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil_broker.access import Access
from topoveil_lab.deploy import yaml_text
from topoveil_lab.deploy.yaml_text import HEALTHY, file_check, port_check, quoted
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs as shares
from topoveil_lab.provisioning.context import TARGETS, build_context, image_name
from topoveil_lab.provisioning.description import FILE, FORMAT, Description, encode
from topoveil_lab.provisioning.services import service_names

_PORT = 8883
_LARGEST_SECRET = 500 * 1024  # bytes: Swarm's limit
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
    restart_policy: {{condition: on-failure, delay: 1s, max_attempts: 5}}

# The recorder and the eavesdropper share a volume, and so a host. With several managers, choose one.
x-home: &home
  <<: *deploy
  restart_policy: {{condition: none}}
  placement: {{constraints: ["${{TOPOVEIL_HOME:-node.role == manager}}"]}}

x-tmp: &tmp {{type: tmpfs, target: /tmp}}

x-node: &node
  <<: *party
  image: {node}
  command: python3 -m topoveil_node /run/secrets/config.json --run {run} --health-file {health_file}

services:
  broker:
    <<: *party
    image: {broker}
    command: mosquitto -c /run/secrets/mosquitto.conf
    healthcheck: {listening}
    secrets:
{broker_secrets}

{nodes}
  recorder:
    <<: *party
    image: {lab}
    command: >-
      {recorder} /run/secrets/config.json --run {run}
      --heard /heard/{run} --out /data/{run} --health-file {health_file}
    deploy: *home
    stop_grace_period: 1m
{recorder_share}
  eavesdropper:
    <<: *party
    image: {lab}
    command: >-
      python3 -m attendant --alone --until /heard/{run}/enough
      python3 -m topoveil_eavesdropper /run/secrets/config.json --run {run}
      --out /heard/{run} --health-file /heard/{run}/listening
    healthcheck: {overhearing}
    deploy: *home
{eavesdropper_share}{coordinator}
networks:
  default:
    driver: overlay
    internal: true # no way in or out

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
    """The public files and the secret ones."""
    services, tls = service_names(description.names), shares.tls_files("broker")
    ca = tls.pop("ca.pem").decode()
    site = shares.Site(target="swarm", port=_PORT, tls=True, ca=ca, journal="/data/journal")
    broker = shares.broker_files(access, "/run/secrets", _PORT, tls=True) | tls
    secrets, design = dict(broker), None
    for party, config in shares.configs(description, plan, access, site, "first").items():
        secrets |= shares.party_files(plan, config, f"{services[party]}.json")
    for path in [name for name in secrets if "/" in name]:
        secrets["design.json"], design = secrets.pop(path), f"/run/secrets/{path}"
    for name, data in secrets.items():
        if len(data) > _LARGEST_SECRET:
            raise InputError(f"{name} would exceed Swarm's 500 kB for a secret. Use --target hosts.")
    stack = _stack(description.names, services, list(broker), list(secrets), design)
    kept = {f"secrets/{name}": data for name, data in secrets.items()} | {FILE: encode(description)}
    return {"stack.yml": stack.encode(), **build_context()}, kept


def _stack(
    names: tuple[str, ...],
    services: dict[Party, str],
    broker: list[str],
    secrets: list[str],
    design: str | None,
) -> str:
    common = {target: f"${{TOPOVEIL_{target.upper()}_IMAGE:-{image_name(target)}}}" for target in TARGETS}
    common |= {"run": _RUN, "health_file": HEALTHY}
    stateful = [service for party, service in services.items() if party not in (COORDINATOR, EAVESDROPPER)]
    return _TEMPLATE.format(
        n=len(names),
        format=FORMAT,
        recorder=yaml_text.RECORDER,
        healthy=file_check(HEALTHY),
        overhearing=file_check(f"/heard/{_RUN}/listening"),
        listening=port_check(_PORT),
        broker_secrets="\n".join(f"      - {{<<: *own, source: {name}}}" for name in broker),
        nodes="".join(_node(services[node], name) for node, name in enumerate(names)),
        recorder_share=_share(services[RECORDER], '"recorder:/data", "heard:/heard"'),
        eavesdropper_share=_share(services[EAVESDROPPER], '"heard:/heard"'),
        coordinator=_COORDINATOR.format(design=design, **common) if design else "",
        volumes="\n".join(f"  {volume}:" for volume in ["heard", *stateful]),
        secrets="\n".join(f"  {name}: {{file: secrets/{name}}}" for name in secrets),
        **common,
    )


def _node(service: str, name: str) -> str:
    labels = f"    labels: {{topoveil.node: {quoted(name)}}}\n" * (service != f"node-{name}")
    return f"  {service}:\n    <<: *node\n{labels}" + _share(service, f'"{service}:/data"')


def _share(service: str, volumes: str) -> str:
    secret = f"{{<<: *own, source: {service}.json, target: config.json}}"
    return f"    volumes: [{volumes}, *tmp]\n    secrets: [{secret}]\n"

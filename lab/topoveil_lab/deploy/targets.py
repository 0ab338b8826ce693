"""Carries out `topoveil deploy` for each target, and says what to do next."""

import argparse
import secrets
import shlex
from collections.abc import Iterator
from pathlib import Path

from topoveil.errors import InputError
from topoveil.topics import Topics
from topoveil.wording import say, shown
from topoveil_broker import nats
from topoveil_broker.access import Access
from topoveil_lab.deploy import compose, hosts, swarm, systemd
from topoveil_lab.deploy.cost import epoch_cost, rounds_warning
from topoveil_lab.deploy.folder import write_deployment
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.configs import Site
from topoveil_lab.provisioning.description import Description
from topoveil_lab.provisioning.services import service_names

_OFFLINE = "If no image can be pulled here, first run: topoveil deploy --build-offline"
_LISTED_NODES = 10
_MAX_CONTAINERS = 1000  # nodes: a Linux bridge has 1,023 ports
_MAX_SERVICES = 2000  # nodes: the access list of even a ring would not fit into a Swarm secret
_LARGE = 1000  # nodes
_USUAL_OPEN_FILES = 1024


def deploy(description: Description, args: argparse.Namespace) -> list[str]:
    """Write a new deployment, and return the steps that start it.

    Args:
        description: What to deploy.
        args: The command line of `topoveil deploy`.

    Raises:
        InputError: It cannot run, or cannot be written. Every target is planned first, to find that out.
    """
    seeded = description.seeded()
    endless = args.sensors and not args.recorder  # nothing holds all epochs, so one stands for them
    plan = (seeded.with_options(epochs=1) if endless else seeded).plan(say)
    announce(plan, description.options)
    if description.options.seed is not None and plan.seed < 2**100:
        say("note: whoever guesses --seed can work out every node's secret. Leave it out for real use.")
    enter = f"cd {shlex.quote(str(args.out))}"
    if args.target == "compose":
        write_deployment(args.out, compose.public_files(description), compose.secret_files(description))
        live = "Its log gives the address of the live view, which `topoveil watch .` serves too."
        return [enter, "docker compose up", "", live, _OFFLINE]
    topics = Topics(args.name or f"net{secrets.token_hex(3)}")
    access = Access.create(topics, plan.network.senders, plan.observed)
    if args.target == "swarm":
        write_deployment(args.out, *swarm.files(seeded, plan, access))
        steps = ["docker stack deploy -c stack.yml topoveil", "docker service logs -f topoveil_recorder"]
        steps += ["for the live view, on the recorder's host: topoveil watch ."]
        return [enter, "topoveil deploy --build", *steps, "", "Every host of the swarm needs the images."]
    site = _site(args, description.options)
    access = access.with_clients() if site.sensors else access
    files = hosts.files(seeded, plan, access, site, args.ca)
    write_deployment(args.out, systemd.units(access, site, bool(plan.central)), files)
    for note in _site_notes(plan, site):
        say(f"note: {note}")
    return [*_broker_steps(access, site, args.out), *_party_steps(plan, site)]


def check_size(nodes: int, target: str) -> None:
    """Raise InputError if a target cannot hold this many nodes. Of a large network, say that work begins."""
    if target == "compose" and nodes > _MAX_CONTAINERS:
        raise InputError(
            f"a Compose network holds at most {_MAX_CONTAINERS:,} nodes, and this one has {nodes:,}. "
            "Use --target hosts, or `topoveil run`."
        )
    if target == "swarm" and nodes > _MAX_SERVICES:
        raise InputError(
            f"a Swarm secret holds at most 500 kB, too little for the access list of {nodes:,} nodes. "
            "Use --target hosts."
        )
    if nodes > _LARGE:
        say(f"planning the deployment of {nodes:,} nodes")


def announce(plan: Plan, asked: Options) -> None:
    """Print the plan's notes, the cost of an epoch, and a warning if the `asked` rounds are too few."""
    for note in (*plan.network.notes, *plan.notes):
        say(f"note: {note}")
    say(epoch_cost(plan))
    if asked.rounds and (warning := rounds_warning(plan)):
        say(f"warning: {warning}")
    if asked.brokers == 2:
        say("note: logins need a majority of the servers, so 2 do not outlive the loss of one. Use 3.")
    if plan.network.n > _LARGE:
        say(f"writing the files of {plan.network.n:,} nodes")


def _site(args: argparse.Namespace, options: Options) -> Site:
    tls, names = args.tls or args.ca is not None, args.broker_host.split(",")
    port = args.broker_port or (8883 if tls else 1883)
    route_port = vars(args).get("route_port") or nats.ROUTE_PORT
    places = (
        [(name, 0) for name in names] if len(names) > 1 else [(names[0], k) for k in range(options.brokers)]
    )
    cluster = [nats.Server(host, port + k, route_port + k, hosts.bind_address(host)) for host, k in places]
    ports = [(server.host, number) for server in cluster for number in (server.port, server.route_port)]
    if len(cluster) > 1 and (len(set(ports)) < len(ports) or max(number for _, number in ports) > 65535):
        raise InputError(
            "each server needs two ports of its own, up to 65535. Change --broker-port or --route-port."
        )
    return Site(
        target="hosts",
        host=names[0],
        port=port,
        tls=tls,
        recorded=args.recorder,
        sensors=args.sensors,
        cluster=tuple(cluster) if options.broker == "nats" else (),
    )


def _site_notes(plan: Plan, site: Site) -> Iterator[str]:
    if not site.tls and not all(hosts.is_loopback(host) for host, _ in site.addresses):
        yield "without --tls, whoever taps the network reads the passwords and the true edges."
    if site.sensors and plan.on_loss == "stop":
        yield (
            f"all nodes stop if one of them, or the broker, is silent for {plan.options.timeout:g} s. "
            "To ride that out, add --on-loss wait, or use --design relay."
        )
    if plan.network.n > _LARGE and not site.cluster:
        yield (
            "Mosquitto's time to read an access list grows with the square of the network, to about 8 s "
            "at 3,000 nodes. --broker nats has no such cost."
        )


def _broker_steps(access: Access, site: Site, out: Path) -> list[str]:
    folder = shlex.quote(str(out))
    limit = f"ulimit -n {access.open_files}; " * (access.open_files > _USUAL_OPEN_FILES)
    steps = [
        f"on {server.host}, in broker/: {limit}nats-server -c server-{k}.conf"
        for k, server in enumerate(site.cluster)
    ] or [
        f"on {site.host}, in broker/: {limit}mosquitto -c mosquitto.conf",
        "  (as root, first: chown mosquitto:mosquitto *)",
        f"  or share a Mosquitto: topoveil deploy --install {folder} --password-file FILE --acl-file FILE",
    ]
    return [*steps, f"prove that it keeps the nodes apart: topoveil deploy --check {folder}"]


def _party_steps(plan: Plan, site: Site) -> list[str]:
    names, services = plan.network.names, service_names(plan.network.names)
    nodes = [
        f"for {shown(name)}: topoveil-node {services[k]}.json" for k, name in enumerate(names[:_LISTED_NODES])
    ]
    readings = [
        "give readings over MQTT, with the login and the commands in clients/,",
        f'  or from Python, in place of topoveil-node: topoveil.Sensor("{services[0]}.json")',
    ]
    recording = [
        "last: python -m topoveil_lab.deploy.recorder recorder.json",
        "  and beside it, for the live view: topoveil watch .",
    ]
    return [
        *nodes,
        *["and so on"] * (len(names) > _LISTED_NODES),
        *(readings if site.sensors else []),
        *["once: topoveil-coordinator coordinator.json, with journal/ beside it"] * bool(plan.central),
        *(recording if site.recorded else []),
        "",
        "systemd/ has a unit for each party.",
        *["Keep the nodes' clocks synchronised, as NTP does."] * plan.spec.relayed,
        "Give each machine only its own file: each holds a secret, and broker/ spells out the topology.",
    ]

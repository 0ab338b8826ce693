"""Carries out `topoveil deploy` for each target, and says what to do next."""

import argparse
import secrets
import shlex

from topoveil.topics import Topics
from topoveil.wording import say, shown
from topoveil_broker.access import Access
from topoveil_lab.deploy import compose, hosts, swarm
from topoveil_lab.deploy.folder import write_deployment
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.configs import Site
from topoveil_lab.provisioning.description import Description
from topoveil_lab.provisioning.services import service_names

_OFFLINE = "If no image can be pulled here, first run: topoveil deploy --build-offline"
_LISTED_NODES = 10


def deploy(description: Description, args: argparse.Namespace) -> list[str]:
    """Every target is planned first, so that what cannot run is refused now. Returns the next steps."""
    seeded = description.seeded()
    plan = seeded.plan()
    for note in (*plan.network.notes, *plan.notes):
        say(f"note: {note}")
    if description.options.seed is not None and plan.seed < 2**100:
        say("note: whoever guesses --seed can work out every node's secret. Leave it out for real use.")
    enter = f"cd {shlex.quote(str(args.out))}"
    if args.target == "compose":
        write_deployment(args.out, compose.public_files(description), compose.secret_files(description))
        return [enter, "docker compose up", "", _OFFLINE]
    access = Access.create(
        Topics(args.name or f"net{secrets.token_hex(3)}"), plan.network.senders, plan.observed
    )
    if args.target == "swarm":
        write_deployment(args.out, *swarm.files(seeded, plan, access))
        steps = ["docker stack deploy -c stack.yml topoveil", "docker service logs -f topoveil_recorder"]
        return [enter, "topoveil deploy --build", *steps, "", "Every host of the swarm needs the images."]
    site = _site(args)
    write_deployment(args.out, {}, hosts.files(seeded, plan, access, site, args.ca))
    if not site.tls and site.host not in hosts.LOOPBACK:
        say("note: without --tls, whoever taps the network reads the passwords and the true edges.")
    return _steps_on_hosts(plan, site)


def _site(args: argparse.Namespace) -> Site:
    tls = args.tls or args.ca is not None
    return Site(
        target="hosts",
        host=args.broker_host,
        port=args.broker_port or (8883 if tls else 1883),
        tls=tls,
        recorded=args.recorder,
        sensors=args.sensors,
    )


def _steps_on_hosts(plan: Plan, site: Site) -> list[str]:
    names, services = plan.network.names, service_names(plan.network.names)
    start = 'Sensor("{}.json"), from topoveil_node.sensor' if site.sensors else "topoveil-node {}.json"
    nodes = [f"for {shown(name)}: {start.format(services[node])}" for node, name in enumerate(names)]
    return [
        f"on {site.host}: add broker/passwords and broker/acl to Mosquitto's files,",
        "  or, in broker/: mosquitto -c mosquitto.conf (as root, first: chown mosquitto *)",
        *nodes[:_LISTED_NODES],
        *["and so on"] * (len(nodes) > _LISTED_NODES),
        *["once: topoveil-coordinator coordinator.json, with journal/ beside it"] * bool(plan.central),
        *["last: python -m topoveil_lab.deploy.recorder recorder.json"] * site.recorded,
        "",
        "Give each machine only its own file: each holds a secret, and broker/acl spells out the topology.",
    ]

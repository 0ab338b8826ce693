"""`topoveil deploy`: write the files that run a network in containers or on one's own hardware."""

import argparse
import ipaddress
import re
from dataclasses import fields, replace
from pathlib import Path

from topoveil.errors import InputError
from topoveil_lab.cli.network_options import add_network_options, given_values, network_flags, read_options
from topoveil_lab.cli.run_options import NETWORK_HELP, add_design_options, add_schedule_options, options_of
from topoveil_lab.options import Options

EXAMPLES = """examples:
  topoveil deploy net.graphml --out net          then, in net: docker compose up
  topoveil deploy net.graphml --out net --target swarm --broker nats --brokers 3
  topoveil deploy net.graphml --out net --target hosts --broker-host mqtt.example.org --tls --sensors
  topoveil deploy --check net                    prove that its broker keeps the nodes apart
  topoveil deploy bigger.graphml --update net    add or remove nodes and links
  topoveil deploy --build-offline                the images, on a machine that can pull none

environment:
  TOPOVEIL_BASE    the images' base: Debian or Ubuntu, with Python 3.11 or later"""
_FOR_HOSTS = ("broker_host", "broker_port", "route_port", "tls", "ca", "name", "sensors", "recorder")
_FOR_INSTALL = ("password_file", "acl_file", "replace")
_UPDATABLE = ("rounds", "observe", "plugins", "runtime")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = EXAMPLES
    parser.add_argument(
        "network", nargs="?", metavar="NETWORK", help=f"{NETWORK_HELP} (default: the 8-node example)"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--out", type=Path, metavar="DIR", help="write a deployment into this new or empty folder")
    add("--update", type=Path, metavar="DIR", help="change this deployment to NETWORK")
    add(
        "--check", type=Path, metavar="DIR", help="try out its broker with its logins, before the nodes start"
    )
    add("--install", type=Path, metavar="DIR", help="put its logins into the files of a shared Mosquitto")
    parser.add_argument(
        "--target",
        choices=("compose", "swarm", "hosts"),
        help="containers on one host, containers on many, or your own machines and broker (default: compose)",
    )
    add = parser.add_argument_group("the broker").add_argument
    add("--broker", choices=("mosquitto", "nats"), help="(default: mosquitto)")
    add(
        "--brokers", type=int, metavar="N", help="NATS servers; 3 outlive the loss of one (default: 1 a host)"
    )
    add = parser.add_argument_group("the images").add_argument
    add("--build", action="store_true", help="build them on this machine's Docker engine")
    add("--build-offline", action="store_true", help="the same with no pull, by debootstrap and pip")
    add = parser.add_argument_group("for --target hosts").add_argument
    add("--broker-host", metavar="HOST", help="its name or address as nodes reach it; A,B,C for a cluster")
    add("--broker-port", type=int, metavar="PORT", help="(default: 1883, or 8883 with TLS)")
    add("--route-port", type=int, metavar="PORT", help="between the servers of a cluster (default: 6222)")
    add("--tls", action="store_true", help="use TLS, and make a certificate for the broker")
    add("--ca", metavar="FILE", help="use TLS with the broker's own certificate: its authority, or `system`")
    add("--name", help="sets these logins and topics apart on the broker (default: random)")
    add("--sensors", action="store_true", help="readings give the values, with no end unless --epochs is set")
    add("--recorder", action="store_true", help="add a recorder and an eavesdropper")
    add = parser.add_argument_group("for --install").add_argument
    add("--password-file", type=Path, metavar="FILE", help="Mosquitto's password_file")
    add("--acl-file", type=Path, metavar="FILE", help="Mosquitto's acl_file")
    add("--replace", action="store_true", help="lock out another deployment of the same --name")
    add_design_options(parser)
    add_schedule_options(parser)
    parser.add_argument(
        "--round-seconds", type=float, default=0.0, metavar="S", help="the least time that a round takes"
    )
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    args.broker = args.broker if args.broker == "nats" else Options.broker
    building = args.build or args.build_offline
    if not args.install:
        _refuse(args, _FOR_INSTALL, "goes with --install")
    if args.check or args.install:
        _check_or_install(args)
    elif args.update:
        _update(args)
    elif args.out:
        _write(args)
    elif args.network or not building:
        raise InputError("say where to write the deployment, with --out DIR.")
    if building:
        _build(args.build_offline)
    return 0


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _refuse(args: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    for name in names:
        if (value := getattr(args, name)) is not None and value is not False:
            raise InputError(f"{_flag(name)} {why}.")


def _check_hosts(args: argparse.Namespace) -> None:
    hosts = (args.broker_host or "").split(",")
    if not all(map(_is_host, hosts)):
        raise InputError("--target hosts needs --broker-host: a name or an address, with no scheme or port.")
    for name in ("broker_port", "route_port"):
        if (port := getattr(args, name)) is not None and not 1 <= port <= 65535:
            raise InputError(f"{_flag(name)} must be from 1 to 65535, not {port}.")
    if args.broker != "nats" and (len(hosts) > 1 or args.route_port):
        raise InputError("several hosts, and --route-port, are for a cluster. Add --broker nats.")
    if len(hosts) > 1 and args.brokers != len(hosts):
        raise InputError(f"--brokers is {args.brokers}, but --broker-host names {len(hosts)}. Leave it out.")
    if args.sensors and args.values:
        raise InputError("with --sensors the values come from your readings. Leave out --values.")
    if args.sensors and args.recorder and args.epochs is None:
        raise InputError("a recorder needs a run that ends. Add --epochs, or leave out --recorder.")


def _is_host(text: str) -> bool:
    try:
        return bool(ipaddress.ip_address(text)) and "%" not in text
    except ValueError:
        return bool(re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", text))


def _count_brokers(args: argparse.Namespace) -> None:
    if args.brokers is None:
        args.brokers = (args.broker_host or "").count(",") + 1


def _inputs(args: argparse.Namespace) -> tuple[str, ...]:
    return tuple(
        filter(None, [args.network, *network_flags(args), args.values and f"--values={args.values}"])
    )


def _print_steps(headline: str, steps: list[str]) -> None:
    print(f"{headline} Next:", *(f"  {step}".rstrip() for step in steps), sep="\n")


def _write(args: argparse.Namespace) -> None:
    args.target = args.target or "compose"
    _count_brokers(args)
    if args.target == "hosts":
        _check_hosts(args)
    else:
        _refuse(args, _FOR_HOSTS, "goes with --target hosts")
    options = replace(options_of(args), runtime="local" if args.target == "hosts" else "docker")

    from topoveil.files.networks import load_network
    from topoveil_lab.deploy.folder import check_unused
    from topoveil_lab.deploy.targets import check_size, deploy
    from topoveil_lab.provisioning.description import Description

    check_unused(args.out)
    network = load_network(args.network, read_options(args))
    check_size(network.n, args.target)
    description = Description.of(network, options, given_values(args, network.names), _inputs(args))
    steps = deploy(description.numbered(), args)
    _print_steps(f"The deployment of {network.n:,} nodes is in {args.out}.", steps)


def _update(args: argparse.Namespace) -> None:
    if not args.network:
        raise InputError("name the new network: topoveil deploy NETWORK --update DIR")

    from topoveil.files.networks import load_network
    from topoveil_lab.deploy.replanning import Change
    from topoveil_lab.deploy.update import description_in, site_flags, update

    stored = description_in(args.update).options
    kept = {field.name: getattr(stored, field.name) for field in fields(Options)} | site_flags(args.update)
    for name, value in kept.items():  # the first command line may be repeated, but not changed
        given, unchanged = vars(args).get(name), (value, None, getattr(Options, name, None))
        if name not in _UPDATABLE and given is not False and given not in unchanged:
            raise InputError(f"--update keeps {_flag(name)} as it is. To change it, deploy anew with --out.")
    if kept.get("sensors") and args.values:
        raise InputError("this deployment's values come from your readings. Leave out --values.")
    network = load_network(args.network, read_options(args))
    args.components = stored.components
    change = Change(network, _inputs(args), given_values(args, network.names), args.rounds, args.observe)
    _print_steps(f"The deployment in {args.update} now has {network.n:,} nodes.", update(args.update, change))


def _check_or_install(args: argparse.Namespace) -> None:
    if args.network:
        raise InputError("--check and --install read the network from the deployment. Leave out NETWORK.")
    if args.install and not (args.password_file and args.acl_file):
        raise InputError("--install needs Mosquitto's own files. Add --password-file and --acl-file.")

    from topoveil_lab.deploy.own_broker import check, install

    if args.check:
        print(check(args.check))
    else:
        print(install(args.install, args.password_file, args.acl_file, args.replace))


def _build(offline: bool) -> None:
    from topoveil_lab.provisioning import images
    from topoveil_lab.provisioning.context import image_name
    from topoveil_lab.provisioning.offline import prepare

    with images.connect() as engine, images.engine_errors():
        if offline:
            prepare(engine)
        print(f"{', '.join(map(image_name, images.ensure_images(engine)))} are ready.")

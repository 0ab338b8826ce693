"""`topoveil deploy`: write the files that run a network in containers or on one's own hardware."""

import argparse
import ipaddress
import re
from dataclasses import replace
from pathlib import Path

from topoveil.errors import InputError
from topoveil_lab.cli.network_options import add_network_options, network_flags, read_options
from topoveil_lab.cli.run_options import NETWORK_HELP, add_design_options, add_schedule_options, options_of

EXAMPLES = """examples:
  topoveil deploy net.graphml --out net          then, in net: docker compose up
  topoveil deploy net.graphml --out net --target swarm
  topoveil deploy net.graphml --out net --target hosts --broker-host mqtt.example.org --tls --sensors
  topoveil deploy --build-offline                the images, on a machine that can pull none

environment:
  TOPOVEIL_BASE    the images' base: Debian or Ubuntu, with Python 3.11 or later"""
_FOR_HOSTS = ("broker_host", "broker_port", "tls", "ca", "name", "sensors", "recorder")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "network", nargs="?", metavar="NETWORK", help=f"{NETWORK_HELP} (default: the 8-node example)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a new or empty folder")
    parser.add_argument(
        "--target",
        choices=("compose", "swarm", "hosts"),
        default="compose",
        help="containers on one host, containers on many, or your own machines and broker (default: compose)",
    )
    group = parser.add_argument_group("the images")
    group.add_argument("--build", action="store_true", help="build them on this machine's Docker engine")
    group.add_argument(
        "--build-offline",
        action="store_true",
        help="the same with no pull, by debootstrap and this host's pip",
    )
    group = parser.add_argument_group("for --target hosts")
    group.add_argument(
        "--broker-host", metavar="HOST", help="the broker's name or address, as nodes reach it"
    )
    group.add_argument("--broker-port", type=int, metavar="PORT", help="(default: 1883, or 8883 with TLS)")
    group.add_argument("--tls", action="store_true", help="use TLS, and make a certificate for the broker")
    group.add_argument(
        "--ca", metavar="FILE", help="use TLS with the broker's own certificate: its authority, or `system`"
    )
    group.add_argument("--name", help="sets these logins and topics apart on the broker (default: random)")
    group.add_argument(
        "--sensors", action="store_true", help="programs give the values, with no end unless --epochs is set"
    )
    group.add_argument("--recorder", action="store_true", help="add a recorder and an eavesdropper")
    add_design_options(parser)
    add_schedule_options(parser)
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    building = args.build or args.build_offline
    if args.out is None and (args.network or not building):
        raise InputError("say where to write the deployment, with --out DIR.")
    _check_target(args)
    if args.out is not None:
        _write(args)
    if building:
        _build(args.build_offline)
    return 0


def _check_target(args: argparse.Namespace) -> None:
    if args.target != "hosts":
        for name in _FOR_HOSTS:
            if getattr(args, name) not in (None, False):
                raise InputError(f"--{name.replace('_', '-')} goes with --target hosts.")
        return
    if not _is_host(args.broker_host or ""):
        raise InputError("--target hosts needs --broker-host: a name or an address, with no scheme or port.")
    if args.broker_port is not None and not 1 <= args.broker_port <= 65535:
        raise InputError(f"--broker-port must be from 1 to 65535, not {args.broker_port}.")
    if args.sensors and args.values:
        raise InputError("with --sensors the values come from your programs. Leave out --values.")
    if args.sensors and args.recorder and args.epochs is None:
        raise InputError("a recorder needs a run that ends. Add --epochs, or leave out --recorder.")


def _is_host(text: str) -> bool:
    try:
        return bool(ipaddress.ip_address(text))
    except ValueError:
        return bool(re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", text))


def _write(args: argparse.Namespace) -> None:
    options = replace(options_of(args), runtime="local" if args.target == "hosts" else "docker")

    from topoveil.files.networks import load_network
    from topoveil.files.values import read_values
    from topoveil_lab.deploy.folder import check_unused
    from topoveil_lab.deploy.targets import deploy
    from topoveil_lab.provisioning.description import Description

    check_unused(args.out)
    network = load_network(args.network, read_options(args))
    values = read_values(args.values, network.names) if args.values else None
    inputs = [args.network, *network_flags(args), args.values and f"--values={args.values}"]
    steps = deploy(Description.of(network, options, values, tuple(filter(None, inputs))), args)
    print(f"The deployment of {network.n} nodes is in {args.out}. Next:")
    print("\n".join(f"  {step}".rstrip() for step in steps))


def _build(offline: bool) -> None:
    from topoveil_lab.provisioning import images
    from topoveil_lab.provisioning.context import image_name
    from topoveil_lab.provisioning.offline import prepare

    with images.connect() as engine, images.engine_errors():
        if offline:
            prepare(engine)
        print(f"{', '.join(map(image_name, images.ensure_images(engine)))} are ready.")

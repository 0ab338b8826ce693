"""`topoveil watch`: show a deployment or a run folder in a browser. Also the options of `run --live`."""

import argparse
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from topoveil.errors import InputError
from topoveil.wording import say
from topoveil_lab.live.address import HOST, PORT, TOKEN_VARIABLE, listen

if TYPE_CHECKING:
    from topoveil_lab.live.launcher import LiveView

EXAMPLES = f"""examples:
  topoveil watch runs/first                       replay a run, or follow it if it is going on
  topoveil watch runs/first --round-seconds 0.5   replay it slowly
  topoveil watch site                             attach to the deployment that was written to site/

The page is at /, JSON at /status, and metrics for Prometheus at /metrics.
The address that is printed holds a random token, or the value of {TOKEN_VARIABLE}."""
_HOST_HELP = f"the address to serve on; any but loopback needs the token (default: {HOST})"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="a run folder, a folder of runs, or a deployment's folder"
    )
    parser.add_argument("--port", type=_port, default=PORT, help=f"0 takes any free one (default: {PORT})")
    parser.add_argument("--host", default=HOST, metavar="ADDRESS", help=_HOST_HELP)
    parser.add_argument(
        "--round-seconds",
        type=float,
        default=0.0,
        metavar="S",
        help="replay each round for S seconds (default: start slowly, and gather speed)",
    )
    parser.add_argument("--wait", action="store_true", help="if DIR has no run yet, wait for one")
    parser.add_argument(
        "--heard",
        type=Path,
        metavar="DIR",
        help="the --out of an eavesdropper that runs apart from the recorder",
    )


def execute(args: argparse.Namespace) -> int:
    if not 0 <= args.round_seconds < math.inf:
        raise InputError(f"--round-seconds must be a number of seconds from 0, not {args.round_seconds}.")
    address = listen(args.host, args.port, "--port")
    with address.listener:
        from topoveil_lab.live.watching import watch

        watch(args.folder, address, args.heard, args.round_seconds, args.wait)
    return 0


def add_live_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `live_view` reads."""
    group = parser.add_argument_group("live view")
    group.add_argument(
        "--live",
        nargs="?",
        type=_port,
        const=PORT,
        metavar="PORT",
        help=f"show the run in a browser, and inject faults there; 0 is any free port (default: {PORT})",
    )
    group.add_argument("--live-host", metavar="ADDRESS", help=_HOST_HELP)


@contextlib.contextmanager
def live_view(args: argparse.Namespace) -> Iterator["LiveView | None"]:
    """Serve the page and print its address, if `--live` was given.

    Raises:
        InputError: The port is in use, or the address is not this machine's.
    """
    if args.live is None:
        if args.live_host:
            raise InputError("--live-host says where the live view is served. Add --live.")
        yield None
        return
    from topoveil_lab.live.launcher import LiveView

    with LiveView(args.live_host or HOST, args.live) as view:
        say(f"the live view is at {view.url}")
        yield view


def _port(text: str) -> int:
    if text.isdecimal() and len(text) <= 5 and int(text) <= 65535:
        return int(text)
    hint = "" if text.lstrip("-").isdecimal() else ". If it is the network, put it before this option"
    raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535{hint}")

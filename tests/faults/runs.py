"""Small runs with faults."""

import json

from topoveil.files.networks import load_network
from topoveil_lab.cli import main
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan


def plan_of(*faults, network="directed:4,in=2", **options):
    options = {"seed": 1, "rounds": 40, "runtime": "sim", **options}
    return make_plan(load_network(network), Options(faults=faults, **options))


def command(out, *arguments):
    """`topoveil run`, in this process. Returns its exit status and summary."""
    status = main(["run", *arguments, "--seed=1", f"--out={out}"])
    return status, json.loads((out / "summary.json").read_text())

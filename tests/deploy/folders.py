"""Deployments written as a user writes them, and the simulator's run to hold them against."""

import json

from tests.runs.commands import run
from topoveil_lab.cli import main

HOSTS = ["--target=hosts", "--broker-host=127.0.0.1"]
HOSTILE = ["${HOME}", 'a: b #"c"', "Zoë\U0001f600", "a b", "A-B", "{x}\\$$"]


def deploy(out, *arguments):
    assert main(["deploy", *map(str, arguments), f"--out={out}"]) == 0
    return out


def hostile_ring(folder):
    """A network file whose names are syntax in YAML, Compose and the shell."""
    links = [{"source": a, "target": b} for a, b in zip(HOSTILE, [*HOSTILE[1:], HOSTILE[0]], strict=True)]
    path = folder / "ring.json"
    path.write_text(json.dumps({"nodes": [{"id": name} for name in HOSTILE], "links": links}))
    return path


def network_file(folder, links):
    """An undirected network with one-letter names, from a text such as "ab bc"."""
    path = folder / "network.json"
    nodes = [{"id": name} for name in dict.fromkeys(links.replace(" ", ""))]
    path.write_text(
        json.dumps({"nodes": nodes, "links": [{"source": a, "target": b} for a, b in links.split()]})
    )
    return path


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_as_sim(folder, scratch, *arguments, heard=True, run=run):
    """`arguments` are the run's own, but for its seed."""
    summary = summary_of(folder)
    assert summary["status"] == "done"
    run(scratch, *arguments, "--runtime=sim", f"--seed={summary['seed']}")
    for name in ["weights.csv", "effective_weights.csv", "states.csv", *["observed.csv"] * heard]:
        assert (folder / name).read_bytes() == (scratch / name).read_bytes(), name

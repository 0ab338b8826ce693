"""Writes what the tests of this folder hold later versions to. Run it with a release installed:

python tests/release/record.py tests/release/0.1.0
"""

import ast
import asyncio
import hashlib
import importlib
import inspect
import json
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import topoveil_lab as tv
from topoveil import designs
from topoveil_node.sensor import Sensor

PACKAGES = [
    "topoveil",
    *(f"topoveil_{role}" for role in ("node", "broker", "eavesdropper", "coordinator", "lab")),
]
NETWORKS = [None, "grid:2x3", "directed:7,seed=2"]
RUNS = {
    "balanced": "ring:4 --epochs 2",
    "paper": "ring:4 --design paper --observe all --fault drop:rate=0.1",
    "sparse": "complete:4 --design sparse",
    "survivors": "complete:4 --design none --on-loss continue --fault kill:node=2,round=3,restart=no",
    "failed": "ring:4 --fault kill:node=2,round=3,restart=no",
}
HOSTS = "--target hosts --broker-host 127.0.0.1 --broker-port 18831 --seed 1 --rounds 60"
DEPLOYMENTS = {
    "sensors": f"ring:4 {HOSTS} --name sensors --sensors",
    "central": f"complete:4 {HOSTS} --name central --design sparse --recorder",
}


def digest(design, network, seed):
    """Stands for every bit of every state."""
    states = tv.run(network, design, seed=seed, epochs=2).states
    return hashlib.sha256(np.vstack(states.epochs).astype("<f8").tobytes()).hexdigest()[:24]


def parameters(thing):
    """Each parameter as its name, its kind and whether it is optional. None if `thing` has no signature."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.value, int(p.default is not p.empty)] for p in found if "VAR" not in p.kind.name]


def names_in(module):
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        names |= {getattr(node, "name", None), *(getattr(target, "id", None) for target in targets)}
    for name in sorted(name for name in names if name and name[0] != "_"):
        thing = getattr(module, name)
        yield name, parameters(thing) if inspect.isclass(thing) or inspect.isroutine(thing) else None
        if inspect.isclass(thing) and thing.__module__ == module.__name__:
            for member in sorted(member for member in vars(thing) if member[0] != "_"):
                yield f"{name}.{member}", parameters(getattr(thing, member))


def all_names():
    packages = list(map(importlib.import_module, PACKAGES))
    inner = [m.name for p in packages for m in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    modules = [name for name in [*PACKAGES, *inner] if "._" not in name]
    return {name: dict(names_in(importlib.import_module(name))) for name in modules}


async def agree(folder, epochs):
    """Node k reads 10 k + epoch. Returns each node's values, by epoch."""

    async def node(k):
        async with Sensor(folder / f"node-{k}.json") as sensor:
            return [await sensor.agree(10 * k + sensor.epoch) for _ in range(epochs)]

    return await asyncio.gather(*map(node, range(1, 5)))


def command(folder, words):
    subprocess.run([sys.executable, "-m", "topoveil_lab", *words.split()], cwd=folder, capture_output=True)


def write_lines(path, mapping):
    lines = (
        f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in mapping.items()
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_sensors(folder):
    """Leaves the journals of two epochs, and the values of the two that follow."""
    configuration = folder / "broker/as-root.conf"
    configuration.write_text("user root\n" + (folder / "broker/mosquitto.conf").read_text())
    with subprocess.Popen(["mosquitto", "-c", configuration.name], cwd=folder / "broker") as broker:
        asyncio.run(agree(folder, 2))
        shutil.copytree(folder / "journal", folder / "kept")
        (folder / "next.json").write_text(json.dumps(asyncio.run(agree(folder, 2))) + "\n")
        broker.terminate()
    shutil.rmtree(folder / "journal")
    (folder / "kept").rename(folder / "journal")


def main(out):
    out.mkdir()
    cases = [(design, network, seed) for design in designs.BY_NODES for seed, network in enumerate(NETWORKS)]
    write_lines(out / "states.json", {json.dumps(case): digest(*case) for case in cases})
    write_lines(out / "names.json", all_names())
    for name, words in RUNS.items():
        command(out, f"run {words} --runtime sim --seed 1 --rounds 12 --out runs/{name}")
    for name, words in DEPLOYMENTS.items():
        command(out, f"deploy {words} --out {name}")
    command(out, "compare ring:4 --designs none,balanced --budgets 1 --seeds 1 --out comparison")
    record_sensors(out / "sensors")
    for pattern in ("*.html", "*.png", "*.pdf", "*.lock", ".gitignore", "as-root.conf"):
        for path in out.rglob(pattern):
            path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))

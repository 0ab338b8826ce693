import json

import pytest

from tests.live.served import NAMES
from tests.runs.commands import run


@pytest.fixture(scope="session")
def hostile_network(tmp_path_factory):
    """A complete graph whose names are syntax in HTML, in metrics and in `--fault`."""
    links = [{"source": a, "target": b} for k, a in enumerate(NAMES) for b in NAMES[:k]]
    path = tmp_path_factory.mktemp("network") / "network.json"
    path.write_text(json.dumps({"nodes": [{"id": name} for name in NAMES], "links": links}))
    return path


@pytest.fixture(scope="session")
def finished(hostile_network, tmp_path_factory):
    """The folder of a run on that network."""
    folder = tmp_path_factory.mktemp("runs") / "finished"
    run(folder, hostile_network, "--runtime=sim", "--observe=all", "--seed=1", "--epochs=3", "--rounds=10")
    return folder

import json

import pytest

from tests.live.served import NAMES
from tests.runs.commands import run


@pytest.fixture(scope="session")
def hostile_network(tmp_path_factory):
    """A ring with three chords, whose names are syntax in HTML, in metrics and in `--fault`."""
    pairs = [(k - 1, k) for k in range(6)] + [(0, 2), (0, 3), (3, 5)]
    links = [{"source": NAMES[i], "target": NAMES[j]} for i, j in pairs]
    path = tmp_path_factory.mktemp("network") / "network.json"
    path.write_text(json.dumps({"nodes": [{"id": name} for name in NAMES], "links": links}))
    return path


@pytest.fixture(scope="session")
def finished(hostile_network, tmp_path_factory):
    """The folder of a run on that network."""
    folder = tmp_path_factory.mktemp("runs") / "finished"
    run(folder, hostile_network, "--runtime=sim", "--observe=all", "--seed=1", "--epochs=3", "--rounds=10")
    return folder

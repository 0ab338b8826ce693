import json
import math
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

from tests.audit.records import run, thinned, trace_of
from tests.eavesdropper.logs import publication_times
from tests.support import random_digraph
from topoveil.errors import InputError
from topoveil.files.traces import read_trace
from topoveil.model.trace import Trace
from topoveil.protocol.messages import State
from topoveil.topics import EAVESDROPPER, Topics
from topoveil.transport.config import Login, write_config
from topoveil_broker.access import Access
from topoveil_broker.launch import start_broker
from topoveil_eavesdropper.analysis import estimate_from
from topoveil_eavesdropper.findings import findings_of
from topoveil_eavesdropper.journal import Journal, recover
from topoveil_eavesdropper.listener import EavesdropperConfig, EavesdropperSettings, Listener
from topoveil_eavesdropper.picture import current_picture, read_picture

NETWORK = random_digraph(8)
W = NETWORK.dense()
EDGES = {(NETWORK.names[i], NETWORK.names[j]) for i, j in NETWORK.edges}
(STATES,) = run(W, 30)


def settings(**changes):
    observed = dict(enumerate(NETWORK.names))
    return EavesdropperSettings(**{"observed": observed, "bound": 8, "epochs": 1, "rounds": 30, **changes})


def hear(listener, states, rounds):
    for t in rounds:
        for node, value in enumerate(states[t].tolist()):
            listener.receive(node, State(0, t, tuple(value) if isinstance(value, list) else value), t + 0.5)


def pairs(picture):
    return {(listener, sender) for listener, sender, _ in picture.claims}


def test_vector_states_are_heard_and_those_of_another_length_are_not():
    vectors = np.stack(run(W, 30, 3), axis=2)
    listener = Listener(settings(components=("x", "y", "z")))
    for value in 1.0, (1.0, 2.0):
        listener.receive(0, State(0, 0, value), 0.0)
    hear(listener, vectors, range(31))
    assert (listener.done, listener.tally["bad"]) == (True, 2)
    assert np.array_equal(listener.trace().epochs[0], vectors)
    assert listener.arrivals().epochs[0].shape == (31, 8)
    assert np.allclose(estimate_from(json.loads(json.dumps(findings_of(listener)))).W, W)


def test_a_journal_survives_a_torn_write_and_is_resumed_by_its_own_run_only(tmp_path):
    first = Journal(tmp_path, "one", settings())
    for rounds in range(10), range(10, 20):
        hear(first.listener, STATES, rounds)
        first.save()
    first.path.write_bytes(first.path.read_bytes()[:-5])
    assert np.array_equal(recover(tmp_path)[0].epochs[0], STATES[:10])

    second = Journal(tmp_path, "one", settings())
    hear(second.listener, STATES, range(5, 31))
    second.save()
    states, arrivals = recover(tmp_path)
    assert np.array_equal(states.epochs[0], STATES)
    assert arrivals.epochs[0][7, 3] == 7.5

    kept = second.path.read_bytes()
    assert Journal(tmp_path, "two", settings()).listener.heard == 0
    assert (tmp_path / "heard-1.bin").read_bytes() == kept
    assert recover(tmp_path) is None

    second.path.write_bytes(kept[:20] + b"?" + kept[21:])
    with pytest.raises(InputError, match="damaged"):
        recover(tmp_path)


def test_the_picture_fills_in_with_true_edges():
    pictures = [current_picture(trace_of([STATES[:rounds]]), None, 8) for rounds in range(12)]
    assert all(pairs(picture) <= EDGES for picture in pictures)
    assert (pairs(pictures[2]), pairs(pictures[-1])) == (set(), EDGES)
    assert (pictures[-1].heard, pictures[-1].round) == (88, 10)
    assert current_picture(Trace(NETWORK.names, ()), Trace(NETWORK.names, ()), 8).claims == []


def test_the_picture_keeps_what_an_unprotected_election_showed():
    picture = current_picture(trace_of(run(W, 60, later=thinned(W), switch=7)), None, 8)
    assert len(pairs(picture) & EDGES) >= 21


def test_the_picture_of_half_the_nodes_comes_from_their_timing():
    times = publication_times(W, 300, np.random.default_rng(0))
    picture = current_picture(trace_of([STATES], range(4)), trace_of([times], range(4)), 8)
    assert "timing" in picture.attack
    assert pairs(picture) == {(i, j) for i, j in EDGES if max(i, j) <= "4"}


def test_the_program_loads_no_numerical_library_before_it_listens():
    code = "import sys, topoveil_eavesdropper.__main__; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize("observed", [9_000, 10_000])
def test_ten_thousand_nodes_need_no_matrix_of_all_pairs(observed):
    n, rng = 10_000, np.random.default_rng(0)
    listener = Listener(settings(observed={node: str(node) for node in range(observed)}, bound=n, rounds=5))
    hear(listener, 0.5 ** np.arange(6)[:, None] * rng.normal(size=observed), range(6))
    tracemalloc.start()
    try:
        findings = findings_of(listener)
        picture = current_picture(listener.trace(), listener.arrivals(), n)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < observed**2  # not even a byte for each pair
    assert (findings["heard"], picture.heard) == (6 * observed, 6 * observed)
    assert "no weights were estimated" in findings["skipped"][0]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_program_resumes_its_journal_draws_and_stops_on_request(tmp_path):
    out, access = tmp_path / "out", Access.create(Topics("lab"), NETWORK.senders, range(8))
    out.mkdir()
    killed = Journal(out, "one", settings(timeout=600))
    hear(killed.listener, STATES, range(20))
    killed.save()
    with start_broker("auto", access) as broker:
        login = Login(
            host=broker.host, port=broker.port, deployment="lab", password=access.passwords[EAVESDROPPER]
        )
        config = EavesdropperConfig(run="one", broker=login, settings=settings(timeout=600))
        write_config(tmp_path / "config.json", config)
        command = [sys.executable, "-m", "topoveil_eavesdropper", "config.json", "--out=out", "--quiet"]
        with subprocess.Popen([*command, "--until=stop", "--picture-every=0.05"], cwd=tmp_path) as process:
            try:
                wait_for(lambda: read_picture(out))
                assert pairs(read_picture(out)) == EDGES
                assert process.poll() is None
                (tmp_path / "stop").touch()
                assert process.wait(120) == 0
            finally:
                process.kill()
    assert np.array_equal(read_trace(out / "observed.csv").epochs[0], STATES[:20])
    assert math.isclose(estimate_from(json.loads((out / "findings.json").read_text())).W[0, 7], W[0, 7])
    assert not (out / "heard.bin").exists()
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (again.returncode, "earlier run" in again.stderr) == (2, True)

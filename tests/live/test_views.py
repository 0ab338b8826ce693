"""What a view says, held against the files of its run."""

import json
import shutil
import time

import msgspec
import numpy as np
import pytest

import topoveil_lab as tv
from tests.runs.commands import epochs, matrix, run
from tests.support import ROOT
from topoveil.errors import InputError
from topoveil_eavesdropper.picture import Picture
from topoveil_lab.faults.requests import FaultRequests
from topoveil_lab.live.folders import FolderSource
from topoveil_lab.live.replay import Replay
from topoveil_lab.live.status import status_of
from topoveil_lab.live.truth import MAX_DRAWN_LINKS, MAX_DRAWN_NODES, Truth
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.report.write_results import write_results
from topoveil_lab.results import run_folder
from topoveil_lab.results.runs import perform, planned_facts

RELEASED = ROOT / "tests" / "release" / "0.1.0" / "runs"


def links_of(path):
    W = matrix(path)
    return {(i, j) for i, j in np.argwhere((W + W.T) != 0).tolist() if i < j}


def at(source, step):
    source.seek(step, playing=False)
    return source.view()


def recorded(folder, network="ring:6", **options):
    """Runs in the simulator as `run --live` does, and leaves the recording in place."""
    plan = make_plan(tv.load(network), Options.of(runtime="sim", seed=1, observe="all", **options))
    folder.mkdir(parents=True)
    return perform(plan, recording=run_folder.begin_recording(folder, plan), live=FaultRequests())


def truth_of(network):
    plan = make_plan(tv.load(network), Options(design="none", rounds=1))
    return Truth("run", plan.network, planned_facts(plan))


def test_a_replay_shows_the_folders_links_and_states_and_a_picture_that_fills_in(finished):
    replay = Replay(finished)
    true, kept = (links_of(finished / name) for name in ("weights.csv", "effective_weights.csv"))
    start, middle, end = (at(replay, step) for step in (0, 15, 10**9))
    assert (set(end.scene.kept), set(end.scene.hidden)) == (kept, true - kept)
    assert true - kept
    assert (middle.progress.epoch, middle.progress.round) == (1, 4)
    states = epochs(finished / "states.csv")[1][:5]
    assert np.array_equal(middle.states.values[0], states.T)
    assert middle.progress.spread == np.ptp(states[-1])
    assert (start.claims.found, start.claims.heard, start.report) == (0, 6, end.report)
    assert middle.claims.heard <= 6 * 16
    assert (set(end.claims.drawn["kept"]), end.claims.found_hidden, end.claims.false) == (kept, 0, 0)
    summary = json.loads((finished / "summary.json").read_text())
    assert (end.progress.phase, end.progress.audit_leak) == ("done", summary["leak"])
    assert end.report == (finished / "report.html").read_bytes()


def test_the_leak_is_what_the_claims_add_to_a_blind_guess():
    truth = truth_of("ring:6")  # 6 links among 15 pairs
    truth.set_design(frozenset({(0, 1), (2, 1)}))

    def score(step, *pairs):
        return truth.score(Picture(1, 0, step, "test", [(str(i), str(j), 1.0) for i, j in pairs]), step)

    assert score(0).leak == 0
    some = score(3, (1, 2), (2, 1), (4, 5), (1, 4))
    assert (some.found, some.found_hidden, some.false) == (2, 1, 1)
    assert some.drawn == {"kept": [(0, 1)], "hidden": [(3, 4)], "false": [(0, 3)]}
    found, guess = 2 + 3 * 4 / 12, 6 * 6 / 15  # its three further claims are blind
    assert some.leak == pytest.approx((found - guess) / (6 - guess))
    ring = [(k + 1, (k + 1) % 6 + 1) for k in range(6)]
    assert score(5, *ring).leak == 1
    assert score(8, *ring).history == [(0, 0), (3, some.leak), (5, 1)]
    assert score(9, *((i, j) for i in range(1, 7) for j in range(1, i))).leak == pytest.approx(0)


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.iterdir()))
def test_a_folder_of_the_first_release_is_replayed(name):
    summary = json.loads((RELEASED / name / "summary.json").read_text())
    replay = Replay(RELEASED / name, round_seconds=1e-9)
    assert at(replay, 0).progress.phase == "rounds"
    replay.seek(None, playing=True)
    end = replay.view()
    status = status_of(end)
    assert (status["phase"], status["message"]) == (summary["status"], summary["error"])
    assert not end.progress.playing
    assert [node["name"] for node in status["nodes"] if node["state"] == "lost"] == summary["lost"]
    assert status["round"] == len(epochs(RELEASED / name / "states.csv")[-1]) - 1
    assert status["states_heard"] == sum(
        np.isfinite(e).sum() for e in epochs(RELEASED / name / "observed.csv")
    )


@pytest.mark.parametrize(
    "options", [{"components": "x,y,z"}, {"design": "relay"}, {"design": "paper"}], ids=str
)
def test_a_followed_run_ends_on_what_its_replay_shows(tmp_path, options):
    source = FolderSource(tmp_path)
    assert status_of(source.view())["phase"] == "waiting"
    result = recorded(tmp_path / "runs" / "a", "complete:5", epochs=2, rounds=12, **options)
    followed = source.view()
    assert (followed.progress.phase, followed.report) == ("scoring", None)
    with pytest.raises(InputError, match="has ended"):
        source.seek(0, playing=True)
    write_results(tmp_path / "runs" / "a", result)
    ended, replayed = source.view(), Replay(tmp_path / "runs" / "a").view()
    assert ended.progress.phase == "done" and ended.report
    assert (followed.scene, followed.states) == (replayed.scene, replayed.states)
    assert followed.claims.drawn == replayed.claims.drawn
    assert followed.progress.spread == replayed.progress.spread
    assert len(followed.states.values) == (2 if "components" in options else 1)
    assert (followed.scene.kept == []) == (options.get("design") == "relay")

    shutil.rmtree(tmp_path / "runs")
    assert source.view().report == ended.report
    recorded(tmp_path / "b", rounds=3)
    assert source.view().scene.title == "b"


def test_a_recorder_that_has_stopped_is_named_and_its_run_can_be_replayed(tmp_path):
    recorded(tmp_path / "run", rounds=8)
    path = tmp_path / "run" / "recording" / "snapshot.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"phase": "rounds", "time": time.time() - 100}))
    assert "written nothing for 1" in FolderSource(tmp_path).view().progress.message
    source = FolderSource(tmp_path)
    assert source.open()
    assert "killed" in source.view().progress.message
    assert at(source, 2).progress.round == 2


def test_a_run_that_failed_in_set_up_has_no_states_to_show(tmp_path):
    with pytest.raises(AssertionError):
        run(tmp_path, "ring:4", "--runtime=sim", "--fault=kill:node=2,setup=1,restart=no")
    view = Replay(tmp_path).view()
    assert (view.progress.phase, view.scene.hidden_links, view.progress.spread) == ("failed", None, None)
    assert [node.state for node in view.progress.nodes] == ["stopped", "lost", "stopped", "stopped"]
    assert msgspec.json.decode(msgspec.json.encode(view.states))["values"] == [[[None]] * 4]


@pytest.mark.parametrize(("network", "links"), [("grid:45x45", 3960), ("complete:150", 11175)])
def test_only_a_part_of_a_very_large_network_is_drawn(network, links):
    scene = truth_of(network).scene
    drawn = {node for node, _, _ in scene.places}
    assert scene.links == links
    assert 100 < len(drawn) <= min(MAX_DRAWN_NODES, len(scene.names) - 1)
    assert len(scene.kept) <= MAX_DRAWN_LINKS
    assert {node for link in scene.kept for node in link} == drawn

import json
import subprocess
import sys
import time

import numpy as np
import pytest

import topoveil_lab as tv
from topoveil.errors import InputError
from topoveil_lab.cli import main
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.results import run_folder
from topoveil_recorder.store import StoreReader

RUN = """
import sys
from pathlib import Path
import topoveil_lab as tv
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.results import run_folder, runs

faults = ["pause:node=2,round=3,seconds=0.1"]
options = Options(design="beacon", seed=1, rounds=10**7, runtime="sim", faults=faults)
plan = make_plan(tv.load("ring:5"), options)
runs.perform(plan, recording=run_folder.begin_recording(Path(sys.argv[1]), plan, ["ring:5"]))
"""


def test_a_killed_run_is_reported_from_its_recording(tmp_path, capsys):
    with subprocess.Popen([sys.executable, "-c", RUN, tmp_path]) as run:
        try:
            store = StoreReader(tmp_path / "recording")
            while not (store.snapshot and store.snapshot.round > 20):
                assert run.poll() is None
                time.sleep(0.02)
                store.refresh()
            assert main(["report", str(tmp_path)]) == 2
            assert "still going on" in capsys.readouterr().err
        finally:
            run.kill()
    assert main(["report", str(tmp_path), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["status"], summary["faults"][0]["count"]) == ("failed", 1)
    assert "killed" in summary["error"]
    whole, found = tv.run("ring:5", "beacon", seed=1, rounds=20), tv.load_run(tmp_path)
    assert np.array_equal(found.states.epochs[0][:21], whole.states.epochs[0])
    assert found.summary() == summary
    with run_folder.claim(tmp_path, resume=True):
        assert not (tmp_path / "summary.json").exists()


def test_a_run_killed_before_its_first_record_still_opens(tmp_path):
    run_folder.begin_recording(tmp_path, make_plan(tv.load(), Options(design="none", components="x,y")))
    assert main(["report", str(tmp_path)]) == main(["report", str(tmp_path)]) == 0
    assert "No state was recorded" in (tmp_path / "report.html").read_text()


def test_a_run_that_never_began_leaves_no_folder(tmp_path):
    with pytest.raises(InputError), run_folder.claim(tmp_path / "out") as folder:
        run_folder.begin_recording(folder, make_plan(tv.load(), Options(design="none")))
        raise InputError("no broker")
    assert not list(tmp_path.iterdir())

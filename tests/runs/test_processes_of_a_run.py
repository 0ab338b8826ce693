"""What a run's processes hold, and that none outlives it."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.faults.runs import plan_of
from tests.runs.commands import COMMAND, epochs, start, wait_until
from topoveil import prefork
from topoveil_lab.cli import main
from topoveil_lab.runtimes import local

pytestmark = pytest.mark.skipif(not psutil.LINUX, reason="reads /proc")


@contextlib.contextmanager
def long_run(tmp_path):
    """A run that is publishing states, and its processes. Its temporary files go in tmp_path/tmp."""
    (tmp_path / "tmp").mkdir()
    arguments = ["directed:4", "--design=beacon", "--rounds=5000000", "--out", tmp_path / "out"]
    with start("run", *arguments, env={**os.environ, "TMPDIR": str(tmp_path / "tmp")}) as launcher:
        try:
            assert any("design is in force" in line for line in launcher.stderr)
            journal = next((tmp_path / "tmp").glob("*/journal/node-0-*.journal"))
            wait_until(lambda: journal.stat().st_size > 8000)
            yield launcher, psutil.Process(launcher.pid).children(recursive=True)
        finally:
            launcher.kill()


def running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_keeps_its_record_and_leaves_nothing_behind(tmp_path, signal_number):
    with long_run(tmp_path) as (launcher, children):
        launcher.send_signal(signal_number)
        _, errors = launcher.communicate()
    assert launcher.returncode == 130
    assert "Traceback" not in errors
    assert len(children) >= 6  # the nodes, the broker and the eavesdropper
    assert not any(map(running, children))
    assert not list((tmp_path / "tmp").iterdir())
    assert len(epochs(tmp_path / "out" / "states.csv")[0]) > 10
    assert len(epochs(tmp_path / "out" / "observed.csv")[0]) > 10
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "failed"


def test_each_node_is_a_lean_process_and_a_killed_launcher_leaves_only_its_record(tmp_path):
    with long_run(tmp_path) as (launcher, children):
        nodes = [child for child in children if "topoveil_node" in child.cmdline()]
        assert len(nodes) == 4
        for node in nodes:
            assert len(node.net_connections("tcp")) == 1
            assert "numpy" not in Path(f"/proc/{node.pid}/maps").read_text()
        launcher.kill()
    wait_until(lambda: not any(map(running, children)))
    assert not list((tmp_path / "tmp").iterdir())
    assert main(["report", str(tmp_path / "out")]) == 0
    assert len(epochs(tmp_path / "out" / "states.csv")[0]) > 10
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "failed"


def test_a_run_ends_well_where_terminate_kills_and_a_folder_in_use_cannot_go(monkeypatch):
    """As on Windows. The eavesdropper misses the last states, so it must be told to stop listening."""
    for kind in subprocess.Popen, prefork._Adopted:
        monkeypatch.setattr(kind, "terminate", kind.kill)
    remove, users = shutil.rmtree, {}

    def note_users(folder, *arguments, **options):
        users[folder] = [child.name() for child in psutil.Process().children() if uses(child, folder)]
        remove(folder, *arguments, **options)

    monkeypatch.setattr(shutil, "rmtree", note_users)
    fault = "partition:nodes=eavesdropper,round=20,seconds=inf"
    outcome = local.execute(plan_of(fault, design="none", runtime="local", workers=1))
    assert outcome.error is None and 0 < outcome.overheard.findings["heard"] < 2 * 41
    assert any("broker" in folder for folder in users) and not any(users.values())


def uses(process, folder):
    with contextlib.suppress(psutil.Error):
        paths = [process.cwd(), *(file.path for file in process.open_files())]
        return any(Path(path).is_relative_to(folder) for path in paths)
    return False


def test_json_is_all_that_is_printed_and_the_folder_is_new(tmp_path):
    done = subprocess.run(
        [*COMMAND, "run", "--json"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    (folder,) = (tmp_path / "runs").iterdir()
    assert json.loads(done.stdout) == json.loads((folder / "summary.json").read_text())
    assert "root" in done.stderr


def test_help_loads_no_numerical_code():
    script = "import sys; from topoveil_lab.cli import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([COMMAND[0], "-c", script], text=True).split()
    assert "topoveil_lab.cli.run" in loaded
    assert not {"numpy", "asyncio", "matplotlib"} & set(loaded)

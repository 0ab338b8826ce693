import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from topoveil.processes import spawn, stop

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def python(script):
    return spawn([sys.executable, "-c", script], **PIPES)


def wait_until_ended(process):
    """An orphan may stay a zombie, where the init process does not reap."""
    deadline = time.monotonic() + 20
    with contextlib.suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                process.kill()
                pytest.fail("the child outlived its launcher")
            time.sleep(0.01)


def test_a_child_has_its_own_session():
    with spawn(["cat"], **PIPES) as child:
        assert os.getsid(child.pid) == child.pid


@linux_only
def test_a_child_outlives_the_thread_that_asked_for_it_but_not_the_launcher():
    script = """
import os, subprocess, time
from concurrent.futures import ThreadPoolExecutor
from topoveil.processes import spawn
from threading import get_native_id
with ThreadPoolExecutor(1) as pool:
    thread = pool.submit(get_native_id).result()
    child = pool.submit(spawn, ["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0).result()
    try:
        pool.submit(spawn, ["/no/such/program"]).result()
    except FileNotFoundError:
        pass
while os.path.exists(f"/proc/self/task/{thread}"):
    time.sleep(0.01)
child.stdin.write(b"x")
assert child.stdout.read(1) == b"x"
print(child.pid, flush=True)
input()
"""
    with python(script) as launcher:
        child = psutil.Process(int(launcher.stdout.readline()))
        child.suspend()  # so that it cannot leave by itself when its input ends
        launcher.kill()
    wait_until_ended(child)


def test_stop_ends_running_paused_stubborn_and_finished_children():
    deaf = "import signal; signal.signal(signal.SIGTERM, signal.SIG_IGN); print(flush=True); input()"
    polite = "import signal, os; signal.signal(signal.SIGTERM, lambda *_: os._exit(7)); print(flush=True)\n"
    polite += "import time\nwhile True: time.sleep(0.01)"
    with python(deaf) as stubborn, python(polite) as paused, spawn(["cat"], **PIPES) as running:
        finished = spawn(["true"])
        finished.wait()
        stubborn.stdout.readline()
        paused.stdout.readline()
        paused.send_signal(signal.SIGSTOP)
        os.waitpid(paused.pid, os.WUNTRACED)
        stop(iter([paused, running, finished]), grace=20)
        stop([stubborn], grace=0.05)
        statuses = [child.returncode for child in (paused, running, finished, stubborn)]
    assert statuses == [7, -signal.SIGTERM, 0, -signal.SIGKILL]


def test_the_open_files_limit_is_raised_never_lowered_and_explained_when_it_cannot_be():
    script = """
from resource import RLIMIT_NOFILE, getrlimit, setrlimit
from topoveil.errors import InputError
from topoveil.processes import raise_open_files
setrlimit(RLIMIT_NOFILE, (64, 200))
for needed in (150, 100, 201):
    try:
        raise_open_files(needed)
        print(getrlimit(RLIMIT_NOFILE))
    except InputError as error:
        print(error)
"""
    with python(script) as child:
        raised, kept, refused = child.stdout.read().decode().splitlines()
    assert raised == kept == "(150, 200)"
    assert "needs 201 open files, but the system allows 200" in refused and "ulimit" in refused

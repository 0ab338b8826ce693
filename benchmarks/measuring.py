"""Runs `topoveil run` as a user would, watches its processes, and checks its states against numpy."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.sparse.linalg import LinearOperator

from topoveil.files.matrices import read_weights
from topoveil.files.traces import read_trace
from topoveil.model.network import Array, Network
from topoveil.model.spectra import stationary

ROLES = ("node", "eavesdropper", "coordinator", "broker")


@dataclass
class Usage:
    seconds: float = 0.0
    peak_mb: float = 0.0  # the most that all processes held at once, summing their resident sizes
    largest_mb: dict[str, float] = field(default_factory=dict)  # of one process, by role
    cpu: dict[tuple[str, int], float] = field(default_factory=dict)  # seconds by role and process

    def cpu_of(self, role: str) -> float:
        return sum(seconds for (its_role, _), seconds in self.cpu.items() if its_role == role)


def watch(command: list[Any], every: float = 0.25, show: bool = False) -> Usage:
    """Run a command to its end, sampling its processes `every` so many seconds. `show` shows its progress."""
    usage, start = Usage(), time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=None if show else log)
        try:
            while process.poll() is None:
                _sample(process.pid, usage)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(every)
        finally:
            if process.poll() is None:
                process.terminate()
        usage.seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{log.read().decode()}")
    return usage


def _sample(pid: int, usage: Usage) -> None:
    total = 0.0
    with contextlib.suppress(psutil.Error):
        launcher = psutil.Process(pid)
        for process in [launcher, *launcher.children(recursive=True)]:
            with contextlib.suppress(psutil.Error), process.oneshot():
                role, size = _role(process), process.memory_info().rss / 2**20
                usage.cpu[role, process.pid] = sum(process.cpu_times()[:2])
                usage.largest_mb[role] = max(usage.largest_mb.get(role, 0), size)
                total += size
    usage.peak_mb = max(usage.peak_mb, total)


def _role(process: psutil.Process) -> str:
    if process.name() in ("mosquitto", "nats-server"):
        return "broker"
    words = " ".join(process.cmdline()[:5])
    return next((role for role in ROLES if f"topoveil_{role}" in words), "launcher")


def run_topoveil(
    *arguments: object, every: float = 0.25, show: bool = False
) -> tuple[dict[str, Any], Usage, Network]:
    """Returns the run's summary, its usage, and W + K. Under `relay`, where that is dense, it returns W."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        command = [sys.executable, "-m", "topoveil_lab", "run", *map(str, arguments), "--out", out]
        usage = watch(command, every, show)
        summary = json.loads((out / "summary.json").read_text())
        states, pace = read_trace(out / "states.csv").epochs[0], summary.get("pace")
        network = read_weights(out / ("weights.csv" if pace else "effective_weights.csv"))
        check(_relayed(network, pace) if pace else network.W, states[0], states[1:])
        if not (out / "report.html").exists():
            raise SystemExit("the run left no report")
        return summary, usage, network


def _relayed(network: Network, pace: float) -> LinearOperator:
    pi = stationary(network.W)
    return LinearOperator(network.W.shape, matvec=lambda x: (1 - pace) * x + pace * (pi @ x))


def check(W: Any, x: Array, states: Array) -> None:
    for t, found in enumerate(states, 1):
        x = W @ x
        if not np.abs(found - x).max() < 1e-9:
            raise SystemExit(f"round {t} differs from numpy by {np.abs(found - x).max():.3g}")

"""Runs the `topoveil` command as a user would, and reads its files as an outside script would."""

import csv
import json
import subprocess
import sys
import time

import numpy as np

from topoveil_lab.cli import main

COMMAND = [sys.executable, "-m", "topoveil_lab"]


def run(out, *arguments):
    """In this process, to save its start-up. Returns the summary."""
    assert main(["run", *map(str, arguments), f"--out={out}"]) == 0
    return json.loads((out / "summary.json").read_text())


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def matrix(path):
    return np.array([row[1:] for row in table(path)[1:]], dtype=float)


def epochs(path):
    rows = np.array([[cell or "nan" for cell in row] for row in table(path)[1:]], dtype=float)
    return [rows[rows[:, 0] == epoch, 2:] for epoch in np.unique(rows[:, 0])]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return found

"""Initial values: a row a node, its name and then a value for each epoch."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from topoveil.files.cells import unguard
from topoveil.network import Array


def read_values(path: str | Path, names: Sequence[str]) -> Array:
    with open(path, encoding="utf-8", newline="") as file:
        rows = {unguard(row[0]): row[1:] for row in csv.reader(file) if row}
    return np.array([rows[name] for name in names], dtype=np.float64).T

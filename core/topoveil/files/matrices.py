"""weights.csv: a header row and a first column of names, and floats that round-trip."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from topoveil.files.cells import csv_cells, unguard
from topoveil.network import Array, Network


def write_weights(path: str | Path, names: Sequence[str], W: Array | csr_array) -> None:
    matrix = csr_array(W)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(f",{csv_cells(names)}\n")
        for i, name in enumerate(names):
            row = matrix[[i]].toarray()[0].tolist()
            file.write(f"{csv_cells([name])},{','.join(map(repr, row))}\n")


def read_weights(path: str | Path) -> Network:
    with open(path, encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return Network(tuple(map(unguard, header[1:])), csr_array(np.array([r[1:] for r in rows], dtype=float)))

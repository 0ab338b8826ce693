"""weights.csv: a header row and a first column of names, and floats that round-trip.

It is written and read a row at a time, so memory grows with the edges, not with n squared.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from topoveil.files.cells import csv_cells
from topoveil.files.source import reading, writing
from topoveil.files.tables.layout import guessed_layout, labelled_layout
from topoveil.files.tables.matrix import read_matrix
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table
from topoveil.model.network import Array, Network


def write_weights(path: str | Path, names: Sequence[str], W: Array | csr_array) -> None:
    matrix = csr_array(W, dtype=np.float64, copy=True)
    if matrix.shape != (len(names), len(names)):
        raise ValueError(f"{len(names)} names for a matrix of shape {matrix.shape}")
    matrix.sum_duplicates()
    with writing(path) as file:
        file.write(f",{csv_cells(names)}\n")
        for i, name in enumerate(names):
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            cells = ["0"] * len(names)
            for j, weight in zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True):
                cells[j] = repr(weight)
            file.write(f"{csv_cells([name])},{','.join(cells)}\n")


def read_weights(path: str | Path) -> Network:
    """Exactly what the file holds. Unlike `load_network`, it asks for no sign, sum or connectivity."""
    with reading(path) as source:

        def read(table: Table) -> Network:
            names, W = read_matrix(table, labelled_layout(table) or guessed_layout(table, None), source)
            return Network(names, W, tuple(source.notes))

        return read_table(source, read)

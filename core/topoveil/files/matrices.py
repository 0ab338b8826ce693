"""Files of weights, such as weights.csv. Floats round-trip, and memory grows with the edges only.

The dense form has a header row and a first column of names. The sparse form has the header
`row,column,weight` and a line an entry. Each of its rows starts with the diagonal entry, even if that
is 0, so the file lists every node, in order.
"""

import csv
import re
from array import array
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from topoveil.errors import InputError
from topoveil.files.cells import csv_cells, unguard
from topoveil.files.source import Source, reading, writing
from topoveil.files.tables.layout import guessed_layout, labelled_layout
from topoveil.files.tables.matrix import read_matrix
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table
from topoveil.model.graph import check_size
from topoveil.model.network import Array, Network

SPARSE_HEADER = "row,column,weight"


def write_weights(path: str | Path, names: Sequence[str], W: Array | csr_array, sparse: bool = False) -> None:
    """Write the matrix `W`, whose rows and columns belong to `names`, in the dense or the sparse form.

    Raises InputError if the file cannot be written.
    """
    matrix = csr_array(W, dtype=np.float64, copy=True)
    if matrix.shape != (len(names), len(names)):
        raise ValueError(f"{len(names)} names for a matrix of shape {matrix.shape}")
    matrix.sum_duplicates()
    labels = [csv_cells([name]) for name in names]
    with writing(path) as file:
        file.write(f"{SPARSE_HEADER}\n" if sparse else f",{','.join(labels)}\n")
        for i, label in enumerate(labels):
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            row = dict(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))
            if sparse:
                file.writelines(f"{label},{labels[j]},{weight!r}\n" for j, weight in ({i: 0.0} | row).items())
                continue
            cells = ["0"] * len(names)
            for j, weight in row.items():
                cells[j] = repr(weight)
            file.write(f"{label},{','.join(cells)}\n")


def read_weights(path: str | Path) -> Network:
    """Exactly what a file of either form holds.

    Unlike `load_network`, it asks for no sign, sum or connectivity. Raises InputError if the file is
    not a matrix.
    """
    with reading(path) as source:

        def read(table: Table) -> Network:
            names, W = read_matrix(table, labelled_layout(table) or guessed_layout(table, None), source)
            return Network(names, W, tuple(source.notes))

        return Network(*read_sparse(source)) if is_sparse(source) else read_table(source, read)


def is_sparse(source: Source) -> bool:
    """Whether the file starts as the sparse form does: with its header, and then a diagonal entry."""
    start = source.start.decode("utf-8-sig", "replace")
    return bool(re.match(rf"{SPARSE_HEADER}\r?\n(.+?),\1,", start, re.DOTALL))


def read_sparse(source: Source) -> tuple[tuple[str, ...], csr_array]:
    """The names and the matrix in a file of the sparse form."""
    numbers: dict[str, int] = {}  # by first mention
    ends, weights = array("q"), array("d")
    lines = csv.reader(source.lines())
    try:
        for row, column, weight in filter(None, islice(lines, 1, None)):
            ends.extend((numbers.setdefault(row, len(numbers)), numbers.setdefault(column, len(numbers))))
            weights.append(float(weight))
            check_size(len(numbers), len(weights) - len(numbers))
    except (ValueError, csv.Error):
        raise InputError(f"line {lines.line_num} is not two names and a weight. Correct it.") from None
    rows, columns = np.frombuffer(ends, np.int64).reshape(-1, 2).T
    order = list(dict.fromkeys([*rows.tolist(), *range(len(numbers))]))
    place, mentioned = np.argsort(order), list(numbers)
    W = csr_array((np.frombuffer(weights), (place[rows], place[columns])), shape=(len(order),) * 2)
    W.eliminate_zeros()
    return tuple(unguard(mentioned[k]) for k in order), W

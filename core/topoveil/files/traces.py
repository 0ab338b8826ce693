"""Logs of states."""

import csv
from pathlib import Path

import numpy as np

from topoveil.files.cells import csv_cells, unguard
from topoveil.trace import Trace


def write_trace(path: str | Path, trace: Trace) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(f"epoch,round,{csv_cells(trace.names)}\n")
        for epoch, states in enumerate(trace.epochs):
            for step, row in enumerate(states):
                file.write(f"{epoch},{step},{','.join(map(repr, row.tolist())).replace('nan', '')}\n")


def read_trace(path: str | Path) -> Trace:
    with open(path, encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    table = np.array([[cell or "nan" for cell in row] for row in rows], dtype=np.float64)
    epochs = tuple(table[table[:, 0] == epoch, 2:] for epoch in np.unique(table[:, 0]))
    return Trace(tuple(map(unguard, header[2:])), epochs)

"""Files of states, such as states.csv: `epoch,round,` and then a column a node.

For vector states a column `component` follows `round`. An empty cell is a missed value.
"""

import csv
import logging
import re
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from topoveil.files.cells import csv_cells, guard, unguard
from topoveil.files.numbers import read_plain, write_all
from topoveil.files.source import MAX_STATES, Source, reading, writing
from topoveil.model.trace import Trace


def trace_header(names: Sequence[str], components: Sequence[str] = ()) -> str:
    """The first line of a trace's file, without its line end."""
    return f"epoch,round,{'component,' if components else ''}{csv_cells(names)}"


def write_trace(path: str | Path, trace: Trace) -> None:
    """Write a trace as CSV: a row a round or, for vector states, a row for each component of a round.

    Floats round-trip, and NaN is an empty cell. Raises InputError if the file cannot be written.
    """
    components = [_component_cell(name) for name in trace.components]
    with writing(path) as file:
        file.write(trace_header(trace.names, components) + "\n")
        for epoch, states in enumerate(trace.epochs):
            for step, row in enumerate(states):
                if not components:
                    file.write(f"{epoch},{step},{write_all(row)}\n")
                for k, component in enumerate(components):
                    file.write(f"{epoch},{step},{component},{write_all(row[:, k])}\n")


def _component_cell(name: str) -> str:
    """Quoted unless it is a word, so that it differs from the states of a node called `component`."""
    is_word = name.isalnum() and name[0].isalpha() and name != "inf"
    return name if is_word else '"' + guard(name).replace('"', '""') + '"'


def read_trace(path: str | Path) -> Trace:
    """Read a log of states.

    A file as `write_trace` wrote it comes back exactly, with nothing guessed. What is assumed about any
    other file is logged as a warning. Raises InputError if the file is not a readable log.
    """
    with reading(path) as source:
        if (trace := _read_as_written(source)) is not None:
            return trace
        from topoveil.files.logs import read_log  # a run's own files need none of it

        log = read_log(source)
    omissions = [f"Left out {log.reading.omissions()}."] if log.reading.left_out else []
    for note in (*log.reading.notes, *omissions):
        logging.getLogger("topoveil").warning("%s: %s", path, note)
    return log.trace


def _read_as_written(source: Source) -> Trace | None:
    """None unless the file has the header and the order of rows that `write_trace` gives it."""
    if not source.start.startswith(b"epoch,round,"):
        return None
    lines = source.lines()
    try:
        names = [unguard(cell) for cell in next(csv.reader(lines))[2:]]
        first = next(lines)
        is_vector = names[0] == "component" and bool(re.match(r"\d+,0,(?!inf\b)[^-\d,\r\n]", first))
        names, body = names[is_vector:], chain([first], lines)
        rows = csv.reader(body) if is_vector else (line.rstrip("\r\n").split(",") for line in body)
        header = trace_header(names, ["x"] * is_vector).encode()
        if not source.start.startswith(header[: len(source.start)]) or len({*names, ""}) <= len(names):
            return None
        return _from_rows(tuple(names), rows, is_vector)
    except (StopIteration, ValueError, IndexError, csv.Error):
        return None


def _from_rows(names: tuple[str, ...], rows: Iterable[list[str]], is_vector: bool) -> Trace:
    """Raises ValueError at anything that `write_trace` would not have written."""
    states, counters, labels = array("d"), array("q"), []
    for cells in rows:
        if len(cells) != 2 + is_vector + len(names) or len(states) > MAX_STATES:
            raise ValueError("a row of another width, or too many rows")
        counters.extend((int(cells[0][:18]), int(cells[1][:18])))
        labels += cells[2 : 2 + is_vector]
        states.fromlist(read_plain(cells[2 + is_vector :]))
    components = list(dict.fromkeys(labels))
    depth = len(components) or 1
    X = np.frombuffer(states).reshape(-1, depth, len(names))
    epochs, rounds = np.frombuffer(counters, np.int64).reshape(-1, depth, 2).transpose(2, 0, 1)
    starts = np.flatnonzero(rounds[:, 0] == 0)
    number = np.cumsum(rounds[:, :1] == 0, axis=0) - 1  # each row's epoch
    in_order = (epochs == number).all() and (rounds == np.arange(len(X))[:, None] - starts[number]).all()
    if not in_order or starts[0] or labels != components * len(X) or np.isinf(X).any():
        raise ValueError("rows out of order, or an infinite state")
    X = np.ascontiguousarray(X.transpose(0, 2, 1)) if is_vector else X[:, 0]
    return Trace(names, tuple(np.split(X, starts[1:])), tuple(map(unguard, components)))

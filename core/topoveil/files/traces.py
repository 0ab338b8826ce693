"""Logs of states: the form of states.csv, and plain tables with a column a node and a row a step.

An empty cell is NaN, and so is every cell of a round that is missing: two rows that are not one
round apart never end up side by side. Files are written and read a row at a time.
"""

import csv
import re
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from topoveil.errors import InputError
from topoveil.files.cells import csv_cells, guard, unguard
from topoveil.files.numbers import read_plain, write_all
from topoveil.files.source import Source, reading, writing
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table
from topoveil.files.trace_header import TraceLayout, trace_layout
from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil.wording import counted

MAX_STATES = 250_000_000
_MAX_FILLED = 25_000_000  # NaNs for missing rounds, which a tiny file could ask for without end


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
        if (trace := _read_as_written(source)) is None:
            trace = read_table(source, lambda table: _trace(table, source))
        source.log_notes()
        return trace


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


def _trace(table: Table, source: Source) -> Trace:
    layout = trace_layout(table, source)
    states, (lines, epochs, steps) = _read_rows(table, layout)
    if layout.round is None and layout.clock is None:
        steps = np.arange(len(states), dtype=np.float64)
        if (np.diff(lines) > 1).any():
            source.note("Blank rows were skipped. If they stand for missed steps, add a `round` column.")
    elif layout.epoch is None:  # a count that starts again begins a new epoch
        again = (steps[1:] == steps[0]) & (steps[1:] < steps[:-1])
        epochs = np.r_[0, np.cumsum(again)]
    order = np.argsort(epochs, kind="stable")
    room = _MAX_FILLED
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(epochs[order])) + 1):
        rounds = steps[rows] if layout.round is not None else _rounds_from_times(steps[rows], source)
        if layout.round is None or layout.epoch is None or rounds.min() > 1000 + len(rows):
            rounds = rounds - rounds.min()
        room -= (rounds.max() + 1 - len(rows)) * states.shape[1]
        if room < 0:
            line = int(lines[rows[np.argmax(rounds)]])
            raise InputError(f"line {line}: its round lies too far beyond the others. Correct or delete it.")
        together = rows[-1] - rows[0] + 1 == len(rows)
        part = states[rows[0] : rows[-1] + 1] if together else states[rows]
        found.append(_in_place(part, rounds, lines[rows]))
    return Trace(tuple(layout.nodes.values()), tuple(found))


def _read_rows(table: Table, layout: TraceLayout) -> tuple[Array, Array]:
    """The states, and beside them each row's line, epoch and round or time."""
    states, keys = array("d"), array("d")
    columns = list(layout.nodes)
    together = columns[-1] - columns[0] + 1 == len(columns)
    step_column = layout.clock if layout.round is None else layout.round
    for row in table.rows(layout.start):
        if row.width > layout.width or (len(row.cells) < layout.width and not table.is_sheet):
            raise InputError(
                f"{row.place} has {counted(len(row.cells), 'cell')}, not {layout.width:,}. Mend the row or, "
                "if the log was cut off there, delete it. A missed value is an empty cell."
            )
        cells = row.cells + [""] * (layout.width - len(row.cells))
        chosen = cells[columns[0] : columns[-1] + 1] if together else [cells[j] for j in columns]
        states.fromlist(table.numbers.read_all(chosen, row.place))
        epoch, step = (
            0 if j is None else table.numbers.finite(cells[j], row.place) for j in (layout.epoch, step_column)
        )
        if layout.round is not None and (step < 0 or step % 1):
            raise InputError(f"{row.place}: rounds are whole numbers from 0, not {step:g}. Correct it.")
        keys.extend((row.line, epoch, step))
        if len(states) > MAX_STATES:
            raise InputError(
                f"the log is too large: the limit is {MAX_STATES:,} states. Use its first rounds."
            )
    X, beside = np.frombuffer(states).reshape(-1, len(columns)), np.frombuffer(keys).reshape(-1, 3).T
    for line in beside[0, np.isinf(X).any(axis=1)][:1]:
        raise InputError(f"line {int(line)} has an infinite state. Correct it, or leave its cell empty.")
    return X, beside


def _rounds_from_times(times: Array, source: Source) -> Array:
    """Each gap counts as the nearest whole number of usual gaps, so a clock may jitter."""
    distinct, places = np.unique(times, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return np.zeros(len(times))
    rounds = np.maximum(np.rint(gaps / np.sort(gaps)[(len(gaps) - 1) // 2]), 1)
    if (rounds > 1).any():
        source.note("Longer gaps in the times were taken for missed rounds.")
    return np.asarray(np.r_[0, np.cumsum(rounds)][places], dtype=np.float64)


def _in_place(states: Array, rounds: Array, lines: Array) -> Array:
    """Row r of the result holds round r. A round may be logged twice, if the two rows agree."""
    if np.array_equal(rounds, np.arange(len(rounds))):
        return states
    placed = np.full((int(rounds.max()) + 1, states.shape[1]), np.nan)
    for row, step, line in zip(states, rounds.astype(np.intp), lines, strict=True):
        if (np.abs(placed[step] - row) > 0).any():
            raise InputError(
                f"line {int(line)} repeats a round with other values. "
                "Delete one of the two, or tell the runs apart in an `epoch` column."
            )
        placed[step] = np.where(np.isnan(row), placed[step], row)
    return placed

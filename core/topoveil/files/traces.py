"""Logs of states: the form of states.csv, and plain tables with a column a node and a row a step.

An empty cell is NaN, and so is every cell of a round that is missing: two rows that are not one
round apart never end up side by side. Files are written and read a row at a time.
"""

from array import array
from pathlib import Path

import numpy as np

from topoveil.errors import InputError
from topoveil.files.cells import csv_cells
from topoveil.files.numbers import write_all
from topoveil.files.source import Source, reading, writing
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table
from topoveil.files.trace_header import TraceLayout, trace_layout
from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil.wording import counted

MAX_STATES = 250_000_000
_MAX_FILLED = 25_000_000  # NaNs for missing rounds, which a tiny file could ask for without end


def write_trace(path: str | Path, trace: Trace) -> None:
    with writing(path) as file:
        file.write(f"epoch,round,{csv_cells(trace.names)}\n")
        for epoch, states in enumerate(trace.epochs):
            for step, row in enumerate(states):
                file.write(f"{epoch},{step},{write_all(row)}\n")


def read_trace(path: str | Path) -> Trace:
    """What was assumed on the way is logged as a warning."""
    with reading(path) as source:
        trace = read_table(source, lambda table: _trace(table, source))
        source.log_notes()
        return trace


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

"""One frame from any source: a file of any format, a pandas DataFrame or an array."""

import re
from typing import Any

import numpy as np
from scipy.sparse import issparse

from topoveil.errors import InputError
from topoveil.files.formats import format_of
from topoveil.files.formats.arrays import stored_arrays
from topoveil.files.json_text import flattened, parse_json
from topoveil.files.literals import chosen_literal, has_literal, literals_in
from topoveil.files.logs.columns import Column, ColumnBuilder, Frame, check_cells, frame_of
from topoveil.files.logs.from_records import frame_from_lines, frame_from_records, has_records
from topoveil.files.logs.from_table import frame_from_table
from topoveil.files.names import NameIndex, numbered
from topoveil.files.numbers import Numbers
from topoveil.files.options import LogOptions
from topoveil.files.source import Source
from topoveil.files.tables.sheets import read_table
from topoveil.wording import listed, shown

_USUAL_NAMES = ("x", "states", "xout", "y", "yout", "data")
_CLOCK_NAMES = ("t", "time", "times", "tout", "ts", "timestamps")


def frame_from_file(source: Source, options: LogOptions) -> Frame:
    if (kind := format_of(source)) in ("mat", "npy"):
        return _from_arrays(stored_arrays(source, kind), options, source)
    opening = "" if source.start.startswith(b"PK") else source.opening().strip()
    first, _, rest = opening.partition("\n")
    is_closed = first.count("{") + first.count("[") == first.count("}") + first.count("]")
    is_document = not (rest and is_closed) and not re.search(
        r"^[\]}]\s*\n[\[{]|\]\s*\n\[", opening, re.MULTILINE
    )
    if is_document and re.match(r"[\s\[]*\{\s*[\"']", opening):
        return _from_document(parse_json(source.text()), options, source)
    assigns = len(re.findall(r"^\s*(\w+)\s*=\s*[\w.(]*\[", opening, re.MULTILINE))
    if has_literal(opening) and (0 < assigns < 5 or (is_document and re.match(r"[\w.(]*\[\s*\[", opening))):
        literal = chosen_literal(
            literals_in(source.text()), options.select, _USUAL_NAMES, source, "--log-select"
        )
        return frame_from_table(literal.table(), source, options.header)
    if has_records(opening):
        return frame_from_lines(source)
    return read_table(source, lambda table: frame_from_table(table, source, options.header), options.select)


def _from_document(document: Any, options: LogOptions, source: Source) -> Frame:
    """JSON: a list of records, an object of columns, pandas's `split` form, or an object that wraps one."""
    if isinstance(document, list):
        records = [record for item in document for record in (item if isinstance(item, list) else [item])]
        return frame_from_records(enumerate(map(flattened, records), 1))
    parts = {key: part for key, part in document.items() if isinstance(part, list | dict) and part}
    if isinstance(headings := parts.get("columns"), list) and isinstance(rows := parts.get("data"), list):
        records = [dict(zip(map(str, headings), flattened(row).values(), strict=False)) for row in rows]
        if isinstance(index := parts.get("index"), list):
            records = [{"index": key} | record for key, record in zip(index, records, strict=False)]
        return _from_document(records, options, source)
    longest = max(map(len, parts.values()), default=0)
    columns = {key: part for key, part in parts.items() if len(part) > longest / 2}
    if others := [key for key in document if key not in columns]:
        source.note(f"Members that hold no series were left out: {listed(others)}.")
    if len(columns) == 1 and isinstance(only := next(iter(columns.values())), dict):
        return _from_document(only, options, source)
    by_row: dict[Any, dict[str, Any]] = {}
    for name, column in columns.items():
        for key, cell in column.items() if isinstance(column, dict) else enumerate(column):
            by_row.setdefault(key, {"index": key} if isinstance(column, dict) else {})[name] = cell
    return _from_document(list(by_row.values()), options, source)


def _from_arrays(arrays: dict[str, Any], options: LogOptions, source: Source) -> Frame:
    """The array of states, and beside it a vector of times if the file has one."""
    names = [name for name, array in arrays.items() if sum(side > 1 for side in array.shape) > 1]
    short = NameIndex([name.rpartition(".")[2] for name in names])
    if options.select is not None:
        names = [names[k] for k in {NameIndex(names).find(options.select)} if k is not None]
    elif usual := [names[k] for name in _USUAL_NAMES if (k := short.find(name)) is not None]:
        names = usual[:1]
    if len(names) != 1:
        raise InputError(
            f"cannot tell which array holds the states, with a row a step. Give --log-select one of "
            f"{listed(arrays, 20)}."
        )
    if len(arrays) > 1:
        source.note(f"Read the array {shown(names[0])}, of {listed(arrays)}; --log-select picks another.")
    states = arrays[names[0]]
    for name, times in arrays.items():
        is_clock = name.rpartition(".")[2].lower() in _CLOCK_NAMES and times.dtype.kind in "iuf"
        if is_clock and states.ndim == 2 and times.size in states.shape and options.layout is None:
            frame = frame_from_array(states if times.size == states.shape[0] else states.T, options)
            frame.columns.append(Column(len(frame.columns), "time", times.ravel().astype(np.float64)))
            return frame
    return frame_from_array(states, options)


def frame_from_array(array: Any, options: LogOptions) -> Frame:
    """A 3-D array is (epochs, rounds, nodes), or (rounds, nodes, components) if that is more likely."""
    if issparse(array) or array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not array.size:
        raise InputError(
            f"a log needs a dense array of real numbers, with a row a step and a column a node, not one of "
            f"{array.dtype} with the shape {array.shape}."
        )
    states = np.asarray(array, np.float64)
    if states.ndim == 2:
        return frame_of(states)
    outer, middle, inner = states.shape
    if options.components is None:
        is_vector = inner <= 3 and outer > middle
    else:
        is_vector = len(options.components) == inner
    if is_vector:
        headings = [
            f"{name}_{axis}" for name in numbered(middle) for axis in options.components or "xyz"[:inner]
        ]
        frame = frame_of(states.reshape(outer, -1), headings)
    else:
        counters = np.indices((outer, middle)).reshape(2, -1).T
        frame = frame_of(np.c_[counters, states.reshape(-1, inner)], ["epoch", "round", *numbered(inner)])
    axes, flag = ("rounds, nodes, components", "none") if is_vector else ("epochs, rounds, nodes", "x,y")
    frame.notes.append(
        f"The array's axes were taken for {axes}. --components {flag} gives the other reading."
    )
    return frame


def frame_from_pandas(table: Any) -> Frame:
    """The index becomes a column, unless it only numbers the rows. pandas itself is never imported."""
    check_cells(table.size)
    levels = [table.index.get_level_values(k) for k in range(table.index.nlevels)]
    if table.index.names == [None] and np.array_equal(table.index, np.arange(len(table))):
        levels = []
    columns = []
    for j, series in enumerate([*levels, *(series for _, series in table.items())]):
        parts = series.name if isinstance(series.name, tuple) else (series.name,)
        heading = "/".join(str(part) for part in parts if part not in (None, "")) or "index"
        if series.dtype.kind in "mM":
            values = series.array
            seconds = (values - values.min()).total_seconds()
            columns.append(Column(j, heading, np.asarray(seconds, np.float64), "date"))
        elif series.dtype.kind == "f":
            numbers = series.to_numpy(np.float64, na_value=np.nan)
            columns.append(Column(j, heading, numbers, "empty" if np.isnan(numbers).all() else "number"))
        else:
            builder, cells = ColumnBuilder(j, heading, Numbers()), series.tolist()
            for start in range(0, len(cells), 50_000):
                builder.add_objects(cells[start : start + 50_000])
            columns.append(builder.column())
    return Frame(columns, np.arange(len(table)) + 1)

"""One frame from a file of any format, or from a pandas DataFrame."""

import re
from typing import Any

import numpy as np

from topoveil.files.formats import format_of
from topoveil.files.formats.arrays import stored_arrays
from topoveil.files.json_text import parse_json
from topoveil.files.logs.columns import Column, ColumnBuilder, Frame, check_cells
from topoveil.files.logs.from_arrays import STATE_NAMES, frame_from_arrays
from topoveil.files.logs.from_json import frame_from_json
from topoveil.files.logs.from_lines import frame_from_lines, has_records
from topoveil.files.logs.from_table import frame_from_table
from topoveil.files.numbers import Numbers
from topoveil.files.options import LogOptions
from topoveil.files.source import Source
from topoveil.files.tables.literals import chosen_literal, has_literal, literals_in
from topoveil.files.tables.sheets import read_table


def frame_from_file(source: Source, options: LogOptions) -> Frame:
    """The file's columns, by the reader that its first lines call for."""
    if (kind := format_of(source)) in ("mat", "npy"):
        return frame_from_arrays(stored_arrays(source, kind), options, source)
    opening = (
        "" if source.start.startswith(b"PK") else re.sub(r"\A(?:\s*//.*)+", "", source.opening()).strip()
    )
    first, _, rest = opening.partition("\n")
    is_closed = first.count("{") + first.count("[") == first.count("}") + first.count("]")
    is_document = not (rest and is_closed) and not re.search(
        r"^[\]}]\s*\n[\[{]|\]\s*\n\[", opening, re.MULTILINE
    )
    if is_document and re.match(r"[\s\[]*\{\s*[\"']", opening):
        return frame_from_json(parse_json(source.text()), source)
    assigns = len(re.findall(r"^\s*(\w+)\s*=\s*[\w.(]*\[", opening, re.MULTILINE))
    if has_literal(opening) and (0 < assigns < 5 or (is_document and re.match(r"[\w.(]*\[\s*\[", opening))):
        literal = chosen_literal(
            literals_in(source.text()), options.select, STATE_NAMES, source, "--log-select"
        )
        return frame_from_table(literal.table(), source, options.header)
    if has_records(opening):
        return frame_from_lines(source)
    return read_table(source, lambda table: frame_from_table(table, source, options.header), options.select)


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

"""Makes a table of initial values from JSON, a typed array or an array file."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from topoveil.errors import InputError
from topoveil.files.formats import format_of
from topoveil.files.json_text import flattened, is_json, parse_json
from topoveil.files.names import NameIndex, are_row_numbers
from topoveil.files.source import Source
from topoveil.files.tables.literals import chosen_literal, has_literal, literals_in
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table, TableRow
from topoveil.files.value_rows import transposed
from topoveil.model.network import Array
from topoveil.wording import listed, shown

_USUAL_NAMES = ("x0", "x", "values")
_BARE_LIST = re.compile(
    r"\A\s*(?:\w+\s*(?:=|<-)\s*(?:c?\()?|c?\(|\[1\] )([-+\d.eE]+(?:[\s,]+[-+\d.eE]+)+)\)?;?\s*\Z"
)


def read_value_table(
    source: Source, names: Sequence[str], components: Sequence[str], convert: Callable[[Table], Array]
) -> Array:
    """What `convert` makes of the file's table. Any other form is made a table first."""
    if (kind := format_of(source)) in ("mat", "npy"):
        rows = _array_rows(source, kind, len(names))
    else:
        opening = "" if source.start.startswith(b"PK") else source.opening()
        if is_json(opening):
            is_lines = re.match(r"\s*\{.*\}\s*\n\{", opening)
            text = "[" + re.sub(r"\}\s*\n", "},\n", source.text()) + "]" if is_lines else source.text()
            return convert(Table(iter(_json_rows(parse_json(text), names)), ","))
        is_bare = bool(_BARE_LIST.match(opening)) and not re.match(r"\s*\w+ =\s*\n", opening)
        if not is_bare and not has_literal(opening):
            return read_table(source, convert)
        found = literals_in(_BARE_LIST.sub(r"[\1]", source.text()))
        rows = list(chosen_literal(found, None, _USUAL_NAMES, source, "the name x0 to").table().rows())
    if len(rows) == len(components) != len(names):  # a column a node
        rows = transposed(rows)
    return convert(Table(iter(rows), ",")) if len(rows[0].cells) != 2 else convert(_with_names(rows, names))


def _array_rows(source: Source, kind: str, nodes: int) -> list[TableRow]:
    """The array with a usual name, or else the only one that has a side as long as the nodes are many."""
    from topoveil.files.formats.arrays import stored_arrays

    arrays = stored_arrays(source, kind)
    dense = {k: a for k, a in arrays.items() if isinstance(a, np.ndarray) and a.ndim < 3 and nodes in a.shape}
    fitting = [name for name in _USUAL_NAMES if name in dense][:1] or list(dense)
    if len(fitting) != 1:
        raise InputError(
            f"cannot tell which of {listed(arrays)} holds a value for each of the {nodes:,} nodes. "
            "Call it x0."
        )
    if len(arrays) > 1:
        source.note(f"Read the array {shown(fitting[0])}, of {listed(arrays)}.")
    rows = dense[fitting[0]].reshape(len(dense[fitting[0]]), -1).tolist()
    return [TableRow(line, list(map(str, row))) for line, row in enumerate(rows, 1)]


def _with_names(rows: list[TableRow], names: Sequence[str]) -> Table:
    """Pairs in a typed array are a name and a value only if the first of each is a name."""
    if len(rows) == len(names) and are_row_numbers(names) and {row.cells[0] for row in rows} != set(names):
        rows = [TableRow(row.line, [name, *row.cells]) for name, row in zip(names, rows, strict=True)]
    return Table(iter(rows), ",")


def _json_rows(document: Any, names: Sequence[str]) -> list[TableRow]:
    """From an object with a member a node, a list of records, or an object of columns."""
    index = NameIndex(names)
    if isinstance(document, dict) and all(index.find(key) is None for key in document):
        parts = {key: part for key, part in document.items() if isinstance(part, dict | list)}
        if len(parts) == 1:
            return _json_rows(next(iter(parts.values())), names)
        columns = {
            key: part if isinstance(part, dict) else dict(enumerate(part)) for key, part in parts.items()
        }
        keys = dict.fromkeys(key for column in columns.values() for key in column)
        document = {
            key: {name: column.get(key) for name, column in columns.items()} for key in keys
        } or document
    if isinstance(document, dict):
        records = [{"index": key} | flattened(value) for key, value in document.items()]
    else:
        records = [flattened(record) for record in document]
    headings = list(dict.fromkeys(key for record in records for key in record))
    rows = [
        ["" if (cell := record.get(key)) is None else str(cell) for key in headings] for record in records
    ]
    has_header = not all(key.isdecimal() or not key for key in headings)
    return [TableRow(line, cells) for line, cells in enumerate([headings] * has_header + rows, 1)]

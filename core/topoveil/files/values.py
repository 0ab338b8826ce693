"""Initial values: a row a node, its name and then a value for each epoch.

Rows are matched to nodes by name, in any order. A table with a column a node and a row an epoch is
read too. Every node needs a finite value in every epoch.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.names import NameIndex, are_row_numbers
from topoveil.files.numbers import is_missing, is_number, is_whole
from topoveil.files.source import Source, reading
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import HEADER_ROWS, Table, TableRow, keyword
from topoveil.model.network import Array
from topoveil.wording import counted, listed, shown

_NAME_HEADINGS = ("name", "node", "label", "id", "nodeid", "nodename")
_CODE_PAGES = (
    "cp1250",
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "cp1253",
    "cp1254",
    "mac-roman",
    "cp850",
)


def read_values(path: str | Path, names: Sequence[str]) -> Array:
    """An array of shape (epochs, n). What was assumed on the way is logged as a warning."""
    with reading(path) as source:
        try:
            return _read(source, names)
        except InputError:
            if source.encoding_guessed:  # the nodes' names tell which code page it is
                for encoding in _CODE_PAGES:
                    with suppress(InputError), reading(path, encoding) as recoded:
                        return _read(recoded, names)
            raise


def _read(source: Source, names: Sequence[str]) -> Array:
    values = read_table(source, lambda table: _values(table, names, source))
    source.log_notes()
    return values


def _values(table: Table, names: Sequence[str], source: Source) -> Array:
    rows, index = list(table.rows()), NameIndex(names)

    def matches(cells: Sequence[str]) -> int:
        return len({index.find(unguard(cell)) for cell in cells} - {None})

    width = max(row.width for row in rows)
    named = [j for row in rows[:1] for j, cell in enumerate(row.cells) if keyword(cell) in _NAME_HEADINGS]
    scores = {j: matches([row.cell(j) for row in rows]) for j in [*named, *range(min(width, 8)), width - 1]}
    column = max(scores, key=lambda j: scores[j])
    top = max(range(len(rows[:HEADER_ROWS])), key=lambda k: matches(rows[k].cells))
    if scores[column] < matches(rows[top].cells) > len(names) / 2 and top < len(rows) - 1:
        return _by_column(table, rows[top], rows[top + 1 :], names)
    numeric = [row for row in rows if is_number(row.cells[0])]
    unnamed = width == 1 or not all(is_whole(row.cells[0]) for row in numeric)
    if (
        unnamed
        and (width == 1 or scores[column] < len(names))
        and len(numeric) == len(names) >= len(rows) - 1
    ):
        if not are_row_numbers(names):
            raise InputError(f"its rows have no names. Start each with its node's name: {listed(names, 4)}.")
        source.note("The rows have no names, and the nodes are numbered, so the rows were taken in order.")
        return _numbers(table, numeric, list(range(width)))
    return _by_row(table, rows, column, names, source)


def _by_column(table: Table, header: TableRow, rows: list[TableRow], names: Sequence[str]) -> Array:
    if "round" in map(keyword, header.cells[:2]) and "round" not in names:
        raise InputError("this is a log of states. Give a row a node: its name, then a value for each epoch.")
    cells = header.cells[: header.width]
    return _numbers(table, rows, _places(cells, [f"column {j + 1}" for j in range(len(cells))], names)).T


def _by_row(table: Table, rows: list[TableRow], column: int, names: Sequence[str], source: Source) -> Array:
    index = NameIndex(names)

    def is_data(row: TableRow) -> bool:
        numbers = any(is_number(cell) for j, cell in enumerate(row.cells) if j != column)
        return numbers and index.find(unguard(row.cell(column))) is not None

    start = next((k for k, row in enumerate(rows) if is_data(row)), 0)
    # A row above the first with a number is a header, unless it is the only row that some node has.
    later = {row.cell(column) for row in rows[start:]}
    lone = [r for r in rows[:start] if r.cell(column) not in later and index.find(r.cell(column)) is not None]
    above, body = rows[:start], [*lone, *rows[start:]]
    keys = [row.cell(column) for row in body]
    places = _places(keys, [row.place for row in body], names)
    if spare := [keys[k] for k in sorted(set(range(len(body))) - set(places))]:
        source.note(
            f"Left out {counted(len(spare), 'row')} of nodes that the network lacks: {listed(spare)}."
        )
    chosen = [body[k] for k in places]
    header = next((row for row in reversed(above) if row.cell(column) or row.width > 1), None)
    columns = [j for j in range(max(row.width for row in chosen)) if j != column]
    if (
        header
        and keyword(header.cell(column)) in _NAME_HEADINGS
        and 1 < header.width <= max(columns, default=0)
    ):
        raise InputError(
            f"some rows have more cells than the header in {header.place}. "
            "If the commas are decimal marks, separate the columns by semicolons."
        )
    columns = [j for j in columns if _holds_values(j, chosen, header, j < column, source)]
    if not columns:
        raise InputError("it has names but no numbers. Put each node's value after its name.")
    return _numbers(table, chosen, columns)


def _holds_values(
    j: int, rows: list[TableRow], header: TableRow | None, before_names: bool, source: Source
) -> bool:
    cells = [row.cell(j) for row in rows]
    heading = keyword(header.cell(j)) if header else None
    counter = heading in (*_NAME_HEADINGS, "index") or (before_names and heading in ("", "unnamed0"))
    if not counter and any(map(is_number, cells)):
        return True
    if counter or not all(map(is_missing, cells)):
        source.note(f"Column {j + 1} holds no values, and was left out.")
        return False
    return bool(heading)  # an epoch that is named but empty is reported when it is read


def _places(keys: list[str], where: list[str], names: Sequence[str]) -> list[int]:
    """For each node, the place of its name among the keys."""
    index, exact = NameIndex(names), set(keys)
    found: dict[int, int] = {}
    unknown = []
    for k, key in enumerate(map(unguard, keys)):
        node = index.find(key)
        if node is None or (key != names[node] and names[node] in exact):
            unknown.append(key)
        elif found.setdefault(node, k) != k:
            raise InputError(f"{shown(key)} is in both {where[found[node]]} and {where[k]}. Keep one.")
    if missing := [name for i, name in enumerate(names) if i not in found]:
        strangers = f" It has {listed(unknown)}, which the network lacks." if unknown else ""
        raise InputError(
            f"it has no values for {listed(missing)}.{strangers} Give a row a node: its name, as "
            "`topoveil inspect` shows it, then a value for each epoch."
        )
    return [found[i] for i in range(len(names))]


def _numbers(table: Table, rows: list[TableRow], columns: list[int]) -> Array:
    """With a row for each of `columns`."""
    read = table.numbers.finite
    return np.array([[read(row.cell(j), f"{row.place}, column {j + 1}") for row in rows] for j in columns])

"""Initial values: a row a node, with its name and then a value for each epoch.

Rows are matched to nodes by name, in any order. The other forms (a column a node, a row a value, JSON,
typed arrays) are first brought to that one. Every node needs a finite value in every epoch.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from topoveil.atomic import write_atomically
from topoveil.errors import InputError
from topoveil.files.cells import csv_cells
from topoveil.files.numbers import is_missing, is_number, split_unit
from topoveil.files.source import Source, reading
from topoveil.files.tables.table import Table, keyword, words_of
from topoveil.files.value_forms import read_value_table
from topoveil.files.value_rows import NAME_HEADINGS, NodeRows, node_rows
from topoveil.model.network import Array
from topoveil.wording import counted, listed, shown

_CODE_PAGES = "cp1250 cp1251 gb18030 cp932 cp949 big5 cp1253 cp1254 mac-roman cp850"
_SIDE_HEADING = re.compile(
    "lat|lon|lng|long|latitude|longitude|alt|altitude|elevation|easting|northing|floor|room|zone|group|port"
    "|time|timestamp|ts|date|year|updated|lastseen|battery|rssi|lqi|degree|[xyz]|pos[xyz]|[xyz]pos"
)
_COUNTERS = ("index", "idx", "no", "nr", "row", "seq")
_FLAG = "--values-columns"


def read_values(
    path: str | Path, names: Sequence[str], components: Sequence[str] = (), columns: Sequence[str] = ()
) -> Array:
    """Read the nodes' initial values. What is assumed on the way is logged as a warning.

    Args:
        path: A table, a JSON, .mat or .npy file, or a typed array.
        names: The network's nodes.
        components: The names of the components of vector states, or none for scalars.
        columns: The columns that hold the values, by heading or by number from 1. By default, all
            columns of numbers but those that describe the nodes, such as `lat` and `lon`.

    Returns:
        An array of shape (epochs, nodes), or (epochs, nodes, components), with the nodes in order.

    Raises:
        InputError: The file cannot be read, or lacks a finite value for some node.
    """

    def read(source: Source) -> Array:
        def convert(table: Table) -> Array:
            return _values(table, node_rows(table, names, components, source), components, columns, source)

        values = read_value_table(source, names, components, convert)
        source.log_notes()
        return values

    with reading(path) as source:
        try:
            return read(source)
        except InputError:
            if source.encoding_guessed:  # the nodes' names tell which code page it is
                for encoding in _CODE_PAGES.split():
                    with suppress(InputError), reading(path, encoding) as recoded:
                        return read(recoded)
            raise


def write_values(
    path: str | Path, names: Sequence[str], values: Array, components: Sequence[str] = ()
) -> None:
    """Write, atomically, the file from which `read_values` gives `values` back exactly.

    Raises InputError if the file cannot be written.
    """
    suffixes = [f" {component}" for component in components] or [""]
    headings = [f"epoch {epoch}{suffix}" for epoch in range(len(values)) for suffix in suffixes]
    rows = np.swapaxes(values, 0, 1).reshape(len(names), -1).tolist()
    lines = [csv_cells(["node", *headings])]
    lines += (",".join([csv_cells([name]), *map(repr, row)]) for name, row in zip(names, rows, strict=True))
    try:
        write_atomically(Path(path), "".join(f"{line}\n" for line in lines).encode())
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another place.") from None


def _values(
    table: Table, found: NodeRows, components: Sequence[str], asked: Sequence[str], source: Source
) -> Array:
    columns = [_asked_column(found, name) for name in asked] or _numeric_columns(found, source)
    if not columns:
        raise InputError("it has names but no numbers. Put each node's value after its name.")
    if not asked:
        by_component = _by_component(found, columns, components)
        kept = by_component or _without_side_columns(found, columns, components)
        if dropped := [found.heading(j) for j in columns if j not in kept]:
            source.note(f"Columns that were not taken for values: {listed(dropped)}. {_FLAG} picks others.")
        columns = kept
        if not by_component:
            _note_epochs(found, columns, components, source)
    values = np.array([_numbers(table, found, j) for j in columns])
    if not components:
        return values
    if len(columns) % len(components):
        raise InputError(
            f"each node has {counted(len(columns), 'value')}, but an epoch needs {len(components)}: "
            f"{listed(components)}. Give a column for each, or choose the columns with {_FLAG}."
        )
    return np.ascontiguousarray(values.reshape(-1, len(components), len(found.rows)).swapaxes(1, 2))


def _asked_column(found: NodeRows, name: str) -> int:
    for j in found.columns:
        if found.heading(j).casefold() == name.casefold():
            return j
    if name.isdecimal() and int(name) - 1 in found.columns:
        return int(name) - 1
    choices = [found.heading(j) or str(j + 1) for j in found.columns]
    raise InputError(f"there is no column {shown(name)}. Give {_FLAG} some of {listed(choices, 20)}.")


def _numeric_columns(found: NodeRows, source: Source) -> list[int]:
    kept = []
    for j in found.columns:
        cells = [row.cell(j) for row in found.rows]
        heading = keyword(found.heading(j))
        before_names = bool(found.headings) and j < found.name_column
        counter = heading in (*NAME_HEADINGS, *_COUNTERS) or (before_names and heading in ("", "unnamed0"))
        if not counter and (any(map(is_number, cells)) or all(split_unit(cell)[1] for cell in cells)):
            kept.append(j)
        elif counter or not all(map(is_missing, cells)):
            source.note(f"Column {j + 1} holds no values, and was left out.")
        elif heading and not re.fullmatch("(?:note|comment|remark)s?", heading):
            kept.append(j)  # an epoch that is named but empty is reported when it is read
    return kept


def _by_component(found: NodeRows, columns: list[int], components: Sequence[str]) -> list[int]:
    """The columns whose headings name the components, epoch after epoch; none unless all are named alike."""
    for exactly in (True, False):
        groups = [[j for j in columns if _names(found.heading(j), name, exactly)] for name in components]
        chosen = [j for epoch in zip(*groups, strict=False) for j in epoch]
        if chosen and len(set(chosen)) == sum(map(len, groups)):
            return chosen
    return []


def _names(heading: str, component: str, exactly: bool) -> bool:
    if exactly:
        return re.sub(r"^epoch \d+ ", "", heading) == component
    return component.casefold() in (keyword(heading), *words_of(heading))


def _without_side_columns(found: NodeRows, columns: list[int], components: Sequence[str]) -> list[int]:
    """Positions, times and the like describe a node, unless they are all that the file has."""
    keywords = {j: keyword(found.heading(j)) for j in columns}
    side = {j for j, word in keywords.items() if _SIDE_HEADING.fullmatch(word)}
    side |= {
        j
        for j in columns
        if {"time", "timestamp"} & set(words_of(found.heading(j))[:1])
        and not re.search(r"\d", found.heading(j))
    }
    if not {"x", "y"} <= set(keywords.values()):  # a lone x is a state, not a position
        side = {j for j in side if len(keywords[j]) > 1}
    kept = [j for j in columns if j not in side]
    return kept if kept and not len(kept) % (len(components) or 1) else columns


def _note_epochs(found: NodeRows, columns: list[int], components: Sequence[str], source: Source) -> None:
    """Headings that differ in more than a number may be different quantities."""
    headings = [found.heading(j) for j in columns]
    if len({re.sub(r"\d+", "", heading) for heading in headings}) > 1:
        meaning = f"the components {listed(components)}, in turn" if components else "one epoch each"
        hint = "" if components else ", and --components makes them vectors"
        source.note(f"The columns {listed(headings)} were taken for {meaning}. {_FLAG} picks others{hint}.")


def _numbers(table: Table, found: NodeRows, j: int) -> list[float]:
    numbers, units = zip(*(split_unit(row.cell(j)) for row in found.rows), strict=True)
    if len(distinct := sorted(set(units) - {""})) > 1:
        raise InputError(f"the values are in different units: {listed(distinct)}. Convert them to one.")
    return [table.numbers.finite(cell, found.place(i, j)) for i, cell in enumerate(numbers)]

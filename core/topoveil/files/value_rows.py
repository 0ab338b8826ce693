"""Finds each node's row in a file of values, whichever way the file is laid out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.names import NameIndex, are_row_numbers
from topoveil.files.numbers import is_quantity, is_whole
from topoveil.files.source import Source
from topoveil.files.tables.table import HEADER_ROWS, Table, TableRow, keyword
from topoveil.wording import counted, listed, shown

NAME_HEADINGS = tuple(
    noun + suffix
    for noun in ("", "node", "agent", "robot", "sensor", "device", "host", "mote", "vertex", "bus", "entity")
    for suffix in ("name", "", "label", "id")
    if noun + suffix
)
_INDEX_HEADINGS = ("", "index", "unnamed0")  # of the row numbers that pandas and R add


@dataclass(frozen=True)
class NodeRows:
    """A row for each node, in the network's order."""

    rows: list[TableRow]
    columns: list[int]  # those that may hold values
    headings: Sequence[str] = ()
    name_column: int = -1
    lines: Sequence[int] = ()  # where the file has a column a node: the line of each of `columns`

    def heading(self, column: int) -> str:
        return self.headings[column] if column < len(self.headings) else ""

    def place(self, node: int, column: int) -> str:
        """Where that cell stands in the file."""
        row = self.rows[node]
        return (
            f"line {self.lines[column]}, column {row.line}"
            if self.lines
            else f"{row.place}, column {column + 1}"
        )


def transposed(rows: list[TableRow]) -> list[TableRow]:
    return [TableRow(j + 1, [row.cell(j) for row in rows]) for j in range(max(row.width for row in rows))]


def node_rows(table: Table, names: Sequence[str], components: Sequence[str], source: Source) -> NodeRows:
    """Raises InputError if some node has no row, or two."""
    rows, index = list(table.rows()), NameIndex(names)
    if len(rows) == 1 and all(re.search("[=:]", cell) for cell in rows[0].cells):  # as in `oak=18.5, elm=21`
        rows = transposed(rows)
    if rows[0].width == 1 and rows[0].cells[0] in ("0", str(len(names))) and rows[1:]:
        if [row.width for row in rows[1:]] in ([1] * len(names), [len(names)]):
            source.note(f"Line {rows[0].line} was taken for a count or a heading, as no node is left for it.")
            rows = rows[1:]
    elif table.separator == " " and {row.width for row in rows[1:]} == {rows[0].width + 1}:
        is_indexed = are_row_numbers(
            [row.cells[0] for row in rows[1:]]
        )  # R and pandas print no heading there
        if is_indexed and not is_quantity(rows[0].cells[-1]):
            rows[0] = TableRow(rows[0].line, ["", *rows[0].cells])
    if all(row.width == 1 for row in rows):  # as in `oak=18.5`
        rows = [TableRow(row.line, re.split(r"\s*[=:]\s*(?=[^=:]+$)", row.cells[0])) for row in rows]
    elif table.separator == " ":  # as in `oak: 18.5`, `oak = 18.5` and `oak 18.5 °C`
        rows = [_without_signs(row, index) for row in rows]

    def matches(cells: Sequence[str]) -> int:
        return len({index.find(unguard(cell)) for cell in cells} - {None})

    width = max(row.width for row in rows)
    column, score = _name_column(rows, width, matches, len(names))
    top = max(range(len(rows[:HEADER_ROWS])), key=lambda k: matches(rows[k].cells))
    if score < matches(rows[top].cells) > len(names) / 2 and top < len(rows) - 1:
        return _by_column(rows[top], rows[top + 1 :], names, ())
    if score < len(names) and components and matches([c[: -len(components[0]) - 1] for c in rows[0].cells]):
        return _by_column(rows[0], rows[1:], names, components)
    numeric = [row for row in rows if is_quantity(row.cells[0])]
    unnamed = width == 1 or (score < len(names) and not all(is_whole(row.cells[0]) for row in numeric))
    if unnamed and len(numeric) == len(names) >= len(rows) - 1:
        found = NodeRows(numeric, list(range(width)), rows[0].cells if len(rows) > len(numeric) else ())
    elif (unnamed or len(rows) == 1) and width == len(names) and len(numeric) == len(rows):
        found = NodeRows(transposed(rows), list(range(len(rows))), lines=[row.line for row in rows])
    else:
        rivals = [j for j in range(1, min(width - 1, 3)) if matches([row.cell(j) for row in rows]) == score]
        if rivals and not column and score == len(names) == len(rows) > 3 and is_whole(rows[0].cells[0]):
            source.note(
                f"Column 1 was taken for the nodes' names, though column {rivals[0] + 1} holds them too. A "
                "header with `node` above the names settles it."
            )
        return _by_row(rows, column, names, source)
    kind = "columns" if found.lines else "rows"
    if not are_row_numbers(names):
        raise InputError(f"its {kind} have no names. Start each with its node's name: {listed(names, 4)}.")
    source.note(f"The {kind} have no names, and the nodes are numbered, so the {kind} were taken in order.")
    return found


def _without_signs(row: TableRow, index: NameIndex) -> TableRow:
    name, *rest = row.cells
    cells = [name if index.find(name) is not None else name.rstrip(":=")]
    for cell in rest:
        if len(cells) > 1 and not is_quantity(cell) and is_quantity(f"{cells[-1]} {cell}"):
            cells[-1] += f" {cell}"
        elif cell not in ("=", ":"):
            cells.append(cell)
    return TableRow(row.line, cells)


def _name_column(
    rows: list[TableRow], width: int, matches: Callable[[Sequence[str]], int], n: int
) -> tuple[int, int]:
    """The column that names most nodes, and how many. Row numbers count only if no other column does."""
    keywords = [keyword(rows[0].cell(j)) for j in range(width)]
    named = [j for j, word in enumerate(keywords) if word in NAME_HEADINGS]
    scores = {j: matches([row.cell(j) for row in rows]) for j in [*named, *range(min(width, 8)), width - 1]}
    if keywords[0] in _INDEX_HEADINGS and width > 2 and are_row_numbers([row.cells[0] for row in rows[1:]]):
        rivals = [j for j in scores if j and (scores[j] == n > 2 or (j in named and scores[j] > n / 2))]
        scores = {j: scores[j] for j in rivals} or scores
    column = max(scores, key=lambda j: scores[j])
    return column, scores[column]


def _by_column(
    header: TableRow, rows: list[TableRow], names: Sequence[str], components: Sequence[str]
) -> NodeRows:
    """With `components`, each node has a column for each, such as `oak_x` and `oak_y`."""
    if "round" in map(keyword, header.cells[:2]) and "round" not in names:
        raise InputError("this is a log of states. Give a row a node: its name, then a value for each epoch.")
    cells = header.cells[: header.width]
    if components:
        cells = [re.sub(rf"[ ./:-]({'|'.join(map(re.escape, components))})$", r"_\1", cell) for cell in cells]
    wanted = [f"{name}_{component}" for name in names for component in components] or names
    places = _places(cells, [f"column {j + 1}" for j in range(len(cells))], wanted)
    depth = len(components) or 1
    groups = [places[k : k + depth] for k in range(0, len(places), depth)]
    found = [TableRow(group[0] + 1, [row.cell(j) for row in rows for j in group]) for group in groups]
    lines = [row.line for row in rows for _ in range(depth)]
    return NodeRows(found, list(range(len(lines))), lines=lines)


def _by_row(rows: list[TableRow], column: int, names: Sequence[str], source: Source) -> NodeRows:
    index = NameIndex(names)

    def is_data(row: TableRow) -> bool:
        numbers = any(is_quantity(cell) for j, cell in enumerate(row.cells) if j != column)
        return numbers and index.find(unguard(row.cell(column))) is not None

    start = next((k for k, row in enumerate(rows) if is_data(row)), 0)
    # A row above the first with a number is a header, unless it is the only row that some node has.
    later = {row.cell(column) for row in rows[start:]}
    lone = [r for r in rows[:start] if r.cell(column) not in later and index.find(r.cell(column)) is not None]
    above, body = [row for row in rows[:start] if row not in lone], [*lone, *rows[start:]]
    header = next((row for row in reversed(above) if row.cell(column) or row.width > 1), TableRow(0, []))
    if keyword(header.cell(column)) in NAME_HEADINGS and 1 < header.width < max(row.width for row in body):
        raise InputError(
            f"some rows have more cells than the header in {header.place}. "
            "If the commas are decimal marks, separate the columns by semicolons."
        )
    found = _one_row_each(NodeRows(body, [], header.cells, column))
    keys = [row.cell(found.name_column) for row in found.rows]
    places = _places(keys, [row.place for row in found.rows], names)
    if spare := [keys[k] for k in sorted(set(range(len(keys))) - set(places))]:
        source.note(
            f"Left out {counted(len(spare), 'row')} of nodes that the network lacks: {listed(spare)}."
        )
    chosen = [found.rows[k] for k in places]
    columns = [j for j in range(max(row.width for row in chosen)) if j != found.name_column]
    return replace(found, rows=chosen, columns=columns)


def _one_row_each(found: NodeRows) -> NodeRows:
    """Joins a node's rows, if columns `epoch` or `component` tell them apart."""
    keywords = [keyword(heading) for heading in found.headings]
    keys = [keywords.index(word) for word in ("epoch", "component") if word in keywords]
    parts = {(row.cell(found.name_column), *(row.cell(j) for j in keys)): row for row in found.rows}
    lines = {key[0]: row.line for key, row in parts.items()}
    if not len(lines) < len(parts) == len(found.rows) or "round" in keywords:
        return found
    others = [j for j in range(len(keywords)) if j not in (*keys, found.name_column)]
    others = [j for j in others if keywords[j] not in (*_INDEX_HEADINGS, *NAME_HEADINGS)]
    labels = sorted(
        dict.fromkeys(key[1:] for key in parts), key=lambda key: int(key[0]) if key[0].isdecimal() else 0
    )
    absent = TableRow(0, [])
    rows = [
        TableRow(
            line, [name, *(parts.get((name, *label), absent).cell(j) for label in labels for j in others)]
        )
        for name, line in lines.items()
    ]
    only_epochs = "component" not in keywords
    headings = [found.headings[j] if only_epochs else label[-1] for label in labels for j in others]
    return NodeRows(rows, [], ["node", *headings], 0)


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
        others = f" It has {listed(unknown)}, which the network lacks." if unknown else ""
        raise InputError(
            f"it has no values for {listed(missing)}.{others} Give a row a node: its name, as "
            "`topoveil inspect` shows it, then a value for each epoch."
        )
    return [found[i] for i in range(len(names))]

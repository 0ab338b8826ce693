"""Adjacency lists: a row a node, with the nodes that it is linked to.

A row may start with its node, list the neighbours in one cell under a heading, or stand for the node
of its own number, as in METIS files and Python's lists of lists.
"""

import re
from collections.abc import Container
from typing import TypeAlias

from topoveil.errors import InputError
from topoveil.files.building import EdgeList
from topoveil.files.cells import unguard
from topoveil.files.numbers import is_missing, is_number, is_whole, whole
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.files.tables.columns import by_heading
from topoveil.files.tables.table import Table, TableRow, keyword
from topoveil.model.graph import MAX_NODES, Graph
from topoveil.wording import shown

Lists: TypeAlias = list[tuple[str, list[str]]]  # each node, with its neighbours

_NEIGHBOURS = re.compile(
    r"(?:in|out)?(?:neighbou?r(?:s|list|ids|nodes|\d+)|peers|adjacent(?:nodes|to)?|adjacency(?:list)?"
    r"|connect(?:s|ed)to|linkedto|nachbarn|voisins|vecinos)"
)
_NODE_HEADINGS = re.compile("(?:node|agent|vertex|robot|sensor|device|host)(?:id|name|)|name|id")


def from_lists(lists: Lists, options: ReadOptions, source: Source) -> Graph:
    """With `--directed`, each node sends to those in its list."""
    edges = EdgeList()
    for node, _ in lists:
        edges.node(node)
    for node, neighbours in lists:
        for neighbour in neighbours:
            if is_number(neighbour) and not is_whole(neighbour) and neighbour not in edges.numbers:
                raise InputError(
                    f"{shown(node)} lists {shown(neighbour)}, which is not a node. An adjacency list "
                    "holds no weights: save a weighted network as a list of edges."
                )
            edges.add(node, neighbour, None, None)
    source.note("Read as an adjacency list, a row for each node's neighbours; else give --format edges.")
    return edges.graph(options, sort=True)


def items_in(text: str, names: Container[str]) -> list[str]:
    """The items of a list such as `2 4`, `a; b` or `['a', 'b']`. One of the `names` is never split."""
    if text in names:
        return [text]
    bare = text.strip().strip("[](){}")
    parts = re.split("[,;|]", bare) if re.search("[,;|]", bare) else [bare]
    if len(parts) == 1 and bare.strip("'\"") not in names:
        parts = re.findall(r"\"[^\"]*\"|'[^']*'|\S+", bare)
    items = (whole(part.strip().strip("'\"")) for part in parts)
    return [item for item in items if item in names or not is_missing(item)]


def adjacency_lists(table: Table, options: ReadOptions) -> Lists | None:
    """The table's lists. None if it does not look like an adjacency list, and `--format` does not say so."""
    if options.header is not False and (headed := _under_heading(table)) is not None:
        return headed
    is_asked, start = options.format == "adjacency", int(bool(options.header))
    if not is_asked and not all(map(_could_be_list, table.head[start + 1 :])):
        return None
    rows = [_names(row) for row in table.look_ahead(MAX_NODES + 2)[start:]]
    if options.header is None and rows[1:] and _is_count_line(rows):
        if by_place := _by_place(rows[1:]):
            return by_place
        if (len(rows[0]) == 1 and any(row[0] == rows[0][0] for row in rows[1:])) or rows[1][0] == "0":
            rows = rows[1:]
    lists = [(row[0], row[1:]) for row in rows if row]
    return _by_place(rows) or (lists if is_asked or _are_lists(lists, table.separator) else None)


def _names(row: TableRow) -> list[str]:
    return [whole(unguard(cell)) for cell in row.cells if cell]


def _under_heading(table: Table) -> Lists | None:
    def choose(keywords: list[str]) -> list[int] | None:
        listing = [j for j, word in enumerate(keywords) if _NEIGHBOURS.fullmatch(word)]
        named = [j for j, word in enumerate(keywords) if _NODE_HEADINGS.fullmatch(word)]
        return [(named or [0])[0], *listing] if listing and (named or listing[0]) else None

    if (columns := by_heading(table, choose)) is None:
        return None
    name, *listing = columns.chosen
    rows = table.look_ahead(MAX_NODES + 2)[columns.start :]
    nodes = dict.fromkeys(whole(unguard(row.cell(name))) for row in rows)
    beyond = len([cell for cell in columns.headings if cell]) + (not columns.headings[0])
    lists = []
    for row in rows:
        cells = [*map(row.cell, listing), *row.cells[beyond:] * (listing[-1] == beyond - 1)]
        lists.append((whole(unguard(row.cell(name))), [item for c in cells for item in items_in(c, nodes)]))
    if keyword(columns.headings[listing[0]]).startswith("in"):  # those that the node listens to
        return [(node, []) for node in nodes] + [(other, [node]) for node, heard in lists for other in heard]
    return lists


def _could_be_list(row: TableRow) -> bool:
    """No neighbour comes twice, and none is a fraction or a set of attributes."""
    names = _names(TableRow(row.line, row.cells[:200]))
    is_weight = (name.startswith("{") or (is_number(name) and not is_whole(name)) for name in names)
    return len(set(names)) == len(names) and not any(is_weight)


def _is_count_line(rows: list[list[str]]) -> bool:
    return len(rows[0]) < 4 and all(map(is_whole, rows[0])) and rows[0][0] == str(len(rows) - 1)


def _by_place(rows: list[list[str]]) -> Lists | None:
    """Row i lists the neighbours of node i, counted from 0 or 1, if every link then stands in both rows."""
    for first in (0, 1):
        lists = [(str(i), row) for i, row in enumerate(rows, first)]
        if len(rows) > 3 and is_mutual(lists):
            return lists
    return None


def is_mutual(lists: Lists) -> bool:
    """Whether each link stands in the lists of both its ends."""
    pairs = {(node, other) for node, others in lists for other in others}
    return bool(pairs) and all(a != b and (b, a) in pairs for a, b in pairs)


def _are_lists(lists: Lists, separator: str) -> bool:
    """Each node has one row, and the later cells are nodes too: not weights, or the halves of names."""
    nodes, lengths = {node for node, _ in lists}, {len(others) for _, others in lists}
    if len(nodes) < len(lists) or len(lists) < 3 or lengths == {1} or any(n in others for n, others in lists):
        return False
    if is_mutual(lists):
        return True
    listed = {other for _, others in lists for other in others}
    if not all(map(is_whole, nodes | listed)):
        unknown = listed - nodes
        return not any(map(is_number, unknown)) and len(unknown) <= (separator != " ") * len(nodes) / 3
    if len(lengths) == 1:
        return max(lengths) > 2 and listed <= nodes and len(lists) != max(lengths) + 1
    ends = nodes | {others[0] for _, others in lists if others}
    return max(lengths) > 2 or listed <= ends

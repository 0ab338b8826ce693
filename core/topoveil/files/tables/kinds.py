"""Tells a matrix, edges, an adjacency list and positions apart. What could be either is refused."""

from dataclasses import replace

from topoveil.errors import InputError
from topoveil.files.building import from_matrix
from topoveil.files.numbers import is_number, is_whole, whole
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.files.tables.adjacency import adjacency_lists, from_lists
from topoveil.files.tables.counts import take_counts
from topoveil.files.tables.edges import (
    WEIGHT_HEADINGS,
    first_edge_row,
    headed_columns,
    numbered_edges,
    read_edges,
)
from topoveil.files.tables.layout import Layout, guessed_layout, is_entry, labelled_layout
from topoveil.files.tables.matrix import read_matrix, without_gap_marks
from topoveil.files.tables.positions import headed_positions, read_positions
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table, TableRow, keyword
from topoveil.files.tables.typed import bracketed_table, read_typed
from topoveil.model.graph import Graph

_WIDEST_EDGE = 4  # without a header: source, target, weight, time


def read_tabular(source: Source, options: ReadOptions) -> Graph:
    """The graph in a workbook, or in text that is in none of the graph formats."""
    if not source.start.startswith(b"PK"):
        if bracketed := bracketed_table(source, options):
            return from_table(*bracketed, source)
        if options.radius is None and not options.columns and (graph := read_typed(source, options)):
            return graph

    def likely(table: Table) -> bool:
        if options.radius is not None:
            return headed_positions(table) is not None
        return bool(labelled_layout(table) or headed_columns(table))

    return read_table(source, lambda table: from_table(table, options, source), options.select, likely)


def from_table(table: Table, options: ReadOptions, source: Source) -> Graph:
    """The graph in a table of any kind."""
    labelled = labelled_layout(table) if options.header is not False else None
    is_open = options.format is None and options.radius is None and not options.columns
    if options.format == "adjacency" or (is_open and not labelled and not _has_headings(table)):
        lists = adjacency_lists(table, options)
        if lists is not None:
            return from_lists(lists, options, source)
    counts = take_counts(table, source) if options.header is None and not labelled else None
    layout = labelled or guessed_layout(table, options.header)
    kind = "positions" if options.radius is not None else options.format
    if kind is None and counts and counts.edges == len(table.head) and counts.nodes != table.width:
        kind = "edges"
    kind = kind or ("edges" if options.columns else _kind(table, layout, bool(labelled), options, source))
    if kind == "edges":
        return read_edges(table, options, source, counts)
    if kind == "positions":
        return read_positions(table, options)
    names, A = read_matrix(table, layout, source)
    graph = from_matrix(A if options.format else without_gap_marks(A, source), options, names)
    if layout.header and not layout.row_names and all(map(is_number, layout.header)) and not options.header:
        return replace(graph, notes=("The first row was taken for the nodes' names.", *graph.notes))
    return graph


def _has_headings(table: Table) -> bool:
    return bool(headed_columns(table) or numbered_edges(table))


def _kind(table: Table, layout: Layout, labelled: bool, options: ReadOptions, source: Source) -> str:
    body = table.head[layout.start :]
    square = table.is_short and len(body) == len(layout.header or range(layout.width - layout.row_names))
    headed = options.header is not False
    if headed and headed_columns(table) and not (labelled and square):
        return "edges"
    if labelled:
        return "matrix"
    if [keyword(cell) for cell in table.head[0].cells[:2]] == ["epoch", "round"]:
        raise InputError("this is a log of states, not a network. `topoveil attack` reads such logs.")
    if headed and headed_positions(table) and not (square and _is_stochastic(table, layout)):
        return "positions"
    if headed and numbered_edges(table) and not square:
        return "edges"
    if table.width < 2:
        raise InputError(
            "no network was found: the lines do not split into columns, and it is in no other known "
            "format. Separate the columns by commas, semicolons, tabs or spaces, or give --format."
        )
    rows = table.head[first_edge_row(table, options.header) :] or table.head
    texts = sum(not is_entry(row.cell(1)) for row in rows)
    if texts >= len(rows) / 2 and not (square and all(is_number(row.cells[0]) for row in rows)):
        return "edges"
    if any(word in ("asym", "sym", "bip", "Nodes:") for row in table.comments for word in row.cells[:1]):
        return "edges"
    if square:
        return _square_kind(table, layout, rows, source)
    return _oblong_kind(table, rows, source)


def _is_stochastic(table: Table, layout: Layout) -> bool:
    try:
        rows = [
            table.numbers.read_all(row.cells[layout.row_names : layout.width], "")
            for row in table.head[layout.start :]
        ]
    except InputError:
        return False
    return any(all(abs(sum(line) - 1) < 0.03 for line in lines) for lines in (rows, zip(*rows, strict=False)))


def _square_kind(table: Table, layout: Layout, rows: list[TableRow], source: Source) -> str:
    """A few rows of small whole numbers can be a matrix or a list of edges."""
    pairs = [(whole(row.cell(0)), whole(row.cell(1))) for row in rows]
    edge_like = len(set(pairs)) == len(pairs) and all(
        is_whole(a) and is_whole(b) and a != b for a, b in pairs
    )
    if not edge_like or table.width > _WIDEST_EDGE or _is_stochastic(table, layout):
        return "matrix"
    numbered = layout.row_names or (layout.header is not None and all(map(is_number, layout.header)))
    weight_last = layout.header is not None and keyword(layout.header[-1]) in WEIGHT_HEADINGS
    if numbered or weight_last or table.width == 2:
        return _oblong_kind(table, rows, source)
    if all(row.cell(i) in ("0", "0.0") for i, row in enumerate(rows)):
        return "matrix"
    raise InputError(
        f"this could be a {len(rows)} x {len(rows)} matrix or a list of {len(rows)} edges. "
        "Say which, with --format matrix or --format edges."
    )


def _oblong_kind(table: Table, rows: list[TableRow], source: Source) -> str:
    """The second column holds numbers here. A "matrix" that is not square is refused when it is read."""
    first, second = ([whole(row.cell(j)) for row in rows] for j in (0, 1))
    fractions = any(is_number(cell) and not is_whole(cell.lstrip("+-")) for cell in first + second)
    if table.width > _WIDEST_EDGE or (table.width > 2 and len(rows) > 2 and {*first, *second} <= {"0", "1"}):
        return "matrix"
    one_row_each = len(set(first)) == len(first) > 2
    if table.width == 2:
        if fractions:
            raise InputError(
                "the two columns hold fractions, so they do not look like edges. For positions give "
                "--radius; for initial values, --values; for edges after all, --format edges."
            )
        return "edges"
    if fractions:
        return (
            "positions" if one_row_each and all(is_whole(c) or not is_number(c) for c in first) else "matrix"
        )
    if one_row_each and all(is_number(row.cell(2)) for row in rows):
        # With a row a node, edges make a ring or a tree: nearly every target has a row of its own.
        looped = any(a == b for a, b in zip(first, second, strict=True))
        if table.is_short and (looped or len(set(second) - set(first)) > 1):
            raise InputError(
                "each node has one row, so this could be positions (name x y) or weighted edges. "
                "Give --radius R for positions, --format edges, or --columns 2,3 if the edges are numbered."
            )
        source.note(
            "Each node has one row, which was read as a weighted edge. For positions (name x y) give "
            "--radius, for two neighbours --format adjacency, and for numbered edges --columns 2,3."
        )
    return "edges"

"""A table that lists edges: plain, SNAP, KONECT, Gephi, or a power grid's branches."""

import re
from functools import partial

from topoveil.errors import InputError
from topoveil.files.building import EdgeList
from topoveil.files.cells import unguard
from topoveil.files.names import are_row_numbers
from topoveil.files.numbers import is_missing, is_number, is_whole, whole
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.files.tables.columns import Columns, as_asked, by_heading
from topoveil.files.tables.counts import Counts
from topoveil.files.tables.table import HEADER_ROWS, Table, TableRow, keyword
from topoveil.model.graph import MAX_EDGES, Graph, check_size
from topoveil.wording import listed, shown

_ENDS = (
    *("source target", "from to", "src dst", "src dest", "src tgt", "src trg", "source destination"),
    *("source dest", "sender receiver", "sender listener", "origin destination", "origin dest", "fbus tbus"),
    *("start end", "tail head", "init term", "von nach", "quelle ziel"),
)
_NOUNS = "(?:node|bus|vertex|station|router|id|name|number|num|no)"
WEIGHT_HEADINGS = ("weight", "weights", "w", "edgeweight", "wij", "value", "strength", "gewicht")
_EDGE_ID = re.compile("(?:link|edge|line|branch|arc)(?:id|no|nr|number|index|name|)|eid|no|nr")
_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_DIRECTED = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def headed_columns(table: Table) -> Columns | None:
    """The source, target and weight columns, where headings that are known name them."""
    found = by_heading(table, _ends)
    if found is None:
        return None
    ends = found.chosen[:2]
    if any(cell and not is_number(cell) for j, cell in enumerate(found.headings) if j not in ends):
        return found
    # Nodes may be called "source" and "target" too, but then they, or the nodes above, come up again.
    below = {row.cell(j) for row in table.head[found.start :] for j in ends}
    return None if any(row.cell(j) in below for row in table.head[: found.start] for j in ends) else found


def _ends(keywords: list[str]) -> list[int] | None:
    """The columns of the source, the target and any weight, if the headings' keywords name them."""
    bare = [re.sub(rf"^{_NOUNS}+(?=.)|(?<=.){_NOUNS}+$", "", word) for word in keywords]
    pairs = [(words, pair.split()) for words in (keywords, bare) for pair in _ENDS]
    for letters in ("01", "12", "ab", "uv", "ij"):  # bus0 and bus1, or node_a and node_b
        if sum(word != short and short in letters for word, short in zip(keywords, bare, strict=True)) == 2:
            pairs.append((bare, list(letters)))
    for words, pair in pairs:
        if all(end in words for end in pair):
            return [
                *map(words.index, pair),
                *[keywords.index(w) for w in WEIGHT_HEADINGS if w in keywords][:1],
            ]
    return None


def numbered_edges(table: Table) -> Columns | None:
    """The columns after a first one that numbers the edges, as its heading or pandas's blank shows."""
    header, *body = table.head
    keywords = [keyword(cell) for cell in header.cells[: header.width]]
    first = [row.cells[0] for row in body]
    if not 2 < len(keywords) < 6 or len(set(first)) < max(len(first), 3) or keywords[1] in ("x", "lat"):
        return None
    if keywords[2] in (*WEIGHT_HEADINGS, "len", "length", "cost", "distance"):
        return None
    is_index = keywords[0] in ("", "index", "unnamed0") and are_row_numbers(first)
    are_ends = "".join(keywords[1:3]) in ("uv", "ij", "ab", "01", "v1v2", "n1n2")
    if not (
        _EDGE_ID.fullmatch(keywords[0])
        or (is_index and (are_ends or len(keywords) == 3))
        or (keywords[0] == "id" and are_ends)
    ):
        return None
    if any(is_number(cell) and not is_whole(cell) for row in body for cell in row.cells[1:3]):
        return None
    weights = [j for j, word in enumerate(keywords) if j > 2 and word in (*WEIGHT_HEADINGS, "2")]
    return Columns(1, header.cells, [1, 2, *weights[:1]])


def first_edge_row(table: Table, header: bool | None) -> int:
    """Where the edges begin, under headings that are not known."""
    if header is not None:
        return int(header)
    head = table.head
    numeric = [
        j
        for j in range(min(table.width, 40))
        if all(is_number(row.cell(j)) for row in head[len(head) // 2 :])
    ]
    start = 0
    while start < min(HEADER_ROWS, len(head) - 1) and _is_above_edges(table, start, numeric):
        start += 1
    return start


def _is_above_edges(table: Table, k: int, numeric: list[int]) -> bool:
    row, below = table.head[k], table.head[k + 1 :]
    if any(cell in other.cells[:2] for cell in row.cells[:2] for other in below if not is_number(cell)):
        return False
    if row.width == 2 and all(other.width > 2 for other in below) and all(map(is_whole, row.cells[:2])):
        return k == 0 and (not table.is_short or int(whole(row.cells[1])) == len(below))  # counts: "n m"
    words = [j for j in numeric if not is_number(row.cell(j)) and not is_missing(row.cell(j))]
    prose = row.width > max(other.width for other in below) and not any(map(is_number, row.cells[:3]))
    if is_number(row.cell(0)) and is_number(row.cell(1)):
        return False
    return (
        prose
        or max(words, default=0) > 1
        or words == [0, 1]
        or (row.width < 2 and not is_number(row.cells[0]))
    )


def read_edges(table: Table, options: ReadOptions, source: Source, counts: Counts | None = None) -> Graph:
    """`counts` are those of a line that stood above the table."""
    columns = _columns(table, options, source)
    remarks = " ".join(" ".join(row.cells) for row in [*table.comments, *table.titles]).lower()
    claimed = re.search(r"nodes: *(\d{1,18})\s+edges: *(\d{1,18})", remarks)
    announced = int(claimed[2]) if claimed else (counts and counts.edges) or 0
    check_size(int(claimed[1]) if claimed else 0, announced)
    if not table.is_short and not table.is_sheet:  # refuse at once, not after reading millions of rows
        check_size(0, source.count_lines(2 * MAX_EDGES) - table.head[0].line - columns.start)
    direction = partial(_direction, [keyword(cell) for cell in columns.headings], _stated_direction(remarks))
    sides = ("L", "R") if re.match(r"bip\b", remarks) else ("", "")  # KONECT numbers each side from 1
    edges = EdgeList()
    for row in table.rows(columns.start):
        sender, listener = (whole(unguard(row.cell(j))) for j in columns.chosen[:2])
        if not sender or not listener:
            raise InputError(
                f"{row.place} has {shown(' '.join(row.cells).strip())} where an edge needs two nodes. "
                "Complete or delete the line, or choose other columns with --columns."
            )
        if columns.headings and row.width > len(columns.headings) and not table.is_sheet:
            source.note("Some rows have more cells than the header; the extra cells are ignored.")
        edges.add(sides[0] + sender, sides[1] + listener, _weight(table, row, columns), direction(row))
    if not len(edges):
        raise InputError("it has a header but no edges. Check that the export is complete.")
    if len(edges) < announced:
        source.note(f"The file announces {announced:,} edges but lists {len(edges):,}: is it cut short?")
    if counts and len(edges.numbers) < counts.nodes != len(edges):  # a lone count may be that of the edges
        source.note(
            f"The file announces {counts.nodes:,} nodes, but only {len(edges.numbers):,} have an edge."
        )
    return edges.graph(options, sort=True)


def _columns(table: Table, options: ReadOptions, source: Source) -> Columns:
    known = headed_columns(table) if options.header is not False else None
    start = known.start if known else first_edge_row(table, options.header)
    if options.columns:
        if len(options.columns) not in (2, 3):
            raise InputError("--columns takes the source and the target, and may add the weight: A,B[,C].")
        return as_asked(table, options.columns, start)
    if known:
        unused = [cell for j, cell in enumerate(known.headings) if cell and j not in known.chosen]
        if unused := [cell for cell in unused if keyword(cell) not in ("type", "directed")]:
            source.note(f"Columns not used: {listed(unused)}. --columns can name one as the weight.")
        return known
    if options.header is not False and (numbered := numbered_edges(table)):
        source.note(
            "Column 1 was taken to number the edges, and 2 and 3 for their ends; else give --columns."
        )
        return numbered
    body = table.head[start:]
    if start:
        source.note(
            f"Line {table.head[start - 1].line} was taken for a header; if it is an edge, give --no-header."
        )
    elif options.header is None and len(body) > 2 and not is_number(body[0].cells[0]):
        later = {cell for row in body[1:] for cell in row.cells[:2]}
        if later.isdisjoint(body[0].cells[:2]):
            source.note(f"Line {body[0].line} was read as an edge; if it is a header, give --header.")
    if options.format is None and (table.width > 4 - bool(start) or any(map(_has_three_names, body))):
        raise InputError(
            f"cannot tell which of {listed(table.head[max(start - 1, 0)].cells, 12)} are an edge's two ends. "
            "Name their columns with --columns, such as --columns 1,2; quote names with spaces. "
            "If each row lists a node's neighbours, give --format adjacency."
        )
    weighted = any(is_number(row.cell(2)) or row.cell(2).startswith("{") for row in body)
    return Columns(start, [], [0, 1, 2] if weighted else [0, 1])


def _has_three_names(row: TableRow) -> bool:
    third = row.cell(2)
    is_text = not (is_number(third) or is_missing(third) or third.startswith(("{", "#")))
    return is_text and not (is_number(row.cell(0)) and is_number(row.cell(1)))


def _weight(table: Table, row: TableRow, columns: Columns) -> float | None:
    cell = row.cell(columns.chosen[2]) if len(columns.chosen) > 2 else ""
    if cell.startswith("{"):  # networkx's attributes, which are never evaluated
        found = re.search(r"""["']weight["']: *(?:np\.\w+\()?([^,})]+)""", cell)
        cell = found[1] if found else ""
    return table.numbers.finite(cell, row.place) if cell else None


def _stated_direction(remarks: str) -> bool | None:
    if re.match(r"(sym|bip)\b", remarks) or re.search(r"\b(un-?|non-?|not )directed\b", remarks):
        return False
    return True if re.match(r"asym\b", remarks) or re.search(r"\b(directed|digraph)\b", remarks) else None


def _direction(keywords: list[str], default: bool | None, row: TableRow) -> bool | None:
    for heading, meanings in (("type", _DIRECTIONS), ("directed", _DIRECTED)):
        if heading in keywords:
            return meanings.get(row.cell(keywords.index(heading)).lower(), default)
    return default

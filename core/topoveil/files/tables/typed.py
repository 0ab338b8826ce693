"""Networks as people type them and programs print them, where the text is not a plain table.

These are arrows (`a -- b`, `a -> b`, `1-2`), lists (`a: b, c`), a printed sparse matrix (`(0, 1) 0.25`),
and arrays or pairs in brackets. The text is parsed, never evaluated.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from topoveil.errors import InputError
from topoveil.files.building import from_matrix
from topoveil.files.numbers import Numbers
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.files.tables.adjacency import from_lists, items_in
from topoveil.files.tables.arrows import has_arrow, read_arrows
from topoveil.files.tables.literals import Literal, chosen_literal, has_literal, literals_in, without_comments
from topoveil.files.tables.table import Table, TableRow
from topoveil.model.graph import Graph, check_size
from topoveil.wording import shown

_LIST = re.compile(r"[^:,;\t]+:\s[^:]*|[^:,;\t]+:|\d+:[\d,]+")
_ENTRY = re.compile(r"\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)\s+(?:->\s+)?([^\s(]+)")
_PAIRS = re.compile(r"(?:\w+\.add_edge)?(?:[(\[{][^()\[\]]*[,\s][^()\[\]]*[)\]}][\s,;]*)+")
_ATTRIBUTES = re.compile(
    r"""\{(?:[^{}]*["']weight["']: *([^,{}]+))?(?:[^{}]*["']:[^{}]*|(?<=\d)|(?<=\{))\}"""
)
_CODE = re.compile(r"^.*\b(?:import|\w*Graph)\b.*|\w+\.add_edge|weight ?=", re.MULTILINE)
_MERMAID = re.compile(r"(?:graph|flowchart) [TBLR][DTBLR];?")
_MATRIX_NAMES = ("W", "A", "adj", "adjacency", "adjacency_matrix", "adj_matrix", "weights", "P")
_EDGE_NAMES = ("edges", "E", "links", "edge_list", "edgelist", "edge_index")
_POSITION_NAMES = ("pos", "positions", "coords", "xy", "points")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition(" #")[0].strip()
        if line and not line.startswith(("#", "%", "//", "```")) and not _MERMAID.fullmatch(line):
            yield number, line


def read_typed(source: Source, options: ReadOptions) -> Graph | None:
    """The graph of a file of arrows, lists or printed entries, below any title. None for any other file."""
    sample = [line[:2000] for _, line in _lines(source.opening())][:40]
    if re.search(r"^\s*:\s+:\s*$", source.opening(), re.MULTILINE):
        raise InputError("the sparse matrix was printed without its middle. Save it whole.")
    for fits, read, example in (
        (_ENTRY.fullmatch, _from_entries, "(0, 1) 0.25"),
        (has_arrow, read_arrows, "a -- b"),
        (_LIST.fullmatch, _from_colons, "a: b, c"),
    ):
        start = next((k for k, line in enumerate(sample[:5]) if fits(line)), len(sample))
        fitting = sum(bool(fits(line)) for line in sample[start:])
        has_header = any(re.search(r"[,;]\S", line) for line in sample[:start]) and read is not _from_entries
        if fitting > max(0.7 * (len(sample) - start), start - 2) and not has_header:
            lines = list(_lines(source.text()))[start:]
            for number, line in (pair for pair in lines if not fits(pair[1])):
                raise InputError(
                    f"line {number}: {shown(line)} is not like `{example}`. Correct or delete it."
                )
            if start:
                source.note(f"The text above line {lines[0][0]} was taken for a title.")
            return read(lines, options, source)
    return None


def _from_entries(lines: list[tuple[int, str]], options: ReadOptions, source: Source) -> Graph:
    """scipy counts rows and columns from 0; MATLAB and Octave from 1."""
    entries = [
        (int(row), int(column), Numbers().finite(weight, f"line {number}"))
        for number, line in lines
        for row, column, weight in _ENTRY.findall(line)
    ]
    rows, columns, weights = map(np.array, zip(*entries, strict=True))
    shape = re.search(r"shape \((\d{1,9}), \1\)", source.opening())
    first = int(min(rows.min(), columns.min()) > 0 and not shape)
    n = max(int(max(rows.max(), columns.max())) + 1 - first, int(shape[1]) if shape else 0)
    check_size(n, len(weights))
    source.note(f"Read as a printed sparse matrix, with rows and columns counted from {first}.")
    A = csr_array((weights, (rows - first, columns - first)), shape=(n, n))
    return from_matrix(A, options, [str(first + i) for i in range(n)])


def _from_colons(lines: list[tuple[int, str]], options: ReadOptions, source: Source) -> Graph:
    parts = (line.rstrip(",;").partition(":") for _, line in lines)
    rows = [(node.strip("'\" "), text.strip()) for node, _, text in parts]
    nouns = {node.rpartition(" ")[0] for node, _ in rows}
    if len(nouns) == 1 and (noun := nouns.pop()) and not any(noun in text for _, text in rows):
        rows = [(node.rpartition(" ")[2], text) for node, text in rows]  # as in `Node 1: 2, 3`
    nodes = {node for node, _ in rows}
    return from_lists([(node, items_in(text, nodes)) for node, text in rows], options, source)


def bracketed_table(source: Source, options: ReadOptions) -> tuple[Table, ReadOptions] | None:
    """The rows of a typed array, and the options with what its code adds. None for any other file."""
    if (text := _bracketed_text(source)) is None:
        return None
    if re.search(r"\b(?:Di|di)[Gg]raph\(", without_comments(source.opening())) and options.directed is None:
        options = replace(options, directed=True)
    found = literals_in(text)
    as_edges = options if options.format or options.radius else replace(options, format="edges")
    if (ends := _end_vectors(found)) and options.select is None:
        return ends.table(), as_edges
    usual = _POSITION_NAMES if options.radius is not None else (*_MATRIX_NAMES, *_EDGE_NAMES)
    tables = [literal for literal in found if len(literal.rows) > 1 and options.select is None]
    literal = chosen_literal(tables or found, options.select, usual, source)
    if literal.name.lower() not in map(str.lower, _EDGE_NAMES):
        return literal.table(), options
    is_turned = len(literal.rows) == 2 and literal.rows[0].width > 3  # a row of sources above one of targets
    return (_side_by_side(literal.rows, literal.is_plain) if is_turned else literal).table(), as_edges


def _bracketed_text(source: Source) -> str | None:
    """The text, with outer brackets around rows that lack them, and with weights in place of attributes."""
    opening = source.opening()
    if re.match(r"\s*\[,1\]", opening):  # as R prints a matrix
        return "[" + re.sub(r"\[,\d+\]|\[\d+,\]", "", source.text()) + "]"
    if re.match(r"\s*\[\w+\][ ,;\t]+\[\w+\]", opening):  # names in brackets
        return None
    sample = [line[:2000] for _, line in _lines(opening)][:40]
    pairs = [line for line in sample if _PAIRS.fullmatch(_ATTRIBUTES.sub("", line))]
    is_bare = len(pairs) > len(sample) / 2 and (len(pairs) > 1 or pairs[0][0] == "(")
    if not is_bare and not has_literal(opening):
        return None
    text = _ATTRIBUTES.sub(r"\1", source.text())
    return f"[{_CODE.sub('', text)}\n]" if is_bare else text


def _end_vectors(found: list[Literal]) -> Literal | None:
    """The edges in the vectors `s`, `t` and `weights`, which MATLAB's `graph` takes."""
    vectors = {literal.name.lower(): literal for literal in found if len(literal.rows) == 1}
    for names in (("s", "t"), ("source", "target"), ("src", "dst"), ("sources", "targets")):
        if set(names) <= set(vectors):
            chosen = [vectors[name] for name in (*names, "weights", "w") if name in vectors][:3]
            return _side_by_side([v.rows[0] for v in chosen], all(v.is_plain for v in chosen))
    return None


def _side_by_side(rows: list[TableRow], is_plain: bool) -> Literal:
    if len({row.width for row in rows}) > 1:
        raise InputError(
            f"{rows[-1].place}: the lists of sources and targets differ in length. Correct them."
        )
    cells = zip(*(row.cells for row in rows), strict=False)
    return Literal("", [TableRow(rows[0].line, list(edge)) for edge in cells], is_plain)

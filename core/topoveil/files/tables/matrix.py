"""A table that is a matrix, with or without a header row and a column of names.

Names may look like numbers, so the layout is settled by the counts of rows and columns, and by the
header matching the first column. Rows are matched to columns by name. Only nonzero cells are kept.
"""

import re
from array import array
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.names import NameIndex, are_row_numbers, check_unique, numbered
from topoveil.files.numbers import is_missing, is_number, is_whole, whole
from topoveil.files.source import Source
from topoveil.files.tables.table import HEADER_ROWS, Row, Table, keyword
from topoveil.graph import check_size
from topoveil.wording import counted, listed

_ZEROS = frozenset({"0", "0.0", "0,0", "0.00", "0.000000000000000000e+00", "", "-"})


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of numbers, in the table's head
    width: int  # with the column of names, if there is one
    header: list[str] | None
    row_names: bool


def labelled_layout(table: Table) -> Layout | None:
    """The layout of a table whose first column repeats the names in a header row."""
    for k, row in enumerate(table.head[:HEADER_ROWS]):
        below = table.head[k + 1 :]
        if not below or not all(_is_numeric(other) for other in below[:2]):
            continue
        widest = max(other.width for other in below)
        cornerless = row.width == widest - 1 and bool(row.cells[0])
        if not cornerless and (is_number(row.cells[0]) or row.width < widest):
            continue
        header = row.cells[not cornerless : row.width]
        index = NameIndex(header)
        found = {index.find(other.cells[0]) for other in below}
        if None not in found and len(found) == len(below) and (len(header) > 1 or not row.cells[0]):
            return Layout(k + 1, len(header) + 1, header, True)
    return None


def _is_numeric(row: Row) -> bool:
    """Whether all but its first cell could be weights."""
    return all(is_number(cell) or is_missing(cell) or cell.endswith("inf") for cell in row.cells[1:40])


def _is_text_header(row: Row) -> bool:
    """A row of fractions with one bad cell is data, so that the cell is reported."""
    cells = row.cells[1 : row.width]
    fractions = any(is_number(cell) and not is_whole(cell) for cell in cells)
    return not fractions and any(cell and not is_number(cell) and cell != "-" for cell in cells)


def guessed_layout(table: Table, header: bool | None) -> Layout:
    """The layout of any other table. It may turn out not to be square."""
    start = 0
    while header is not False and start < len(table.head) - 1 and _is_preamble(table, start):
        start += 1
    if start == 0 and (header or (header is None and _has_numeric_header(table))):
        start = 1
    body = table.head[start:] or table.head
    above = next((row for row in reversed(table.head[:start]) if row.width >= table.width - 1), None)
    width = max(row.width for row in [*body, *([above] if above else [])])
    first = [row.cells[0] for row in body]
    counts_fit = table.is_short and len(body) == width - 1
    row_names = sum(not is_number(cell) and not is_missing(cell) for cell in first) > len(first) / 2 or (
        _are_ids(first) and (counts_fit or (not table.is_short and len(first) > 3))
    )
    if above is None and header is not False:
        comment = table.comment_header(width)
        above = comment if width > 5 or table.separator != " " else None  # a few words may be a remark
    names = above.cells[: above.width] if above else None
    if names and row_names and len(names) == width:
        names = names[1:]
    return Layout(start, width, names, row_names)


def _is_preamble(table: Table, k: int) -> bool:
    row = table.head[k]
    return _is_text_header(row) or (row.width < table.width - 1 and not is_number(row.cells[0] or "0"))


def _are_ids(cells: list[str]) -> bool:
    return all(map(is_whole, cells)) and len(set(cells)) == len(cells)


def _has_numeric_header(table: Table) -> bool:
    top = table.head[0].cells[: table.head[0].width]
    if not is_number(top[0]) and _are_ids(top[1:]):  # under a corner cell
        return len(top) > 2 and (not table.is_short or len(table.head) == len(top))
    return _are_ids(top) and (not table.is_short or len(table.head) == len(top) + 1)


def read_matrix(table: Table, layout: Layout, source: Source) -> tuple[tuple[str, ...], csr_array]:
    n = layout.width - layout.row_names
    check_size(n)
    row_names, columns, weights, ends = [], array("q"), array("d"), [0]
    for row in table.rows(layout.start):
        if row.width > layout.width or (len(row.cells) < layout.width and not table.is_sheet):
            raise InputError(
                f"{row.place} has {counted(row.width, 'cell')}, but the matrix is {layout.width:,} wide. "
                "Mend the row; if this is a list of edges, give --format edges."
            )
        cells = row.cells[layout.row_names : layout.width]
        if len(cells) < n or "" in cells or "-" in cells:
            source.note("Empty cells in the matrix were read as 0.")
        filled = [j for j, cell in enumerate(cells) if cell not in _ZEROS]
        columns.extend(filled)
        weights.extend(table.numbers.read_all([cells[j] for j in filled], row.place))
        ends.append(len(weights))
        row_names.append(unguard(row.cells[0]))
        check_size(len(row_names), len(weights))
    if len(row_names) != n:
        raise InputError(
            f"a matrix needs as many rows as columns, but this table has {counted(len(row_names), 'row')} "
            f"and {counted(n, 'column')} of numbers. Remove any totals; or say what it is, with "
            "--format edges, --radius for positions, --header or --no-header."
        )
    A = csr_array((np.array(weights), np.array(columns), ends), shape=(n, n))
    A.eliminate_zeros()
    header = [unguard(cell) for cell in layout.header] if layout.header else None
    if header and len(header) != n:
        raise InputError(f"the header has {counted(len(header), 'name')} for {n:,} columns. Give one each.")
    if header and layout.row_names:
        return _matched(header, row_names, A, source)
    names = header or (row_names if layout.row_names else numbered(n))
    check_unique(names, "the header" if header else "the first column")
    return tuple(names), A


def _matched(
    header: list[str], rows: list[str], A: csr_array, source: Source
) -> tuple[tuple[str, ...], csr_array]:
    check_unique(header, "the header")
    check_unique(rows, "the first column")
    places = list(map(NameIndex(rows).find, header))
    if None not in places and len(set(places)) == len(places):
        return tuple(header), A[places]
    # R and MATLAB rewrite headings as identifiers: "New York" as New.York, and 7 as X7.
    rewritten = all(keyword(a) in (keyword(b), f"x{keyword(b)}") for a, b in zip(header, rows, strict=True))
    unnamed_columns = are_row_numbers([re.sub(r"^[A-Za-z]+", "", name) for name in header])
    unrelated = set(places) == {None}
    if are_row_numbers(rows) and (unrelated or are_row_numbers(header)) and not rewritten:
        return tuple(header), A
    if rewritten or (unnamed_columns and unrelated):
        source.note("The header and the first column name the nodes differently; the first column is used.")
        return tuple(map(whole, rows)), A
    lacking = [name for name, place in zip(header, places, strict=True) if place is None]
    spare = [rows[i] for i in sorted(set(range(len(rows))) - set(places))]
    raise InputError(
        f"the header has {listed(lacking)} where the first column has {listed(spare)}. "
        "Use the same names in both."
    )

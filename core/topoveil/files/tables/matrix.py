"""Reading a table that is a matrix. Rows are matched to columns by name, and only nonzero cells are kept."""

import re
from array import array

import numpy as np
from scipy.sparse import csr_array

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.names import NameIndex, are_row_numbers, check_unique, numbered
from topoveil.files.numbers import whole
from topoveil.files.source import Source
from topoveil.files.tables.layout import Layout
from topoveil.files.tables.table import TOTALS, Table, keyword
from topoveil.model.graph import check_size
from topoveil.wording import counted, listed

_ZEROS = frozenset({"0", "0.0", "0,0", "0.00", "0.000000000000000000e+00", "", "-"})


def read_matrix(table: Table, layout: Layout, source: Source) -> tuple[tuple[str, ...], csr_array]:
    """The nodes' names and the matrix. Raises InputError if it is not square, or its names disagree."""
    row_names, A = _read_rows(table, layout, source)
    header = [unguard(cell) for cell in layout.header or ()]
    if header and len(header) != A.shape[1]:
        raise InputError(
            f"the header has {counted(len(header), 'name')} for {A.shape[1]:,} columns. Give one each."
        )
    if _ends_in_totals(header, csr_array(A.T)):
        header, A = header[:-1], A[:, :-1]
        source.note("The last column holds totals, and was left out.")
    if _ends_in_totals(row_names, A):
        row_names, A = row_names[:-1], A[:-1]
        source.note("The last row holds totals, and was left out.")
    if A.shape[0] != A.shape[1]:
        raise InputError(
            f"a matrix needs as many rows as columns, but this table has {counted(A.shape[0], 'row')} and "
            f"{counted(A.shape[1], 'column')} of numbers. Mend it, or say what it is: "
            "--format edges, --radius for positions, --header or --no-header."
        )
    if header and layout.row_names:
        return _matched(header, row_names, A, source)
    names = header or (row_names if layout.row_names else numbered(A.shape[0]))
    check_unique(names, "the header" if header else "the first column")
    return tuple(names), A


def without_gap_marks(A: csr_array, source: Source) -> csr_array:
    """Tables of distances mark a missing link by -1, infinity or 9999, and never by 0. Those become 0."""
    n, marks = A.shape[0], A.data[(A.data < 0) | (A.data >= 99)]
    if A.nnz - np.count_nonzero(A.diagonal()) < n * (n - 1) or not len(marks):
        return A
    mark = marks.min() if marks.min() < 0 else marks.max()
    is_mark = A.data == mark
    others = A.data[~is_mark]
    if not len(others) or not set(A.diagonal().tolist()) <= {0, mark} or others.min() < 0:
        return A
    is_large = re.fullmatch("9+|10+|inf", f"{mark:.0f}") and mark > 5 * others.max()
    if is_mark.sum() < 2 or not (mark == -1 or is_large):
        return A
    source.note(f"The entry {mark:g} was taken to mean no link; --format matrix takes it as a weight.")
    return csr_array((np.where(is_mark, 0, A.data), A.indices, A.indptr), shape=A.shape)


def _read_rows(table: Table, layout: Layout, source: Source) -> tuple[list[str], csr_array]:
    n = (len(layout.order) if layout.order else layout.width) - layout.row_names
    check_size(n)
    row_names, columns, weights, ends = [], array("q"), array("d"), [0]
    for row in table.rows(layout.start):
        if row.width > layout.width or (len(row.cells) < layout.width and not table.is_sheet):
            raise InputError(
                f"{row.place} has {counted(row.width, 'cell')}, but the matrix is {layout.width:,} wide. "
                "Mend the row; if this is a list of edges, give --format edges."
            )
        picked = [row.cell(j) for j in layout.order] if layout.order else row.cells[: layout.width]
        cells = picked[layout.row_names :]
        if len(cells) < n or "" in cells:
            source.note("Empty cells in the matrix were read as 0.")
        filled = [j for j, cell in enumerate(cells) if cell not in _ZEROS]
        columns.extend(filled)
        weights.extend(table.numbers.read_all([cells[j] for j in filled], row.place))
        ends.append(len(weights))
        row_names.append(unguard(picked[0]))
        check_size(len(row_names), len(weights))
    A = csr_array((np.array(weights), np.array(columns), ends), shape=(len(row_names), n))
    A.eliminate_zeros()
    return row_names, A


def _ends_in_totals(names: list[str], A: csr_array) -> bool:
    """Whether the last row is called a total, and is the sum of the others."""
    if len(names) < 3 or keyword(names[-1]) not in TOTALS:
        return False
    return np.allclose(A[[-1]].toarray(), A[:-1].sum(axis=0), rtol=0.02, atol=0)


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

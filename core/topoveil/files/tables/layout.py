"""Where a matrix stands in its table: with or without a header row and a column of names.

Names may look like numbers, so the layout is settled by the header matching a column, or else by the
counts of rows and columns.
"""

from dataclasses import dataclass

from topoveil.files.names import NameIndex
from topoveil.files.numbers import is_missing, is_number, is_whole
from topoveil.files.tables.table import HEADER_ROWS, Table, TableRow

_INFINITE = ("inf", "infinity")


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of numbers, in the table's head
    width: int  # with the column of names, if there is one
    header: list[str] | None
    row_names: bool
    order: list[int] | None = None  # the names' column and then the weights', where they need picking out


def is_entry(cell: str) -> bool:
    """Whether the cell could be a matrix's entry: a number, infinity or a gap."""
    return is_number(cell) or is_missing(cell) or cell.lower() in _INFINITE


def labelled_layout(table: Table) -> Layout | None:
    """The layout of a table whose first or last column repeats the names in a header row."""
    for k, row in enumerate(table.head[: min(HEADER_ROWS, len(table.head) - 1)]):
        below = table.head[k + 1 :]
        widest = max(other.width for other in below)
        if row.cells[0] and row.width == widest - 1 and _repeats(row.cells[: row.width], below, 0):
            return Layout(k + 1, widest, row.cells[: row.width], True)  # R writes no corner cell
        width = max(row.width, widest)
        for column in (0, width - 1):
            others = [j for j in range(row.width) if j != column]
            corner = row.cell(column)
            if is_number(corner) or corner.lower() in _INFINITE or len(others) < width - 1:
                continue
            kept = [j for j in others if j not in (1, width - 1) or not _is_remark(row.cells[j], j, below)]
            header = [row.cells[j] for j in kept]
            if _repeats(header, below, column) and (len(header) > 1 or not row.cell(column)):
                return Layout(
                    k + 1, width, header, True, [column, *kept] if column or kept != others else None
                )
    return None


def _repeats(header: list[str], below: list[TableRow], column: int) -> bool:
    """Whether most rows bear one of these names, no two the same, beside numbers."""
    if sum(_is_numeric(row, column) for row in below[:5]) < len(below[:5]) / 2:
        return False
    index = NameIndex(header)
    found = [place for row in below if (place := index.find(row.cell(column))) is not None]
    return len(set(found)) == len(found) > len(below) / 2 and len(found) >= min(len(header), 2)


def _is_numeric(row: TableRow, names: int) -> bool:
    cells = [cell for j, cell in enumerate(row.cells[:20]) if j != names]
    return sum(map(is_entry, cells)) >= len(cells) / 2


def _is_remark(heading: str, column: int, below: list[TableRow]) -> bool:
    """Whether the column holds words about the nodes, such as a label beside an id."""
    cells = [cell for row in below if not is_missing(cell := row.cell(column))]
    is_node = any(heading in (row.cell(0), row.cell(row.width - 1)) for row in below)
    return bool(cells) and not is_node and not any(map(is_number, cells))


def _is_text_header(row: TableRow) -> bool:
    """A row of fractions with one bad cell is data, so that the cell is reported."""
    cells = row.cells[1 : row.width]
    fractions = any(is_number(cell) and not is_whole(cell) for cell in cells)
    return not fractions and any(
        cell and not is_number(cell) and cell.lower() not in ("-", *_INFINITE) for cell in cells
    )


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
    row_names = sum(not is_entry(cell) for cell in first) > len(first) / 2 or (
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
